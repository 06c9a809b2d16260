"""Where a line can be cut, and the blocks between such places: docs/proofs/lines.md.

A bond is free if no entangling gate crosses it. It can be a seam if exactly one does, and no other
entangling gate follows on either qubit; at two layers, that is every gate of the second.

A gate is a unitary with the line's Pauli noise before it, or a transfer matrix that holds its noise already.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Gate, control_values
from circ_compile.circuit.noise.pauli import NOISELESS, Noise
from circ_compile.circuit.products import tensor
from circ_compile.lines.stretch import PAULI_COMPONENTS, Stretch
from circ_compile.support.arrays import Reals
from circ_compile.tables.contraction import LocalMap, controls_of, effects, noisy_map


class Reading(NamedTuple):
    """The numbers of the bits that a qubit reports, and the probability of each string (row) given its value."""

    bits: range
    confusion: Reals


class Seam(NamedTuple):
    """The gate across a bond, the single-qubit gates after it, and the readings of its two qubits."""

    gates: list[Gate | LocalMap]
    readings: list[Reading]
    noise: Noise

    @property
    def outputs(self) -> list[int]:
        return [bit for reading in self.readings for bit in reading.bits]

    def measurement(self) -> Reals:
        """tr(M_u · P⊗Q)/4, with shape (values of the controls, u, P, Q). The blocks take the noise before it."""
        controls, (across, *singles) = controls_of(self.gates), self.gates
        transfer = noisy_map(across, NOISELESS).matrices[control_values(across.controls, controls)]
        for gate in singles:
            single = noisy_map(gate, self.noise).matrices[control_values(gate.controls, controls)]
            idle = np.eye(PAULI_COMPONENTS)[None]
            is_left = gate.qubits.start == across.qubits.start
            transfer = (tensor(single, idle) if is_left else tensor(idle, single)) @ transfer
        outcomes = np.kron(*(effects(reading.confusion) for reading in self.readings)) @ transfer
        return outcomes.reshape(len(transfer), -1, PAULI_COMPONENTS, PAULI_COMPONENTS)


class Cell(NamedTuple):
    """The qubits between two neighbouring places where the line can be cut, and the gates within."""

    qubits: range
    gates: list[Gate | LocalMap]
    readings: list[Reading]


@dataclass
class Block:
    """A run of cells. `seams` has the one before each cell and the one after the last, or None if free."""

    cells: list[Cell]
    seams: list[Seam | None]
    noise: Noise

    def part(self, start: int, stop: int) -> "Block":
        """Some of its cells."""
        return Block(self.cells[start:stop], self.seams[start : stop + 1], self.noise)

    @property
    def left_seam(self) -> Seam | None:
        return self.seams[0]

    @property
    def right_seam(self) -> Seam | None:
        return self.seams[-1]

    @property
    def qubits(self) -> range:
        return range(self.cells[0].qubits.start, self.cells[-1].qubits.stop)

    @property
    def edges(self) -> int:
        """How many qubits are left to the seams at its ends."""
        return bool(self.left_seam) + bool(self.right_seam)

    @cached_property
    def gates(self) -> list[Gate | LocalMap]:
        """Those of its cells, and then those of the seams within it, after which nothing acts on their qubits."""
        inner: list[Cell | Seam] = [*self.cells, *filter(None, self.seams[1:-1])]
        return [gate for each in inner for gate in each.gates]

    @property
    def outputs(self) -> list[int]:
        """The bits that make up its z."""
        return [bit for reading in self._inner_readings for bit in reading.bits]

    @cached_property
    def bits(self) -> int:
        """log₂ of the number of states: one for each value of its outputs and input bits."""
        return len(self.outputs) + len(controls_of(self.gates))

    @property
    def stretch(self) -> Stretch:
        """An edge takes the noise before its seam's gate."""
        readout = [reading.confusion for reading in self._inner_readings]
        edges = int(bool(self.left_seam)), int(bool(self.right_seam))
        return Stretch(self.gates, self.noise, self.qubits, readout, edges, self.noise)

    def fingerprint(self) -> tuple[object, ...]:
        """Equal for blocks whose states are equal because they differ only by a shift."""
        start, controls = self.qubits.start, controls_of(self.gates)
        gates = (
            (
                gate.qubits.start - start,
                len(gate.qubits),
                gate.matrices.tobytes(),
                *map(controls.index, gate.controls),
            )
            for gate in self.gates
        )
        readout = (reading.confusion.tobytes() for reading in self._inner_readings)
        return (bool(self.left_seam), bool(self.right_seam), *readout, *gates)

    @property
    def _inner_readings(self) -> list[Reading]:
        readings = [reading for cell in self.cells for reading in cell.readings]
        return readings[bool(self.left_seam) : len(readings) - bool(self.right_seam)]


def into_cells(gates: Sequence[Gate | LocalMap], readings: list[Reading], noise: Noise) -> Block:
    """A whole line as one block, from its gates in order and the reading of each qubit."""
    crossings = [0] * (len(readings) + 1)  # of the bond before each qubit, and of the end
    last_entangling: dict[int, int] = {}  # by qubit, its place in `gates`
    for place, gate in enumerate(gates):
        if len(gate.qubits) == 2:
            crossings[gate.qubits[1]] += 1
            last_entangling.update(dict.fromkeys(gate.qubits, place))

    seams: dict[int, Seam | None] = {}
    for border, count in enumerate(crossings):
        if count == 0:
            seams[border] = None
        elif count == 1 and last_entangling[border - 1] == last_entangling[border]:
            seams[border] = Seam([], readings[border - 1 : border + 1], noise)

    cells = [Cell(range(a, b), [], readings[a:b]) for a, b in pairwise(seams)]
    cell_of = [cell for cell in cells for _ in cell.qubits]
    for place, gate in enumerate(gates):
        last = last_entangling.get(gate.qubits.start, len(gates))
        seam = seams.get(gates[last].qubits[1]) if place >= last else None
        (seam or cell_of[gate.qubits.start]).gates.append(gate)
    return Block(cells, list(seams.values()), noise)
