"""Where a circuit can be cut, and the blocks between such places: docs/proofs/seams.md, "Construction".

A bond is free if no entangling gate crosses it. It can be a seam if exactly one does, and no other
entangling gate follows on either qubit; at two layers, that is every gate of the second.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork, Gate, control_values
from circ_compile.circuit.noise.pauli import Noise
from circ_compile.circuit.products import split_products, tensor, with_products
from circ_compile.support.arrays import Reals
from circ_compile.tables import contraction
from circ_compile.tables.contraction import LocalMap, controls_of, effects, is_measured, noisy_map

#: The furthest that a gate may be from a product, and count as one.
PRODUCT_WITHIN = 1e-9
_PAULIS = 4


class Seam(NamedTuple):
    """The gate across a bond, and the single-qubit gates after it. `readout` is that of its two qubits."""

    gates: list[Gate]
    readout: list[Reals]

    @property
    def outputs(self) -> list[int]:
        qubits = zip(self.gates[0].qubits, self.readout, strict=True)
        return [qubit for qubit, readout in qubits if is_measured(readout)]

    def measurement(self, noise: Noise) -> Reals:
        """tr(M_u · P⊗Q)/4, with shape (values of the controls, u, P, Q). The blocks take the noise before it."""
        controls, (across, *singles) = controls_of(self.gates), self.gates
        transfer = contraction.transfer_matrices(across)[control_values(across.controls, controls)]
        for gate in singles:
            single = noisy_map(gate, noise).matrices[control_values(gate.controls, controls)]
            idle = np.eye(_PAULIS)[None]
            both = tensor(single, idle) if gate.qubit == across.qubit else tensor(idle, single)
            transfer = both @ transfer
        outcomes = np.kron(*map(effects, self.readout)) @ transfer
        return outcomes.reshape(len(transfer), -1, _PAULIS, _PAULIS)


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
    _noisy_maps: dict[Gate, LocalMap] = field(default_factory=dict)

    def part(self, start: int, stop: int) -> "Block":
        """Some of its cells. What is computed of their gates is shared."""
        return Block(self.cells[start:stop], self.seams[start : stop + 1], self.noise, self._noisy_maps)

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
    def edges(self) -> list[int]:
        """The qubits that are left to the seams at its ends."""
        ends = (self.qubits[0], self.left_seam), (self.qubits[-1], self.right_seam)
        return [qubit for qubit, seam in ends if seam]

    @cached_property
    def gates(self) -> list[Gate]:
        """Those of its cells, and then those of the seams within it, after which nothing acts on their qubits."""
        inner: list[Cell | Seam] = [*self.cells, *filter(None, self.seams[1:-1])]
        return [gate for each in inner for gate in each.gates]

    @property
    def readout(self) -> list[Reals]:
        return [each for cell in self.cells for each in cell.readout]

    @property
    def outputs(self) -> list[int]:
        """The qubits whose bits the block's own table draws."""
        edges, qubits = self.edges, zip(self.qubits, self.readout, strict=True)
        return [qubit for qubit, readout in qubits if is_measured(readout) and qubit not in edges]

    @cached_property
    def bits(self) -> int:
        """log₂ of the number of states: one for each value of its outputs and input bits."""
        return len(self.outputs) + len(controls_of(self.gates))

    def fits(self) -> bool:
        """Whether `states` can be computed."""
        if not self.edges:
            return self._closed().fits()
        outcomes = [len(final) for final in self._finals()]
        return contraction.contraction_fits(self.gates, self.qubits, outcomes, _PAULIS)

    def states(self) -> Reals:
        """ρ_z as Pauli components, with shape (input values, z, left edge, right edge).

        A side with no seam has only the identity component.
        """
        if not self.edges:
            return self._closed().distribution()[:, :, None, None]
        for gate in self.gates:
            if gate not in self._noisy_maps:
                self._noisy_maps[gate] = noisy_map(gate, self.noise)
        maps = [self._noisy_maps[gate] for gate in self.gates]
        result = contraction.contract(maps, self.qubits, self._finals())
        left, right = (_PAULIS if seam else 1 for seam in (self.left_seam, self.right_seam))
        return result.reshape(len(result), left, -1, right).transpose(0, 2, 1, 3)

    def fingerprint(self) -> tuple[object, ...]:
        """Equal for blocks whose `states` are equal because they differ only by a shift."""
        start, controls = self.qubits.start, controls_of(self.gates)
        gates = (
            (gate.qubit - start, gate.matrices.tobytes(), *map(controls.index, gate.controls))
            for gate in self.gates
        )
        return (bool(self.left_seam), bool(self.right_seam), *map(len, self.readout), *gates)

    def _closed(self) -> contraction.ClosedStretch:
        return contraction.ClosedStretch(self.gates, self.noise, self.qubits, self.readout)

    def _finals(self) -> list[Reals]:
        """Inner qubits are measured. An edge takes the noise before its seam's gate."""
        edges, noise = self.edges, np.diag(contraction.damping(self.noise))
        qubits = zip(self.qubits, self.readout, strict=True)
        return [noise if qubit in edges else effects(readout) for qubit, readout in qubits]


def into_cells(circuit: Brickwork, spare_error: float) -> tuple[Block, float]:
    """The whole chain as one block, and the error of treating gates as products, which is at most `spare_error`."""
    factored, product_error = _factored(list(circuit.gates()), spare_error)
    gates = _within_light_cone(factored, circuit.measure)
    crossings = [0] * (circuit.qubits + 1)  # of the bond before each qubit, and of the end
    last_entangling: dict[int, Gate] = {}
    for gate in gates:
        if gate.width == 2:
            crossings[gate.qubit + 1] += 1
            last_entangling[gate.qubit] = last_entangling[gate.qubit + 1] = gate

    readout, seams = contraction.readouts(circuit), dict[int, Seam | None]()
    for border, count in enumerate(crossings):
        if count == 0:
            seams[border] = None
        elif count == 1 and last_entangling[border - 1] is last_entangling[border]:
            seams[border] = Seam([], readout[border - 1 : border + 1])

    cells = [Cell(range(a, b), [], readout[a:b]) for a, b in pairwise(seams)]
    cell_of = [cell for cell in cells for _ in cell.qubits]
    for gate in gates:
        last = last_entangling.get(gate.qubit)
        seam = seams.get(last.qubit + 1) if last and gate.layer >= last.layer else None
        (seam or cell_of[gate.qubit]).gates.append(gate)
    return Block(cells, list(seams.values()), circuit.channel), product_error


def _within_light_cone(gates: list[Gate], measured: tuple[int, ...]) -> list[Gate]:
    """The gates that can affect a measured qubit."""
    relevant, kept = set(measured), []
    for gate in reversed(gates):
        if not relevant.isdisjoint(gate.qubits):
            relevant.update(gate.qubits)
            kept.append(gate)
    return kept[::-1]


def _factored(gates: list[Gate], spare_error: float) -> tuple[list[Gate], float]:
    """Split gates that are nearly products, the nearest first, while the distances moved sum to `spare_error`."""
    products = split_products([gate for gate in gates if gate.width == 2], PRODUCT_WITHIN)
    moved, taken = 0.0, {}
    for gate, product in sorted(products.items(), key=lambda item: item[1].distance):
        if moved + product.distance > spare_error:
            break
        moved += product.distance
        taken[gate] = product
    return with_products(gates, taken), moved
