"""Small steps that every fit takes with hidden Markov models."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from circ_compile.markov.proof.products import MatrixProduct
from circ_compile.support.arrays import Array, Ints, Reals
from circ_compile.support.settings import one_blas_thread

_NO_FUTURE = 1e-250


class TooMuchWork(Exception):
    """A fit by mixtures meets too many different points, or needs too many states."""


def nonnegative(matrix: Reals, target: Reals) -> Reals:
    """Least squares with no negative weight."""
    from scipy.optimize import nnls  # which takes half a second to load

    try:
        with one_blas_thread():  # scipy brings a BLAS of its own
            return np.asarray(nnls(matrix, target, maxiter=100 * matrix.shape[1])[0])
    except RuntimeError:
        raise TooMuchWork from None


def draw(weights: Reals, rng: np.random.Generator) -> Ints:
    """For each row, a column with probability in proportion to its weight. Negative weights count as 0."""
    sums = np.maximum(weights, 0).cumsum(axis=1)
    columns = (rng.random((len(sums), 1)) * sums[:, -1:] >= sums[:, :-1]).sum(axis=1)
    return columns.astype(np.min_scalar_type(weights.shape[1] - 1))


def stochastic(arrays: Sequence[Array]) -> list[Reals]:
    """The hidden Markov model that is proportional to a product with no negative entry.

    T[z, h, h′] then sums to 1 over z and h′. A state with no future, which no string reaches, moves to state 0.
    """
    future, result = np.ones(1), []
    for array in reversed(arrays):
        weighted = np.ascontiguousarray(array * future)
        future = weighted.sum(axis=(0, 2))
        weighted[0, future < _NO_FUTURE, 0] = 1
        weighted /= weighted.sum(axis=(0, 2))[:, None]
        result.append(weighted)
        future = future / future.max()
    return result[::-1]


def priors(model: MatrixProduct) -> list[Reals]:
    """The distribution of a hidden Markov model's state at each border."""
    result = [np.ones(1)]
    for array in model:
        result.append(result[-1] @ array.sum(axis=0))
    return result


def split_states(prior: Array, wanted: int) -> tuple[Ints, Reals]:
    """For each of `wanted` states, the old one that it copies, and its share of that. The likeliest are split."""
    copies = np.ones(len(prior), int)
    for _ in range(wanted - len(prior)):
        copies[(prior / copies).argmax()] += 1
    origins = np.repeat(np.arange(len(prior)), copies)
    return origins, 1 / copies[origins]


def entries_of(borders: Sequence[int], states: Sequence[int]) -> float:
    """The numbers in a dense model."""
    segments = zip(pairwise(borders), pairwise(states), strict=True)
    return float(sum(2 ** (stop - start) * left * right for (start, stop), (left, right) in segments))
