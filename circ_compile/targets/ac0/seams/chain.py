"""Where a circuit can be cut, and the blocks between such places.

A bond is free if no entangling gate crosses it. It can be a seam if exactly one does, and no other
entangling gate follows on either qubit; at two layers, that is every gate of the second.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.quantum.brickwork import Brickwork, Gate, control_values
from circ_compile.quantum.gates import nearest_unitary
from circ_compile.quantum.noise import Noise
from circ_compile.support.arrays import Reals
from circ_compile.targets.ac0 import contraction
from circ_compile.targets.ac0.contraction import Step, controls_of, effects, noisy_step

_PRODUCT_WITHIN = 1e-9
_SEGMENT_CELLS = 32


class Seam(NamedTuple):
    """The gate across a bond, and the single-qubit gates after it. `readout` is that of its two qubits."""

    gates: list[Gate]
    readout: list[Reals]

    @property
    def outputs(self) -> list[int]:
        return [
            qubit for qubit, each in zip(self.gates[0].qubits, self.readout, strict=True) if len(each) == 2
        ]

    def measurement(self, noise: Noise) -> Reals:
        """tr(M_u · P⊗Q)/4, with shape (values of the controls, u, P, Q). The blocks take the noise before it."""
        controls, first = controls_of(self.gates), self.gates[0]
        transfer = noisy_step(first, Noise(0, 0, 0)).matrices[control_values(first.controls, controls)]
        for gate in self.gates[1:]:
            single = noisy_step(gate, noise).matrices[control_values(gate.controls, controls)]
            factors = (single, np.eye(4)[None])[:: 1 if gate.qubit == first.qubit else -1]
            transfer = np.einsum("xab,xcd->xacbd", *factors).reshape(-1, 16, 16) @ transfer
        return (np.kron(*map(effects, self.readout)) @ transfer).reshape(len(transfer), -1, 4, 4)


class Cell(NamedTuple):
    """The qubits between two neighbouring places where the circuit can be cut, and the gates within."""

    qubits: range
    gates: list[Gate]
    readout: list[Reals]


@dataclass
class Block:
    """A run of cells. `seams` has the one before each cell and the one after the last, or None if free."""

    cells: list[Cell]
    seams: list[Seam | None]
    noise: Noise
    _steps: dict[Gate, Step] = field(default_factory=dict)

    def part(self, start: int, stop: int) -> "Block":
        return Block(self.cells[start:stop], self.seams[start : stop + 1], self.noise, self._steps)

    @property
    def qubits(self) -> range:
        return range(self.cells[0].qubits.start, self.cells[-1].qubits.stop)

    @property
    def edges(self) -> list[int]:
        """The qubits that are left to the seams at its ends."""
        ends = zip((self.qubits[0], self.qubits[-1]), (self.seams[0], self.seams[-1]), strict=True)
        return [qubit for qubit, seam in ends if seam]

    @property
    def gates(self) -> list[Gate]:
        inner: list[Cell | Seam] = [*self.cells, *filter(None, self.seams[1:-1])]
        return [gate for each in inner for gate in each.gates]

    @property
    def readout(self) -> list[Reals]:
        return [each for cell in self.cells for each in cell.readout]

    @property
    def outputs(self) -> list[int]:
        """The qubits whose bits the block's own table draws."""
        edges = self.edges
        return [
            q for q, each in zip(self.qubits, self.readout, strict=True) if len(each) == 2 and q not in edges
        ]

    @property
    def bits(self) -> int:
        """log₂ of the number of states: one for each value of its outputs and input bits."""
        return len(self.outputs) + len(controls_of(self.gates))

    def fits(self) -> bool:
        if self.edges:
            return contraction.contraction_fits(*self._open_contraction())
        return contraction.closed_contraction(self.gates, self.noise, self.qubits, self.readout)[1]

    def states(self) -> Reals:
        """ρ_z as Pauli components, with shape (input values, z, left edge, right edge).

        A side with no seam has only the identity component.
        """
        if not self.edges:
            closed = contraction.closed_contraction(self.gates, self.noise, self.qubits, self.readout)[0]()
            return closed[:, :, None, None]
        result = contraction.contract(*self._open_contraction())
        left, right = (4 if seam else 1 for seam in (self.seams[0], self.seams[-1]))
        return result.reshape(len(result), left, -1, right).transpose(0, 2, 1, 3)

    def fingerprint(self) -> tuple[object, ...]:
        """Equal for blocks whose `states` are equal because they differ only by a shift."""
        gates, start = self.gates, self.qubits.start
        controls = controls_of(gates)
        own = ((g.qubit - start, g.matrices.tobytes(), *map(controls.index, g.controls)) for g in gates)
        return (bool(self.seams[0]), bool(self.seams[-1]), *map(len, self.readout), *own)

    def _open_contraction(self) -> tuple[list[Step], range, list[Reals]]:
        for gate in (gates := self.gates):
            if gate not in self._steps:
                self._steps[gate] = noisy_step(gate, self.noise)
        edges, shrink = self.edges, np.diag(contraction.damping(self.noise))
        finals = [
            shrink if q in edges else effects(each) for q, each in zip(self.qubits, self.readout, strict=True)
        ]
        return [self._steps[gate] for gate in gates], self.qubits, finals


def segments(circuit: Brickwork) -> tuple[list[Block], float]:
    """The chain in stretches that can be planned apart, and the error of treating gates as products.

    They end at free bonds, and at a fixed seam every so many cells.
    """
    factored, error = _factored(list(circuit.gates()))
    gates = _within_light_cone(factored, circuit.measure)
    crossing: list[list[Gate]] = [[] for _ in range(circuit.qubits + 1)]  # the bond before each qubit
    last: dict[int, Gate] = {}
    for gate in gates:
        if gate.width == 2:
            crossing[gate.qubit + 1].append(gate)
            last.update(dict.fromkeys(gate.qubits, gate))

    readout, seams = contraction.readouts(circuit), dict[int, Seam | None]()
    for border, across in enumerate(crossing):
        if not across:
            seams[border] = None
        elif len(across) == 1 and last[border - 1] is last[border] is across[0]:
            seams[border] = Seam([], readout[border - 1 : border + 1])
    cells = [Cell(range(a, b), [], readout[a:b]) for a, b in pairwise(seams)]
    cell_of = [cell for cell in cells for _ in cell.qubits]
    for gate in gates:
        final = last.get(gate.qubit)
        seam = seams.get(final.qubit + 1) if final and gate.layer >= final.layer else None
        (seam or cell_of[gate.qubit]).gates.append(gate)

    chain = Block(cells, list(seams.values()), circuit.channel)
    result = []
    for start, stop in pairwise(index for index, seam in enumerate(chain.seams) if seam is None):
        borders = np.linspace(start, stop, 1 - (start - stop) // _SEGMENT_CELLS).round().astype(int).tolist()
        result += [Block(cells[a:b], chain.seams[a : b + 1], chain.noise) for a, b in pairwise(borders)]
    return result, error


def _within_light_cone(gates: list[Gate], measured: tuple[int, ...]) -> list[Gate]:
    """The gates that can affect a measured qubit."""
    relevant, kept = set(measured), []
    for gate in reversed(gates):
        if not relevant.isdisjoint(gate.qubits):
            relevant.update(gate.qubits)
            kept.append(gate)
    return kept[::-1]


def _factored(gates: list[Gate]) -> tuple[list[Gate], float]:
    """Split each gate that is a product for all values of its controls. Also sums the distances moved."""
    pairs = [gate for gate in gates if gate.width == 2]
    if not pairs:
        return gates, 0.0
    starts = np.cumsum([0, *(len(gate.matrices) for gate in pairs)])
    matrices = np.concatenate([gate.matrices for gate in pairs])
    regrouped = matrices.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    lefts, _, rights = np.linalg.svd(regrouped)
    factors = [
        nearest_unitary(np.sqrt(2) * each.reshape(-1, 2, 2))[0] for each in (lefts[:, :, 0], rights[:, 0])
    ]
    products = np.einsum("xab,xcd->xacbd", *factors).reshape(-1, 4, 4)
    distances = np.maximum.reduceat(np.linalg.norm(products - matrices, axis=(1, 2)), starts[:-1])
    split = {}
    for index in np.flatnonzero(distances < _PRODUCT_WITHIN):
        gate, own = pairs[index], slice(starts[index], starts[index + 1])
        split[gate] = [Gate(gate.layer, gate.qubit + i, factors[i][own], gate.controls) for i in (0, 1)]
    moved = float(distances[distances < _PRODUCT_WITHIN].sum())
    return [part for gate in gates for part in split.get(gate, [gate])], moved
