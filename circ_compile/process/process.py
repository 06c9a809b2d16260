"""Any circuit with its noise, as a list of real matrices on wires: what the exact chain is made from.

A wire is a qubit, with the 4 coordinates tr(ρP) for P = I, X, Y, Z, or a classical bit, with the 2 coordinates
for I and Z. Coordinate 0 is therefore the trace, and every operation preserves it. Every wire starts in |0⟩, and
one that is not read out is discarded. Over several wires, the first is the most significant.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circ_compile.support.arrays import Bits, Complexes, Reals
from circ_compile.support.bits import BitString, input_bits

QUBIT, BIT = 4, 2

#: |0⟩ on a wire of each dimension.
ZERO_STATES: dict[int, Reals] = {QUBIT: np.array([1.0, 0, 0, 1]), BIT: np.array([1.0, 1])}

#: The relative error of one rounding in double precision.
UNIT_ROUNDOFF = 2.0**-53


def of_factor(wires: int) -> float:
    """How far it can move a distribution to make a transfer matrix, and to multiply it into one on some wires."""
    return float(2 ** max(2, wires)) ** 5 * UNIT_ROUNDOFF


class Operation(NamedTuple):
    """A channel. `matrices[i]` maps a column of coordinates when the input bits `controls` (ascending) spell i.

    `unitaries` is the same map on state vectors, with each bit held in a qubit, if it has no noise. `error` bounds
    how far the rounding in making it can move a distribution: "Operations" in docs/proofs/exact.md.
    """

    wires: tuple[int, ...]
    matrices: Reals
    controls: tuple[int, ...] = ()
    unitaries: Complexes | None = None
    error: float = 0.0


class Readout(NamedTuple):
    """A wire's final value is 1 or 0. `flips` are the probabilities of reading 1 for 0, and 0 for 1."""

    wire: int
    flips: tuple[float, float] = (0.0, 0.0)

    @property
    def confusion(self) -> Reals:
        """The probability of each reading (row) for each value (column)."""
        up, down = self.flips
        return np.array([[1 - up, down], [up, 1 - down]])

    def effects(self, dimension: int) -> Reals:
        """The rows that give the probabilities of reading 0 and 1 from the wire's coordinates."""
        ideal = np.zeros((2, dimension))
        ideal[:, 0], ideal[:, -1] = 0.5, (0.5, -0.5)
        return self.confusion @ ideal


@dataclass(frozen=True, eq=False)
class Process:
    """Output z[i] is `readouts[outputs[i]]`. No two readouts share a wire, and they follow all operations.

    `fused` counts the gates that readers multiplied into others, each with its own rounding.
    """

    dimensions: tuple[int, ...]
    operations: tuple[Operation, ...]
    readouts: tuple[Readout, ...]
    outputs: tuple[int, ...]
    input_count: int
    fused: int
    source: str

    def bits_of(self, x: BitString | None) -> Bits:
        """The input x, checked. It may be left out if nothing reads it."""
        is_read = any(operation.controls for operation in self.operations)
        return input_bits(x, self.input_count, self.source, is_read)

    @cached_property
    def holders(self) -> list[list[int]]:
        """For each readout, the outputs that hold it."""
        result: list[list[int]] = [[] for _ in self.readouts]
        for output, readout in enumerate(self.outputs):
            result[readout].append(output)
        return result
