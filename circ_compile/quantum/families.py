"""Families of circuits at any size."""

from collections.abc import Callable

import numpy as np

from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.fusion import Fuser
from circ_compile.quantum.gates import gate_matrix
from circ_compile.quantum.noise import Noise, as_noise
from circ_compile.support.arrays import Complexes
from circ_compile.support.errors import InputError, suggestion

#: One layer: single-qubit gates before it (repeated along the line), its gate on each pair, and a
#: single-qubit gate on every qubit after it.
_Layer = tuple[list[Complexes], Callable[[], Complexes], Complexes | None]

_H, _CX, _CZ, _ID, _X = (gate_matrix(name) for name in ("h", "cx", "cz", "id", "x"))


def haar_unitary(dimension: int, rng: np.random.Generator) -> Complexes:
    """A Haar-random unitary: the QR factor of a Gaussian matrix, with its phases fixed."""
    q, r = np.linalg.qr(rng.normal(size=(dimension, dimension, 2)) @ np.array([1, 1j]))
    return np.asarray(q * (r.diagonal() / np.abs(r.diagonal())), np.complex128)


def _haar(layer: int, rng: np.random.Generator) -> _Layer:
    return [], lambda: haar_unitary(4, rng), None


def _swapping(layer: int, rng: np.random.Generator) -> _Layer:
    bell = _CX @ np.kron(_H, _ID)
    return [], lambda: bell.T if layer % 2 else bell, None


def _cluster(layer: int, rng: np.random.Generator) -> _Layer:
    return [_H] * (layer == 0), lambda: _CZ, _H if layer % 2 else None


def _ising(layer: int, rng: np.random.Generator) -> _Layer:
    kick = gate_matrix("rx", 0.6)
    return [kick] * (layer == 0), lambda: gate_matrix("rzz", 0.8), kick if layer % 2 else None


def _heisenberg(layer: int, rng: np.random.Generator) -> _Layer:
    step = gate_matrix("rxx", 0.8) @ gate_matrix("ryy", 0.8) @ gate_matrix("rzz", 0.8)
    return [_X, _ID] * (layer == 0), lambda: step, None


FAMILIES = {
    "haar": _haar,
    "swapping": _swapping,
    "cluster": _cluster,
    "ising": _ising,
    "heisenberg": _heisenberg,
}


def check_family(family: str) -> None:
    if family not in FAMILIES:
        raise InputError(f"unknown family '{family}'; {suggestion(family, FAMILIES)}")


def generate(family: str, *, qubits: int, depth: int, noise: float | Noise, seed: int = 0) -> Brickwork:
    """A circuit of a family in docs/circuits.md. Only `haar` uses the seed."""
    check_family(family)
    if seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    channel, rng = as_noise(noise), np.random.default_rng(seed)
    fuser = Fuser(qubits, depth, 0)
    for layer in range(depth):
        before, pair, after = FAMILIES[family](layer, rng)
        for qubit in range(qubits if before else 0):
            fuser.apply(layer, [qubit], before[qubit % len(before)])
        for qubit in range(layer % 2, qubits - 1, 2):
            fuser.apply(layer, [qubit, qubit + 1], pair())
        if after is not None:
            for qubit in range(qubits):
                fuser.apply(layer, [qubit], after)
    return Brickwork(
        qubits=qubits,
        layers=fuser.layers(),
        first_bond=0,
        fused=fuser.count,
        noise=channel,
        measure=tuple(range(qubits)),
        source=f"the {family} circuit",
    )
