"""Finding the tables of leaves and measurements. No bound rests on how."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from circ_compile.paper.c2.bounds import Isometry
from circ_compile.paper.c2.tabled import (
    LeafTable,
    Measurement,
    effect_distance,
    leaf_error,
    measurement_error,
)
from circ_compile.support.arrays import Complexes, Reals
from circ_compile.support.errors import TooLargeError
from circ_compile.tables.rounding import MOST_COINS, round_table
from circ_compile.tables.table import Table

Rounded = TypeVar("Rounded")

#: An outcome of mean probability gets as many bits as the resolution. These get more: likelier ones, and thresholds.
EXTRA_BITS = 2

_ERROR_AT_NO_BITS = 0.5
_LEAST_BITS = 3  # with which the largest entry is `TABLED_FLOOR`
_GRID_BITS = 10  # below the budget
_NEGLIGIBLE, _LEAST_WEIGHT = 1e-13, 1e-300
_CLOSE_ENOUGH, _AIM = 0.8, 0.93  # times the budget
_TRIES, _LONGEST_STEP = 4, 8.0


def expected_resolution(budget: float) -> float:
    return math.log2(_ERROR_AT_NO_BITS / budget)


def leaf_table(states: Complexes, budget: float) -> LeafTable:
    """The eigenvectors of each ρ_z, with about as few bits as keep `leaf_error` within the budget."""
    values, _, order, _ = states.shape
    # On a grid, states that are equal but for rounding get the same eigenvectors, and the table keeps its structure.
    traces = np.maximum(np.einsum("xzii->xz", states).real, _LEAST_WEIGHT)[..., None]
    grid = 2.0 ** (math.floor(math.log2(budget / order)) - _GRID_BITS)
    shares, columns = np.linalg.eigh(np.round(states / (grid * traces[..., None])) * grid + 0.0)
    weights = np.maximum(shares[..., ::-1], 0) * traces
    parts = np.ascontiguousarray(_without_phase(columns.swapaxes(2, 3)[:, :, ::-1])).view(np.float64)
    parts /= np.abs(parts).max(axis=3, keepdims=True)

    def rounded(resolution: float) -> LeafTable:
        outcomes = max(1, np.count_nonzero(weights > budget / weights[0].size) / values)
        draw = round_table(weights.reshape(values, -1), resolution + math.log2(outcomes) + EXTRA_BITS)
        counts = draw.counts.reshape(weights.shape)
        rank = 1 << int(np.flatnonzero(counts.any(axis=(0, 1)))[-1]).bit_length()
        counts, drawn = counts[..., :rank], draw.probabilities.reshape(weights.shape)[..., :rank]
        fraction = min(max(round(resolution) + EXTRA_BITS, _LEAST_BITS), MOST_COINS)
        wanted = resolution + np.log2(np.maximum(drawn * outcomes, _LEAST_WEIGHT))
        bits = np.clip(np.round(wanted), _LEAST_BITS, fraction).astype(np.int64)[..., None]
        entries = np.round(parts[:, :, :rank] * (2**bits - 1)).astype(np.int64) << (fraction - bits)
        entries[counts == 0] = 0
        return LeafTable(Table(counts.reshape(values, -1), draw.coins), entries, fraction)

    return _coarsest(rounded, lambda table: leaf_error(states, table), budget)


def isometry_for(effects: Complexes, controls: tuple[int, ...], budget: float) -> tuple[Isometry, Reals]:
    """An isometry, and the probability of each reported string given x and its outcome.

    Effects that nearly commute share one basis, which gives four outcomes. Any others give four for each string.
    """
    values, strings, order, _ = effects.shape
    _, basis = np.linalg.eigh(np.tensordot(np.sqrt(np.arange(strings)), effects, (0, 1)))
    rows = _without_phase(basis.swapaxes(1, 2).conj())
    given = np.einsum("xvi,xuij,xvj->xvu", rows, effects, rows.conj()).real
    if effect_distance(effects, rows, given) <= budget / 2:
        return Isometry(rows, controls), given
    weights, bases = np.linalg.eigh(effects)
    rows = _without_phase(bases.swapaxes(2, 3).conj()) * np.sqrt(np.maximum(weights, 0))[..., None]
    given = np.tile(np.eye(strings).repeat(order, axis=0), (values, 1, 1))
    return Isometry(rows.reshape(values, -1, order), controls), given


def measurement_for(effects: Complexes, controls: tuple[int, ...], budget: float) -> Measurement:
    isometry, given = isometry_for(effects, controls, budget)

    def rounded(resolution: float) -> Measurement:
        return Measurement(isometry, round_table(given.reshape(-1, given.shape[2]), resolution))

    return _coarsest(rounded, lambda measurement: measurement_error(effects, measurement), budget)


def _without_phase(vectors: Complexes) -> Complexes:
    """The same states, each with its first amplitude other than 0 positive."""
    first = (np.abs(vectors) > _NEGLIGIBLE).argmax(axis=-1)[..., None]
    return np.asarray(vectors * np.exp(-1j * np.angle(np.take_along_axis(vectors, first, -1))))


def _coarsest(
    rounded: Callable[[float], Rounded], error: Callable[[Rounded], float], budget: float
) -> Rounded:
    """Each bit of resolution about halves the error, so a few steps find where that meets the budget."""
    resolution, tries, within = expected_resolution(budget), 0, dict[float, Rounded]()
    while not within or tries < _TRIES:
        if resolution > MOST_COINS + _LONGEST_STEP:
            raise TooLargeError("too large: this delta is finer than the table of a leaf can hold.")
        candidate = rounded(resolution)
        share, tries = error(candidate) / budget, tries + 1
        if share <= 1:
            within[resolution] = candidate
            if share >= _CLOSE_ENOUGH:
                break
        step = max(math.log2(share / _AIM), -_LONGEST_STEP)
        resolution += step if tries < _TRIES else max(step, 0.5)
    return within[min(within)]
