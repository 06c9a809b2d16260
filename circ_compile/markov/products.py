"""Matrix products, the form that every stage of the method has.

A product is a sequence of arrays A[k][z, left, right], one for each segment of the outputs. It gives the string
z₁z₂… the weight A₁[z₁]·A₂[z₂]·…, and its first and last borders have one coordinate. In z, the segment's first
output is the most significant bit.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from circ_compile.support.arrays import Array, Ints, Reals

Product = Sequence[Reals]


def join(arrays: Product, start: int, stop: int) -> Reals:
    """One array for several neighbouring segments."""
    joined = arrays[start]
    for index in range(start + 1, stop):
        following = arrays[index]
        joined = (joined[:, None] @ following).reshape(-1, joined.shape[1], following.shape[2])
    return joined


def regroup(arrays: Product, borders: Sequence[int]) -> list[Reals]:
    """The same product with only some of its borders, which must include the first and the last."""
    return [join(arrays, start, stop) for start, stop in pairwise(borders)]


def bits_of(array: Array) -> int:
    """The number of outputs in a segment."""
    return len(array).bit_length() - 1


def advance(vectors: Array, array: Array, outcomes: Ints) -> Array:
    """`vectors[i] @ array[outcomes[i]]` for each i."""
    order = np.argsort(outcomes, kind="stable")
    stops = np.cumsum(np.bincount(outcomes, minlength=len(array))).tolist()
    grouped, products = vectors.take(order, axis=0), np.empty((len(vectors), array.shape[2]), vectors.dtype)
    for outcome, (start, stop) in enumerate(pairwise([0, *stops])):
        if start < stop:
            np.matmul(grouped[start:stop], array[outcome], out=products[start:stop])
    result = np.empty_like(products)
    result[order] = products
    return result


def draw(weights: Reals, rng: np.random.Generator) -> Ints:
    """For each row, a column with probability in proportion to its weight. Negative weights count as 0."""
    sums = np.maximum(weights, 0).cumsum(axis=1)
    columns = (rng.random((len(sums), 1)) * sums[:, -1:] >= sums[:, :-1]).sum(axis=1)
    return columns.astype(np.min_scalar_type(weights.shape[1] - 1))


def stochastic(arrays: Product) -> list[Reals]:
    """The hidden Markov model that is proportional to a product with no negative entry.

    T[z, h, h′] then sums to 1 over z and h′. A state with no future, which no string reaches, moves to state 0.
    """
    future, result = np.ones(1), []
    for array in reversed(arrays):
        weighted = array * future
        future = weighted.sum(axis=(0, 2))
        weighted[0, future == 0, 0] = 1
        result.append(weighted / weighted.sum(axis=(0, 2))[:, None])
        future = future / future.max()
    return result[::-1]


def priors(model: Product) -> list[Reals]:
    """The distribution of a hidden Markov model's state at each border."""
    result = [np.ones(1)]
    for array in model:
        result.append(result[-1] @ array.sum(axis=0))
    return result


def states_of(model: Product) -> list[int]:
    """The number of coordinates at each border."""
    return [1, *(array.shape[2] for array in model)]
