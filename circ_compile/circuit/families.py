"""Families of circuits at any size."""

from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork
from circ_compile.circuit.fusion import Fuser
from circ_compile.circuit.gates import gate_matrix
from circ_compile.circuit.noise.pauli import Noise, as_noise
from circ_compile.circuit.problems import PROBLEMS
from circ_compile.support.arrays import Complexes
from circ_compile.support.errors import InputError, suggestion


class _Layer(NamedTuple):
    """`pair` gives the gate on each pair. `before` is repeated along the line, and `after` acts on every qubit."""

    pair: Callable[[], Complexes]
    before: tuple[Complexes, ...] = ()
    after: Complexes | None = None


_KICK_ANGLE, _COUPLING_ANGLE = 0.6, 0.8
_H, _CX, _CZ, _ID, _X = (gate_matrix(name) for name in ("h", "cx", "cz", "id", "x"))


def haar_unitary(dimension: int, rng: np.random.Generator) -> Complexes:
    """A Haar-random unitary: the QR factor of a Gaussian matrix, with its phases fixed."""
    q, r = np.linalg.qr(rng.normal(size=(dimension, dimension, 2)) @ np.array([1, 1j]))
    return np.asarray(q * (r.diagonal() / np.abs(r.diagonal())), np.complex128)


def _haar(layer: int, rng: np.random.Generator) -> _Layer:
    return _Layer(lambda: haar_unitary(4, rng))


def _swapping(layer: int, rng: np.random.Generator) -> _Layer:
    bell = _CX @ np.kron(_H, _ID)
    return _Layer(lambda: bell.T if layer % 2 else bell)


def _kicked(layer: int, pair: Complexes, kick: Complexes) -> _Layer:
    """A kick on all qubits at the start, and again after every second layer."""
    return _Layer(lambda: pair, before=(kick,) if layer == 0 else (), after=kick if layer % 2 else None)


def _cluster(layer: int, rng: np.random.Generator) -> _Layer:
    return _kicked(layer, _CZ, _H)


def _ising(layer: int, rng: np.random.Generator) -> _Layer:
    return _kicked(layer, gate_matrix("rzz", _COUPLING_ANGLE), gate_matrix("rx", _KICK_ANGLE))


def _heisenberg(layer: int, rng: np.random.Generator) -> _Layer:
    xx, yy, zz = (gate_matrix(name, _COUPLING_ANGLE) for name in ("rxx", "ryy", "rzz"))
    step = xx @ yy @ zz
    return _Layer(lambda: step, before=(_X, _ID) if layer == 0 else ())


FAMILIES = {
    "haar": _haar,
    "swapping": _swapping,
    "cluster": _cluster,
    "ising": _ising,
    "heisenberg": _heisenberg,
}


def check_family(family: str) -> None:
    known = [*FAMILIES, *PROBLEMS]
    if family not in known:
        raise InputError(f"unknown family '{family}'; {suggestion(family, known)}")


def family_depth(family: str, depth: int | None) -> int:
    """The layers of a family's circuits: those asked for, or the fixed number of a relation problem."""
    check_family(family)
    if family not in PROBLEMS:
        if depth is None:
            raise InputError(f"the {family} family needs a number of layers: give --depth")
        return depth
    fixed = PROBLEMS[family].depth
    if depth not in (None, fixed):
        raise InputError(f"the {family} family has {fixed} layers, not {depth}: leave out --depth")
    return fixed


def generate(
    family: str, *, qubits: int, depth: int | None = None, noise: float | Noise, seed: int = 0
) -> Brickwork:
    """A circuit of a family in docs/reference/circuits.md.

    Only `haar` uses the seed. A relation problem has its own depth.
    """
    depth = family_depth(family, depth)
    if seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    channel, fuser = as_noise(noise), Fuser(qubits, depth, 0)
    if problem := PROBLEMS.get(family):
        problem.check_qubits(family, qubits)
        for gate in problem.gates(qubits):
            fuser.apply(*gate)
    else:
        _add_layers(fuser, family, qubits, depth, np.random.default_rng(seed))
    return Brickwork(
        qubits=qubits,
        layers=fuser.layers(),
        first_bond=0,
        fused=fuser.count,
        noise=channel,
        controls=problem.input_bits(qubits) if problem else 0,
        measure=tuple(range(qubits)),
        source=f"the {family} circuit",
    )


def _add_layers(fuser: Fuser, family: str, qubits: int, depth: int, rng: np.random.Generator) -> None:
    for layer in range(depth):
        pair, before, after = FAMILIES[family](layer, rng)
        for qubit, matrix in zip(range(qubits), cycle(before)):
            fuser.apply(layer, [qubit], matrix)
        for qubit in range(layer % 2, qubits - 1, 2):
            fuser.apply(layer, [qubit, qubit + 1], pair())
        if after is not None:
            for qubit in range(qubits):
                fuser.apply(layer, [qubit], after)
