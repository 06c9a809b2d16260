"""Noise from fair coins (Lemma A.2): thresholds on a uniform integer, and two coins for a uniform Pauli."""

from collections.abc import Container, Mapping, Sequence
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from circ_compile.arithmetic.program import Word, WordProgram
from circ_compile.circuit.brickwork import Shape
from circ_compile.circuit.noise.pauli import Noise
from circ_compile.paper.sample.cutting import location_weights
from circ_compile.paper.sample.intervals import crossing_layers


class Location(NamedTuple):
    """Whether a location depolarises fully, and its Pauli X^x·Z^z."""

    full: Word
    x: Word
    z: Word


def noise_error(channel: Noise, locations: int, readout: float, measured: int, bits: int) -> float:
    """The distance that rounding thresholds to `bits` places causes, summed over locations and measured qubits."""
    from_locations = locations * _rounding_distance(_event_weights(channel), bits)
    from_readout = measured * _rounding_distance([readout], bits)
    return from_locations + from_readout


def draw_noise(
    program: WordProgram, shape: Shape, bits: int, needed: Container[tuple[int, int]] | None = None
) -> list[list[Location]]:
    """The location before each layer and qubit, in that order. Its coins are the integer, then X, then Z.

    If only some are `needed`, nothing happens at the others.
    """
    thresholds = _thresholds(_event_weights(shape.noise), bits)
    can_depolarise = thresholds[0] > 0

    def location(layer: int, qubit: int) -> Location:
        if needed is not None and (layer, qubit) not in needed:
            return Location(*[program.constant(0)] * 3)
        full, up_to_x, up_to_y, up_to_z = _below(program, thresholds, bits)
        uniform_x = uniform_z = program.constant(0)
        if can_depolarise:
            uniform_x = full & program.coins(1)
            uniform_z = full & program.coins(1)
        # X and Y have the x bit, and Y and Z the z bit.
        return Location(full, uniform_x | _between(full, up_to_y), uniform_z | _between(up_to_x, up_to_z))

    return [[location(layer, qubit) for qubit in range(shape.qubits)] for layer in range(shape.depth)]


def cut_indicators(program: WordProgram, shape: Shape, locations: list[list[Location]]) -> list[Word]:
    """For each bond, whether all gates across it are cut."""

    def around(bond: int) -> list[Location]:
        return [
            locations[layer][qubit] for layer in crossing_layers(shape, bond) for qubit in (bond, bond + 1)
        ]

    return [all_full(program, around(bond)) for bond in range(shape.qubits - 1)]


def all_full(program: WordProgram, locations: list[Location]) -> Word:
    """Whether all of some locations depolarise fully: a gate's E, or a cut indicator. A balanced tree."""
    if len(locations) <= 2:
        return reduce(and_, (each.full for each in locations), program.constant(1))
    return all_full(program, locations[::2]) & all_full(program, locations[1::2])


def read_out(
    program: WordProgram, measure: Sequence[int], readout: float, z: Mapping[int, Word], bits: int
) -> list[Word]:
    """The measured ones among the bits z, each flipped with the probability `readout`."""
    threshold = _thresholds([readout], bits)
    reported = {}
    for qubit in sorted(set(measure)):
        (is_misread,) = _below(program, threshold, bits)
        reported[qubit] = z[qubit] ^ is_misread
    return [reported[qubit] for qubit in measure]


def _event_weights(channel: Noise) -> list[float]:
    """Full depolarisation, and what is left of X, Y and Z. Otherwise nothing happens."""
    kept, mixed = location_weights(channel)
    return [mixed.sum(), *kept[1:]]


def _thresholds(weights: list[float], bits: int) -> list[int]:
    """Event i happens if a uniform integer of `bits` bits is below threshold i, and below no earlier one."""
    return [round(min(total, 1) * 2**bits) for total in np.cumsum(weights).tolist()]


def _rounding_distance(weights: list[float], bits: int) -> float:
    """Between some events and their rounded form. The case that none happens takes up the difference."""
    rounded = np.diff([0.0, *(threshold / 2**bits for threshold in _thresholds(weights, bits))])
    errors = rounded - weights
    return float(np.abs(errors).sum() + abs(errors.sum())) / 2


def _below(program: WordProgram, thresholds: list[int], bits: int) -> list[Word]:
    """Whether one fresh uniform integer is below each threshold. It takes no coins if all answers are certain."""
    if all(threshold in (0, 2**bits) for threshold in thresholds):
        return [program.constant(1 if threshold else 0) for threshold in thresholds]
    uniform = program.coins(bits)
    return [program.less(uniform, program.constant(t)) if t else program.constant(0) for t in thresholds]


def _between(below_lower: Word, below_upper: Word) -> Word:
    if below_lower == below_upper:
        return below_lower.program.constant(0)
    return below_upper & ~below_lower
