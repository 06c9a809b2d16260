"""Matrix products, the form that chains and models share.

A matrix product is a sequence of arrays A[k][z, left, right], one for each stretch of the outputs. It gives the string
z₁z₂… the weight A₁[z₁]·A₂[z₂]·…, and its first and last borders have one coordinate. In z, the stretch's first
output is the most significant bit.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from circ_compile.exact.chain import Chain
from circ_compile.exact.rounding import of_pieces
from circ_compile.support.arrays import Array, Ints, Reals
from circ_compile.tables.table import require

MatrixProduct = Sequence[Reals]

#: The relative error that is charged for each operation in double precision. It is twice that of one rounding, which
#: covers the higher orders of any count of operations below 2⁵⁰.
ROUNDING = 2.0**-52
_KEPT_BYTES = 10**8


def bits_of(array: Array) -> int:
    """The number of outputs in a stretch."""
    return len(array).bit_length() - 1


def states_of(product: MatrixProduct) -> list[int]:
    """The number of coordinates at each border."""
    return [1, *(array.shape[2] for array in product)]


def join(arrays: MatrixProduct) -> Reals:
    """One array for several neighbouring stretches."""
    half = len(arrays) // 2
    return _pair(join(arrays[:half]), join(arrays[half:])) if half else arrays[0]


def join_with_slack(arrays: MatrixProduct) -> tuple[Reals, Reals]:
    """`join`, and for each entry a bound on what rounding has changed in it."""
    half = len(arrays) // 2
    if not half:
        return arrays[0], np.broadcast_to(0.0, arrays[0].shape)
    (left, left_slack), (right, right_slack) = join_with_slack(arrays[:half]), join_with_slack(arrays[half:])
    this_product = ROUNDING * left.shape[2] * np.abs(left)
    slack = _pair(this_product + left_slack, np.abs(right)) + _pair(np.abs(left) + left_slack, right_slack)
    return _pair(left, right), slack


def regroup(arrays: MatrixProduct, cuts: Sequence[int]) -> list[Reals]:
    """The same product with only some of its borders, which must include the first and the last."""
    return [join(arrays[start:stop]) for start, stop in pairwise(cuts)]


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


def _pair(left: Reals, right: Reals) -> Reals:
    return (left[:, None] @ right).reshape(-1, left.shape[1], right.shape[2])


class Pieces(Sequence[Reals]):
    """The exact chain, cut at some borders. Its arrays are multiplied out when asked for, and kept if small."""

    def __init__(self, chain: Chain, borders: Sequence[int]) -> None:
        require(borders[0] == 0 and borders[-1] == chain.width, "the pieces cover the chain")
        require(all(start < stop for start, stop in pairwise(borders)), "the borders ascend")
        self.chain, self.borders = chain, borders
        self.sizes = [chain.sizes[border] for border in borders]
        #: How far multiplying them out can move the distribution.
        self.rounding = of_pieces(chain.sweep, borders)
        self._kept: dict[int, Reals] = {}
        self._room = _KEPT_BYTES

    def __len__(self) -> int:
        return len(self.borders) - 1

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        if index in self._kept:
            return self._kept[index]
        array = self.chain.matrices(self.borders[index], self.borders[index + 1])
        if array.nbytes <= self._room:
            self._kept[index], self._room = array, self._room - array.nbytes
        return array

    def trace(self, border: int) -> Reals:
        """The effect of any future."""
        return self.chain.trace(self.borders[border])
