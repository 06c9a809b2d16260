"""Writing a block's states as mixtures of codewords, and the two error terms of the seams bound."""

from typing import NamedTuple

import numpy as np

from circ_compile.quantum.noise import PAULI_PAIRS, Noise
from circ_compile.support.arrays import Array, Reals
from circ_compile.targets.ac0.rounding import Table
from circ_compile.targets.ac0.seams.chain import Block, Seam
from circ_compile.targets.ac0.seams.codebooks import NO_EDGE, Style, codebook
from circ_compile.targets.ac0.seams.nnls import TERMS, fit_products

_SLICE = 2**14


class Mixture(NamedTuple):
    """ρ_z ≈ Σ_k weights[x, z, k] · left[a]⊗right[b], where (a, b) = codes[x, z, k].

    The block's table has a row for each x, and the outcome z·K + k.
    """

    states: Reals
    left: Reals
    right: Reals
    weights: Reals
    codes: Array

    @property
    def rows(self) -> Reals:
        return self.weights.reshape(len(self.weights), -1)

    def error(self, table: Table) -> float:
        """½·Σ_z ‖ρ_z − ρ̂_z‖₁ for the worst x, with ρ̂_z rebuilt from the rounded table."""
        if self.states.shape[2:] == (1, 1):
            return float(table.errors(self.states[:, :, 0, 0]).max())
        rounded, codes = table.probabilities.reshape(-1, TERMS), self.codes.reshape(-1, TERMS, 2)
        exact, norms = padded(self.states).reshape(-1, 4, 4), np.empty(len(rounded))
        for start in range(0, len(rounded), _SLICE):
            part = slice(start, start + _SLICE)
            lefts = self.left[codes[part, :, 0]] * rounded[part, :, None]
            difference = exact[part] - lefts.transpose(0, 2, 1) @ self.right[codes[part, :, 1]]
            matrices = np.einsum("zp,pab->zab", difference.reshape(-1, 16), PAULI_PAIRS / 4)
            norms[part] = np.abs(np.linalg.eigvalsh(matrices)).sum(axis=1)
        return float(norms.reshape(len(self.states), -1).sum(axis=1).max()) / 2

    def marginal(self, table: Table, side: int) -> Array:
        """The distribution of the left (0) or the right (1) code, for each x."""
        size, values = len((self.left, self.right)[side]), len(self.codes)
        slots = self.codes[..., side].reshape(values, -1) + size * np.arange(values)[:, None]
        return np.bincount(slots.ravel(), table.probabilities.ravel(), values * size).reshape(values, size)


def fit_block(_: None, task: tuple[Block, Style]) -> Mixture:
    block, style = task
    states = block.states()
    if not block.edges:
        return Mixture(
            states, NO_EDGE, NO_EDGE, states[..., 0], np.zeros((*states.shape[:2], 1, 2), np.uint8)
        )
    left, right = codebooks(block, style, edge_means(states))
    weights, codes, _misses = fit_products(padded(states).reshape(-1, 4, 4), left, right)
    shape = (*states.shape[:2], TERMS)
    return Mixture(states, left, right, weights.reshape(shape), codes.reshape(*shape, 2))


def padded(states: Reals) -> Reals:
    """A missing edge becomes a maximally mixed qubit, which changes no trace norm."""
    result = np.zeros((*states.shape[:2], 4, 4))
    result[:, :, : states.shape[2], : states.shape[3]] = states
    return result


def edge_means(states: Reals) -> Reals:
    """The Bloch vectors of the left and the right edge, over all z and x."""
    total = padded(states.sum(axis=1, keepdims=True)).mean(axis=(0, 1))
    return np.array([total[1:, 0], total[0, 1:]])


def codebooks(block: Block, style: Style, means: Reals) -> tuple[Reals, Reals]:
    left, right = (codebook(style, means[end]) if block.seams[end] else NO_EDGE for end in (0, -1))
    return left, right


def seam_quasiprobabilities(seam: Seam, noise: Noise, left: Reals, right: Reals) -> Reals:
    """q(u|b,a) = tr(M_u σ_b⊗σ_a), with shape (values of the controls, b, a, u). It may be negative if R > 1."""
    return (left @ seam.measurement(noise) @ right.T).transpose(0, 2, 3, 1)


def seam_error(exact: Reals, table: Table, left: Reals, right: Reals) -> float:
    """½·E_{b,a} Σ_u |q − q̂|, for the worst inputs of the seam and of both blocks, given the codes' marginals."""
    errors = table.errors(exact.reshape(len(table.counts), -1)).reshape(exact.shape[:3])
    if len(left) * len(right) > 2**20:  # let the right block's worst x depend on b, which can only add
        return float(((errors @ right.T).max(axis=2) @ left.T).max())
    return float(max((left @ each @ right.T).max() for each in errors))
