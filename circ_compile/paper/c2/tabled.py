"""Leaves and measurements as tables, and how far those are from the circuit's: docs/proofs/c2.md, "Wide leaves".

Nothing here depends on how a table was found.
"""

from typing import NamedTuple

import numpy as np

from circ_compile.circuit.noise.pauli import PAULIS
from circ_compile.lines.blocks import Seam
from circ_compile.paper.c2.bounds import TABLED_FLOOR, Isometry
from circ_compile.support.arrays import Array, Complexes, Reals
from circ_compile.tables.table import Table, drawn_by, require

_ROUNDING_OF_A_NORM = 2.0**-46  # times the order of the matrices, to the power 1.5
_MOST_FRACTION = 52  # so that a float holds every entry
_MOST_SLACK = 1e-6


class LeafTable(NamedTuple):
    """For each value x of its input bits, `draw` gives the outcome (z, k), with k the less significant.

    The edges are then in the pure state whose amplitudes are in proportion to `entries[x, z, k]`. Those are whole
    numbers, real and imaginary parts in turn, and `fraction` of their bits lie after the point.
    """

    draw: Table
    entries: Array
    fraction: int


class Measurement(NamedTuple):
    """`isometry` gives an outcome v. `report`, whose address is the input bits and then v, draws the reported bits."""

    isometry: Isometry
    report: Table


def leaf_error(states: Complexes, table: LeafTable) -> float:
    """½·Σ_z ‖ρ_z − ρ̂_z‖₁ for the worst x, where ρ̂_z is the state that the table prepares."""
    values, strings, order, _ = states.shape
    entries, unit = table.entries, 2**table.fraction
    require(
        entries.shape[:2] == (values, strings)
        and entries.shape[3] == 2 * order
        and entries.shape[2].bit_count() == 1
        and drawn_by(table.draw).shape == (values, strings * entries.shape[2]),
        "a leaf's table has a state for each x, z and k",
    )
    is_whole = entries.dtype.kind == "i" and table.fraction <= _MOST_FRACTION
    require(is_whole and -unit <= entries.min() and entries.max() < unit, "every entry fits its word")
    drawn = drawn_by(table.draw).reshape(entries.shape[:3])
    vectors = np.ascontiguousarray(entries / unit).view(np.complex128)
    norms = np.linalg.norm(vectors, axis=3)
    require((norms[drawn > 0] >= TABLED_FLOOR).all(), "every state that is drawn nearly fills its words")

    weighted = vectors * (np.sqrt(drawn) / np.maximum(norms, TABLED_FLOOR))[..., None]
    prepared = weighted.swapaxes(2, 3) @ weighted.conj()
    distances = np.abs(np.linalg.eigvalsh(states - prepared)).sum(axis=(1, 2)) / 2
    return float(distances.max() + _ROUNDING_OF_A_NORM * order**1.5)


def measurement_error(effects: Complexes, measurement: Measurement) -> float:
    """½·Σ_u ‖M_u − M̂_u‖ for the worst x, where M̂_u is the effect of the nearest true isometry and the report."""
    isometry, report = measurement
    values, strings, order, _ = effects.shape
    require(
        isometry.matrices.shape == (values, isometry.outcomes, order)
        and isometry.outcomes.bit_count() == 1
        and drawn_by(report).shape == (values * isometry.outcomes, strings),
        "a measurement has an isometry for each x, and a report for each of its outcomes",
    )
    require(isometry.slack <= _MOST_SLACK, "a measurement's matrix is nearly an isometry")
    given = drawn_by(report).reshape(values, isometry.outcomes, strings)
    return (
        effect_distance(effects, isometry.matrices, given)
        + 3 * isometry.slack
        + _ROUNDING_OF_A_NORM * given[0].size
    )


def effect_distance(effects: Complexes, rows: Complexes, given: Reals) -> float:
    """From a measurement whose outcome v has the amplitude `rows[x, v]`·ψ, and reports u by `given[x, v, u]`."""
    made = np.einsum("xvu,xvi,xvj->xuij", given, rows.conj(), rows)
    return float(np.abs(np.linalg.eigvalsh(effects - made)).max(axis=2).sum(axis=1).max()) / 2


def effects_of(seam: Seam) -> Complexes:
    """M_u, with shape (values of the controls, u, 4, 4)."""
    return 4 * as_matrices(seam.measurement())


def as_matrices(components: Reals) -> Complexes:
    """The operators on both edges, from Pauli components with shape (x, z, left edge, right edge)."""
    values, strings = components.shape[:2]
    matrices: Array = components.reshape(values * strings, 1, 1, -1).astype(np.complex128)
    while matrices.shape[3] > 1:  # one qubit at a time
        count, order = matrices.shape[:2]
        split = np.tensordot(matrices.reshape(count, order, order, len(PAULIS), -1), PAULIS / 2, (3, 0))
        matrices = split.transpose(0, 1, 4, 2, 5, 3).reshape(count, 2 * order, 2 * order, -1)
    return matrices.reshape(values, strings, *matrices.shape[1:3])
