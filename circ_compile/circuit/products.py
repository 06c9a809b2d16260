"""Two-qubit gates that are products of single-qubit gates, and so tie nothing together."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Gate, control_values
from circ_compile.circuit.gates import nearest_unitary
from circ_compile.support.arrays import Array, Complexes, Reals

#: A distance that rounding alone can cause: half of the floating-point allowance for one gate.
ROUNDING_DISTANCE = 2.0**-44

_NEARLY_ONE = 1e-15


class SplitGate(NamedTuple):
    """Single-qubit gates that stand in for a two-qubit gate.

    `distance` is the Frobenius distance between the two, up to a phase, at the worst value of the controls. It
    bounds how far the exchange can move any output distribution in total variation.
    """

    left: Gate
    right: Gate
    distance: float


def split_products(pairs: Sequence[Gate], tolerance: float) -> dict[Gate, SplitGate]:
    """Those of some two-qubit gates that are within `tolerance` of a product, for every value of their controls."""
    if not pairs:
        return {}
    matrices = np.concatenate([gate.matrices for gate in pairs])
    starts = np.cumsum([0, *(len(gate.matrices) for gate in pairs)]).tolist()
    lefts, rights = product_factors(matrices)
    distances = np.maximum.reduceat(_distances(tensor(lefts, rights), matrices), starts[:-1])

    products = {}
    for gate, start, distance in zip(pairs, starts, distances.tolist(), strict=False):
        if distance > tolerance:
            continue
        own = slice(start, start + len(gate.matrices))
        left = Gate(gate.layer, gate.qubit, lefts[own], gate.controls)
        right = Gate(gate.layer, gate.qubit + 1, rights[own], gate.controls)
        product = SplitGate(left, right, distance)
        if gate.controls and (leaner := _with_fewer_controls(product, gate)).distance <= tolerance:
            product = leaner
        products[gate] = product
    return products


def with_products(gates: Iterable[Gate], products: Mapping[Gate, SplitGate]) -> list[Gate]:
    """The gates in order, with two single-qubit gates in the place of each that `products` has."""
    result: list[Gate] = []
    for gate in gates:
        product = products.get(gate)
        result += (product.left, product.right) if product else (gate,)
    return result


def side_by_side(left: Gate, right: Gate) -> Gate:
    """Two single-qubit gates as one gate, in the place of the left one and its neighbour."""
    controls = tuple(sorted({*left.controls, *right.controls}))
    return Gate(
        left.layer, left.qubit, tensor(_variants(left, controls), _variants(right, controls)), controls
    )


def tensor(lefts: Array, rights: Array) -> Array:
    """The Kronecker products of two stacks of square matrices. A stack of one serves for all."""
    size = lefts.shape[1] * rights.shape[1]
    return (lefts[:, :, None, :, None] * rights[:, None, :, None, :]).reshape(-1, size, size)


def product_factors(matrices: Complexes) -> tuple[Complexes, Complexes]:
    """Unitaries A and B for each matrix, such that it is A⊗B up to a phase if it is a product at all.

    A⊗B has the entries A_ij·B_kl. So those that share (k, l) with the largest entry are a multiple of A, and
    those that share (i, j) with it are a multiple of B. Zeros stay exact.
    """
    entries = matrices.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    each = np.arange(len(entries))
    ij, kl = np.divmod(np.abs(entries).reshape(-1, 16).argmax(axis=1), 4)
    return _unitary_like(entries[each, :, kl]), _unitary_like(entries[each, ij, :])


def _unitary_like(entries: Complexes) -> Complexes:
    """A unitary for each row of four entries, which is a multiple of the row if any unitary is."""
    scales = np.linalg.norm(entries, axis=1) / np.sqrt(2)
    scales[np.abs(scales - 1) < _NEARLY_ONE] = 1
    matrices = (entries / scales[:, None]).reshape(-1, 2, 2)
    drift = np.abs(matrices @ matrices.conj().transpose(0, 2, 1) - np.eye(2)).max(axis=(1, 2))
    if (inexact := drift > ROUNDING_DISTANCE).any():
        matrices[inexact], _ = nearest_unitary(matrices[inexact])
    return matrices


def _distances(first: Complexes, second: Complexes) -> Reals:
    """‖e^(iφ)·first − second‖ for each pair of matrices, at the best φ."""
    phases = np.exp(1j * np.angle((first.conj() * second).sum(axis=(1, 2))))
    return np.linalg.norm(phases[:, None, None] * first - second, axis=(1, 2))


def _variants(gate: Gate, controls: tuple[int, ...]) -> Complexes:
    """A gate's matrix for each value of some input bits that include its own."""
    return gate.matrices[control_values(gate.controls, controls)]


def _with_fewer_controls(product: SplitGate, gate: Gate) -> SplitGate:
    left, right = _without_idle_controls(product.left), _without_idle_controls(product.right)
    together = tensor(_variants(left, gate.controls), _variants(right, gate.controls))
    return SplitGate(left, right, float(_distances(together, gate.matrices).max()))


def _without_idle_controls(gate: Gate) -> Gate:
    """Drop each input bit that changes only the gate's phase."""
    for control in gate.controls:
        is_set = control_values((control,), gate.controls) == 1
        if _distances(gate.matrices[~is_set], gate.matrices[is_set]).max() <= ROUNDING_DISTANCE:
            others = tuple(each for each in gate.controls if each != control)
            gate = Gate(gate.layer, gate.qubit, gate.matrices[~is_set], others)
    return gate
