"""The named gates, as matrices whose first qubit is the most significant."""

import inspect
from collections.abc import Callable

import numpy as np

from circ_compile.quantum.noise import PAULIS
from circ_compile.support.arrays import Array, Complexes

_I, _X, _Y, _Z = PAULIS
_H = (_X + _Z) / np.sqrt(2)
_SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
SWAP: Complexes = np.eye(4, dtype=np.complex128)[[0, 2, 1, 3]]


def _u(theta: float, phi: float, lam: float) -> Array:
    cos, sin = np.cos(theta / 2), np.sin(theta / 2)
    return _phase(phi) @ np.array([[cos, -sin], [sin, cos]]) @ _phase(lam)


def _phase(angle: float) -> Array:
    return np.diag([1, np.exp(1j * angle)])


def _rotation(axis: Array, angle: float) -> Array:
    return np.cos(angle / 2) * np.eye(len(axis)) - 1j * np.sin(angle / 2) * axis


def _controlled(matrix: Array) -> Array:
    return np.block([[_I, np.zeros((2, 2))], [np.zeros((2, 2)), matrix]])


GATES: dict[str, Callable[..., Array]] = {
    "id": lambda: _I,
    "u0": lambda duration: _I,
    "x": lambda: _X,
    "y": lambda: _Y,
    "z": lambda: _Z,
    "h": lambda: _H,
    "s": lambda: np.diag([1, 1j]),
    "sdg": lambda: np.diag([1, -1j]),
    "t": lambda: _phase(np.pi / 4),
    "tdg": lambda: _phase(-np.pi / 4),
    "sx": lambda: _SX,
    "sxdg": lambda: _SX.conj(),
    "rx": lambda theta: _rotation(_X, theta),
    "ry": lambda theta: _rotation(_Y, theta),
    "rz": lambda theta: _rotation(_Z, theta),
    **dict.fromkeys(("p", "phase", "u1"), _phase),
    "u2": lambda phi, lam: _u(np.pi / 2, phi, lam),
    **dict.fromkeys(("u", "u3"), _u),
    **dict.fromkeys(("cx", "cnot"), lambda: _controlled(_X)),
    "cy": lambda: _controlled(_Y),
    "cz": lambda: _controlled(_Z),
    "ch": lambda: _controlled(_H),
    "csx": lambda: _controlled(_SX),
    "crx": lambda theta: _controlled(_rotation(_X, theta)),
    "cry": lambda theta: _controlled(_rotation(_Y, theta)),
    "crz": lambda theta: _controlled(_rotation(_Z, theta)),
    **dict.fromkeys(("cp", "cphase", "cu1"), lambda lam: _controlled(_phase(lam))),
    "cu3": lambda theta, phi, lam: _controlled(_u(theta, phi, lam)),
    "cu": lambda theta, phi, lam, gamma: _controlled(np.exp(1j * gamma) * _u(theta, phi, lam)),
    "swap": lambda: SWAP,
    "iswap": lambda: np.diag([1, 1j, 1j, 1]) @ SWAP,
    "ecr": lambda: (np.kron(_X, _I) - np.kron(_Y, _X)) / np.sqrt(2),
    "rxx": lambda theta: _rotation(np.kron(_X, _X), theta),
    "ryy": lambda theta: _rotation(np.kron(_Y, _Y), theta),
    "rzz": lambda theta: _rotation(np.kron(_Z, _Z), theta),
    "rzx": lambda theta: _rotation(np.kron(_Z, _X), theta),
}

PARAMETER_COUNTS = {name: len(inspect.signature(make).parameters) for name, make in GATES.items()}


def gate_matrix(name: str, *params: float) -> Complexes:
    return np.asarray(GATES[name](*params), np.complex128)


def nearest_unitary(matrices: Complexes) -> tuple[Complexes, float]:
    """The polar factors of matrices, and the largest operator-norm distance to them.

    Matrices that are unitary to rounding error come back untouched, so that zeros stay exact.
    """
    if np.abs(matrices @ matrices.conj().swapaxes(-1, -2) - np.eye(matrices.shape[-1])).max() < 1e-14:
        return matrices, 0.0
    left, values, right = np.linalg.svd(matrices)
    return left @ right, float(np.abs(values - 1).max())
