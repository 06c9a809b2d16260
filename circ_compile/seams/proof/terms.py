"""The two sums of docs/proofs/seams.md, "The bound", from rounded tables."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.noise.pauli import PAULI_PAIRS
from circ_compile.lines.blocks import Seam
from circ_compile.support.arrays import Array, Reals
from circ_compile.tables.table import Table

BLOCKS, SEAMS = "blocks", "seams"
LEFT, RIGHT = 0, 1

_SLICE = 2**14  # states at a time
_MOST_INPUT_PAIRS = 2**20


class Mixture(NamedTuple):
    """ρ_z = states[x, z] ≈ Σ_k weights[x, z, k] · left[a]⊗right[b], where (a, b) = codes[x, z, k].

    States and codewords are in Pauli components. The block's table has a row for each x, and the outcome z·K + k.
    """

    states: Reals
    left: Reals
    right: Reals
    weights: Reals
    codes: Array

    @property
    def rows(self) -> Reals:
        return self.weights.reshape(len(self.weights), -1)

    @property
    def has_edges(self) -> bool:
        return self.states.shape[2:] != (1, 1)

    def codebook(self, side: int) -> Reals:
        return self.left if side == LEFT else self.right


def error_budget(radius: float, blocks: Iterable[float], seams: Iterable[float]) -> dict[str, float]:
    """The two terms, from R and the error of each block and of each seam."""
    return {BLOCKS: radius * sum(blocks), SEAMS: radius * sum(seams)}


def largest_trace_norm(mixtures: Iterable[Mixture]) -> float:
    """R. A codeword (1, v) has the eigenvalues (1 ± |v|)/2, and so the trace norm max(1, |v|)."""
    codewords = np.concatenate(
        [codebook for mixture in mixtures for codebook in (mixture.left, mixture.right)]
    )
    return max(1.0, float(np.linalg.norm(codewords[:, 1:], axis=1).max()))


def block_error(mixture: Mixture, table: Table) -> float:
    """½·Σ_z ‖ρ_z − ρ̂_z‖₁ for the worst x, with ρ̂_z rebuilt from the rounded table."""
    if not mixture.has_edges:  # each ρ_z is a number
        return float(table.errors(mixture.states[:, :, 0, 0]).max())
    exact = padded(mixture.states).reshape(-1, 4, 4)  # for each x and z
    rounded, codes = table.probabilities.reshape(len(exact), -1), mixture.codes.reshape(len(exact), -1, 2)
    norms = []
    for start in range(0, len(exact), _SLICE):
        part = slice(start, start + _SLICE)
        lefts, rights = mixture.left[codes[part, :, LEFT]], mixture.right[codes[part, :, RIGHT]]
        rebuilt = (rounded[part, :, None] * lefts).transpose(0, 2, 1) @ rights
        norms.append(_trace_norms(exact[part] - rebuilt))
    by_input_and_z = np.concatenate(norms).reshape(len(mixture.states), -1)
    return float(by_input_and_z.sum(axis=1).max()) / 2


def code_marginal(mixture: Mixture, table: Table, side: int) -> Reals:
    """The distribution of the code on one side under the rounded table, with shape (x, code)."""
    values, size = len(mixture.codes), len(mixture.codebook(side))
    slots = size * np.arange(values)[:, None] + mixture.codes[..., side].reshape(values, -1)
    totals = np.bincount(slots.ravel(), table.probabilities.ravel(), values * size)
    return np.asarray(totals, np.float64).reshape(values, size)


def seam_quasiprobabilities(seam: Seam, left: Reals, right: Reals) -> Reals:
    """q(u|b,a) = tr(M_u σ_b⊗σ_a), with shape (values of the controls, b, a, u). It may be negative if R > 1."""
    return (left @ seam.measurement() @ right.T).transpose(0, 2, 3, 1)


def seam_error(exact: Reals, table: Table, left: Reals, right: Reals) -> float:
    """½·E_{b,a} Σ_u |q − q̂|, for the worst inputs of the seam and of both blocks, given the codes' marginals."""
    errors = table.errors(exact.reshape(len(table.counts), -1)).reshape(exact.shape[:3])  # by x, b and a
    given_b = errors @ right.T  # by the seam's x, b, and the right block's x
    if len(left) * len(right) > _MOST_INPUT_PAIRS:  # let the last depend on b, which can only add
        given_b = given_b.max(axis=2, keepdims=True)
    return max(float((left @ each).max()) for each in given_b)


def padded(states: Reals) -> Reals:
    """A missing edge becomes a maximally mixed qubit, which changes no trace norm."""
    result = np.zeros((*states.shape[:2], 4, 4))
    result[:, :, : states.shape[2], : states.shape[3]] = states
    return result


def _trace_norms(components: Reals) -> Reals:
    """Of the operators ¼·Σ components[i, P, Q]·P⊗Q."""
    operators = (components.reshape(-1, 16) @ PAULI_PAIRS.reshape(16, 16) / 4).reshape(-1, 4, 4)
    return np.abs(np.linalg.eigvalsh(operators)).sum(axis=1)
