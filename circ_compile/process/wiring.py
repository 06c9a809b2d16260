"""Collecting the wires and operations of a process, in the coordinates of process.py."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.noise.pauli import pauli_basis
from circ_compile.circuit.truth import Truth
from circ_compile.process.process import QUBIT, Operation, of_factor
from circ_compile.support.arrays import Array, Complexes, Reals

_HADAMARD = np.array([[1, 1], [1, -1]])


class Action(NamedTuple):
    """A transfer matrix, its unitary if it has no noise, and the number of gates and channels multiplied into it."""

    matrix: Reals
    unitary: Complexes | None = None
    factors: int = 1

    def then(self, later: "Action") -> "Action":
        """This action followed by noise on the same wires."""
        return Action(later.matrix @ self.matrix, None, self.factors + later.factors)


def transfer_matrix(kraus: Complexes) -> Reals:
    """The matrix tr(P·Λ(Q)) / 2^n of the channel Λ with these Kraus operators, over Pauli strings P and Q."""
    count, size, _ = kraus.shape
    flat = kraus.reshape(count, -1)
    return np.asarray(_in_coordinates(flat.T @ flat.conj(), size)[0])


def unitary_transfers(unitaries: Complexes) -> Reals:
    """The transfer matrix of each of some unitaries."""
    count, size, _ = unitaries.shape
    return _in_coordinates(unitaries.reshape(count, -1, 1) * unitaries.conj().reshape(count, 1, -1), size)


def _in_coordinates(products: Complexes, size: int) -> Reals:
    """For each of some channels, `products[a, b, c, d]` is the sum of K[a, b]·conj K[c, d] over its operators K."""
    superoperators = products.reshape(-1, size, size, size, size).swapaxes(2, 3).reshape(-1, size**2, size**2)
    to_paulis, from_paulis = _basis_change(size)
    matrices = np.ascontiguousarray((to_paulis @ superoperators @ from_paulis).real)
    matrices[:, 0] = 0  # the trace is preserved exactly, not just to rounding
    matrices[:, 0, 0] = 1
    return matrices


@cache
def _basis_change(size: int) -> tuple[Complexes, Complexes]:
    paulis = pauli_basis(size.bit_length() - 1).reshape(size**2, size**2)
    return paulis.conj() / size, paulis.T.copy()


def _measurement() -> Action:
    """A CNOT from a qubit onto a bit, of which only the coordinates I and Z are kept."""
    cnot = np.eye(4, dtype=np.complex128)[[0, 1, 3, 2]]
    kept = [QUBIT * on_qubit + on_bit for on_qubit in range(QUBIT) for on_bit in (0, 3)]
    return Action(transfer_matrix(cnot[None])[np.ix_(kept, kept)], cnot)


MEASUREMENT = _measurement()


class Wiring:
    """Wires and operations so far. The first wires are the circuit's qubits."""

    def __init__(self, qubits: int) -> None:
        self.dimensions = [QUBIT] * qubits
        self.operations: list[Operation] = []

    def new_wire(self, dimension: int) -> int:
        self.dimensions.append(dimension)
        return len(self.dimensions) - 1

    def apply(self, action: Action, wires: tuple[int, ...], guard: Truth | None = None) -> None:
        """Add an action, which happens where the guard holds. That reads bit wires and bits of x."""
        matrix, unitary, factors = action
        if guard is None:
            self.add(Operation(wires, matrix[None], (), None if unitary is None else unitary[None]), factors)
        else:
            matrices, unitaries = _guarded(action, _by_control(guard))
            self.add(Operation((*guard.others, *wires), matrices, guard.controls, unitaries), factors)

    def add(self, operation: Operation, factors: int) -> None:
        """`factors` gates and channels were multiplied into it."""
        self.operations.append(operation._replace(error=factors * of_factor(len(operation.wires))))

    def toggle(self, target: int, guard: Truth) -> None:
        """Flip the bit wire `target` where the guard holds."""
        holds = _by_control(guard)
        matrices, unitaries = _toggling(holds.tobytes(), len(holds))
        self.add(Operation((*guard.others, target), matrices, guard.controls, unitaries), 1)


def _by_control(guard: Truth) -> Array:
    """A row for each value of the guard's bits of x, with a column for each value of its wires."""
    reads = [*(~bit for bit in guard.controls), *guard.others]
    return guard.over(reads).reshape(2 ** len(guard.controls), -1)


@lru_cache(maxsize=64)
def _toggling(holds: bytes, rows: int) -> tuple[Reals, Complexes | None]:
    flip = Action(np.diag([1.0, -1.0]), np.array([[0, 1], [1, 0]], np.complex128))
    return _guarded(flip, np.frombuffer(holds, bool).reshape(rows, -1))


def _guarded(action: Action, holds: Array) -> tuple[Reals, Complexes | None]:
    """An operation's matrices and unitaries, on the guard's wires and then the action's."""
    size = holds.shape[1]
    projectors = holds[:, :, None] * np.eye(size)
    to_coordinates: Array = np.ones((1, 1))
    while len(to_coordinates) < size:
        to_coordinates = np.kron(to_coordinates, _HADAMARD)
    matrices = _where(to_coordinates @ projectors @ to_coordinates / size, action.matrix)
    return matrices, None if action.unitary is None else _where(projectors, action.unitary)


def _where(projectors: Reals, matrix: Array) -> Array:
    """The matrix within each projector, and the identity outside it."""
    outside = np.eye(projectors.shape[-1]) - projectors
    return np.kron(projectors, matrix[None]) + np.kron(outside, np.eye(len(matrix))[None])
