"""Checking the matrices that a program gives for a gate or a channel."""

from collections.abc import Callable

import numpy as np

from circ_compile.circuit.gates import nearest_unitary
from circ_compile.support.arrays import Array, Complexes
from circ_compile.support.errors import InputError

WARNED_DISTANCE = 1e-6
_REFUSED_DISTANCE = 1e-3
_TRACE_TOLERANCE = 1e-6


def unitary_near(matrix: Array) -> tuple[Complexes, float]:
    """The unitary that a matrix stands for, up to rounding of its entries, and how far that is from it."""
    if not np.isfinite(matrix).all():
        raise InputError("an angle or a matrix entry is not a finite number")
    with np.errstate(all="ignore"):
        unitary, distance = nearest_unitary(np.asarray(matrix, np.complex128))
    if not distance <= _REFUSED_DISTANCE:
        distance = np.nan_to_num(distance, nan=np.inf, posinf=np.inf)  # huge entries overflow
        raise InputError(
            f"the matrix is not unitary: it lies {distance:.2g} from the nearest unitary, "
            f"and {_REFUSED_DISTANCE} is allowed"
        )
    return unitary, distance


def checked_unitary(matrix: Array, warn: Callable[[str], None]) -> Complexes:
    unitary, distance = unitary_near(matrix)
    if distance > WARNED_DISTANCE:
        warn(f"the matrix is replaced by the nearest unitary, which lies {distance:.2g} from it")
    return unitary


def checked_kraus(kraus: Array) -> Complexes:
    """Kraus operators K, rescaled so that the sum of K†K is the identity to rounding error."""
    kraus = np.asarray(kraus, np.complex128)
    with np.errstate(all="ignore"):
        total = (kraus.conj().swapaxes(1, 2) @ kraus).sum(axis=0)
    if not np.abs(total - np.eye(len(total))).max() <= _TRACE_TOLERANCE:
        raise InputError("the channel is not trace preserving")
    values, vectors = np.linalg.eigh(total)
    return kraus @ (vectors / np.sqrt(values)) @ vectors.conj().T
