"""Noise from fair coins (Lemma A.2): thresholds on a uniform integer, and two coins for a uniform Pauli."""

from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from circ_compile.arithmetic.program import Program, Word
from circ_compile.quantum.brickwork import Brickwork, Shape
from circ_compile.sampler.cutting import location_weights


class Location(NamedTuple):
    """Whether a location depolarises fully, and its Pauli X^x·Z^z."""

    full: Word
    x: Word
    z: Word


def noise_error(shape: Shape, readout: float, outputs: int, bits: int) -> float:
    """The distance that rounding thresholds to `bits` places causes, summed over locations and readouts."""
    each = _rounding(_weights(shape), bits)
    return shape.qubits * shape.depth * each + outputs * _rounding([readout], bits)


def draw_noise(program: Program, shape: Shape, bits: int) -> list[list[Location]]:
    """The location before each layer and qubit, in that order. Its coins are the integer, then X, then Z."""
    thresholds = _thresholds(_weights(shape), bits)

    def location() -> Location:
        full, up_to_x, up_to_y, up_to_z = _below(program, thresholds, bits)
        x, z = (full & program.coins(1) if thresholds[0] else full for _ in "xz")
        return Location(full, x | _between(full, up_to_y), z | _between(up_to_x, up_to_z))

    return [[location() for _ in range(shape.qubits)] for _ in range(shape.depth)]


def all_full(program: Program, locations: list[Location]) -> Word:
    """Whether all of some locations depolarise fully: a gate's E, or a cut indicator. A balanced tree."""
    if len(locations) <= 2:
        return reduce(and_, (each.full for each in locations), program.constant(1))
    return all_full(program, locations[::2]) & all_full(program, locations[1::2])


def read_out(program: Program, circuit: Brickwork, bits: list[Word], precision: int) -> list[Word]:
    """The measured bits, each flipped with the probability `readout`."""
    threshold = _thresholds([circuit.readout], precision)
    flipped = {
        qubit: bits[qubit] ^ _below(program, threshold, precision)[0]
        for qubit in sorted(set(circuit.measure))
    }
    return [flipped[qubit] for qubit in circuit.measure]


def _weights(shape: Shape) -> list[float]:
    """Full depolarisation, and what is left of X, Y and Z."""
    kept, mixed = location_weights(shape.noise)
    return [mixed.sum(), *kept[1:]]


def _thresholds(weights: list[float], bits: int) -> list[int]:
    return [round(min(total, 1) * 2**bits) for total in np.cumsum(weights).tolist()]


def _rounding(weights: list[float], bits: int) -> float:
    errors = np.diff([0.0, *(threshold / 2**bits for threshold in _thresholds(weights, bits))]) - weights
    return float(np.abs(errors).sum() + abs(errors.sum())) / 2


def _below(program: Program, thresholds: list[int], bits: int) -> list[Word]:
    if all(threshold % 2**bits == 0 for threshold in thresholds):
        return [program.constant(threshold >> bits) for threshold in thresholds]
    uniform = program.coins(bits)
    return [program.less(uniform, program.constant(t)) if t else program.constant(0) for t in thresholds]


def _between(lower: Word, upper: Word) -> Word:
    return lower.program.constant(0) if lower == upper else upper & ~lower
