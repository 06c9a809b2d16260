"""The circuits of three relation problems on a line. docs/proofs/relation-problems.md describes and credits them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.gates import SWAP, gate_matrix
from circ_compile.support.arrays import Array, Complexes
from circ_compile.support.errors import InputError

_I, _X, _Y, _Z, _H, _S, _CX = map(gate_matrix, ("id", "x", "y", "z", "h", "s", "cx"))
_MAKE_BELL = _CX @ np.kron(_H, _I)
_READ_BELL = _MAKE_BELL.T

#: The observables of a row commute and multiply to 1. Those of a column commute and multiply to −1.
_SQUARE = (
    (np.kron(_X, _I), np.kron(_I, _X), np.kron(_X, _X)),
    (np.kron(_I, _Z), np.kron(_Z, _I), np.kron(_Z, _Z)),
    (-np.kron(_X, _Z), -np.kron(_Z, _X), np.kron(_Y, _Y)),
)


class _Gate(NamedTuple):
    """It acts if the input bits `condition` are all 1."""

    layer: int
    on: tuple[int, ...]
    matrix: Complexes
    condition: tuple[int, ...] = ()


class Problem(NamedTuple):
    """Its lines have `shortest` qubits, or more in steps of `period`."""

    gates: Callable[[int], Iterator[_Gate]]
    input_bits: Callable[[int], int]
    depth: int
    shortest: int
    period: int

    def check_qubits(self, name: str, qubits: int) -> None:
        if qubits < self.shortest or (qubits - self.shortest) % self.period:
            sizes = ", ".join(str(self.shortest + step * self.period) for step in range(3))
            raise InputError(f"the {name} family has {sizes}, … qubits, not {qubits}")


def _teleportation(qubits: int) -> Iterator[_Gate]:
    """One qubit is teleported through Bell pairs, each of which holds a Clifford gate that two input bits choose."""
    for left in range(0, qubits, 2):
        yield _Gate(0, (left, left + 1), _MAKE_BELL)
        yield _Gate(0, (left + 1,), _H, (left,))
        yield _Gate(0, (left + 1,), _S, (left + 1,))
        if left:
            yield _Gate(1, (left - 1, left), _READ_BELL)


def _halving(qubits: int) -> Iterator[_Gate]:
    """Even qubits make a cat state up to flips, which the odd ones show. Each input bit turns its qubit's phase."""
    for even in range(0, qubits, 2):
        yield _Gate(0, (even, even + 1), _MAKE_BELL) if even + 1 < qubits else _Gate(0, (even,), _H)
        if even:
            yield _Gate(1, (even, even - 1), _CX)
        yield _Gate(1, (even,), _S, (even // 2,))
        yield _Gate(1, (even,), _H)


def _magic_square(qubits: int) -> Iterator[_Gate]:
    """A site shares two Bell pairs between a row player and a column player. Neighbours who both pass swap them on."""
    for site in range(0, qubits, 4):
        yield _Gate(0, (site, site + 1), _MAKE_BELL)
        yield _Gate(0, (site + 2, site + 3), _MAKE_BELL)
        yield _Gate(1, (site + 1, site + 2), SWAP)
        yield from _player(site, [_reading(row[0], row[1]) for row in _SQUARE])
        yield from _player(site + 2, [_reading(top, middle) for top, middle, _ in zip(*_SQUARE, strict=True)])
        if site:
            both_pass = tuple(range(site - 2, site + 2))
            yield _Gate(3, (site - 1, site), SWAP, both_pass)
            yield _Gate(4, (site - 2, site - 1), _READ_BELL, both_pass)
            yield _Gate(4, (site, site + 1), _READ_BELL, both_pass)


def _reading(first: Array, second: Array) -> Complexes:
    """A gate after which two qubits read two commuting observables: 0 for the eigenvalue 1, and 1 for −1."""
    rows = []
    for first_sign, second_sign in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        projector = (np.eye(4) + first_sign * first) @ (np.eye(4) + second_sign * second) / 4
        row = projector[projector.diagonal().real.argmax()]
        rows.append(row / np.linalg.norm(row))
    return np.array(rows, np.complex128)


def _player(qubit: int, readings: list[Complexes]) -> Iterator[_Gate]:
    """The input bits of the player's two qubits choose a reading, the first least significant. Two 1s pass."""
    pair, (plain, first, second) = (qubit, qubit + 1), readings
    on_first, on_second = first @ plain.conj().T, second @ plain.conj().T
    yield _Gate(2, pair, plain)
    yield _Gate(2, pair, on_first, pair[:1])
    yield _Gate(2, pair, on_second, pair[1:])
    yield _Gate(2, pair, (on_second @ first).conj().T, pair)


PROBLEMS = {
    "teleportation": Problem(_teleportation, lambda qubits: qubits, depth=2, shortest=2, period=2),
    "halving": Problem(_halving, lambda qubits: (qubits + 1) // 2, depth=2, shortest=1, period=2),
    "magic-square": Problem(_magic_square, lambda qubits: qubits, depth=5, shortest=4, period=4),
}
