"""A proven bound on the total variation distance between two matrix products. docs/markov.md has the proof.

For any distribution R > 0, d_TV(P, Q) ≤ ½·√(Σ_z (P(z) − Q(z))² / R(z)). Nothing is assumed of how R or Q was found.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circ_compile.markov.products import Product
from circ_compile.support.arrays import Ints, Reals

#: The relative error allowed for each operation that an entry goes through: twice that of one rounding.
ROUNDING = 2.0**-52
#: Of a product that is compared with the fixed one.
MOST_OTHER_COORDINATES = 161
_FURTHER_OPERATIONS = 8  # the divisions, and adding the margin


class Context(NamedTuple):
    """One segment of R. In context c it puts out z with a probability in proportion to `weights[c, z]` > 0.

    The next context is then `z·group_count + groups[c, z]`. The first segment has one context.
    """

    weights: Reals
    groups: Ints
    group_count: int


Reference = Sequence[Context]


def overlap(
    first: Product, second: Product, reference: Reference, widest: Sequence[int] | None = None
) -> float:
    """Σ_z P(z)·Q(z)/R(z), by a sweep that carries for each context the sum over its pasts of pᵀq/R.

    With `widest`, the two products are one, and the sum has a margin for rounding: see `next_moments`.
    """
    moments = np.ones((1, 1, 1))
    for k, context in enumerate(reference):
        moments = next_moments(moments, first[k], second[k], context, widest[k] if widest else None)
    return float(moments.sum())


def next_moments(moments: Reals, left: Reals, right: Reals, context: Context, widest: int | None) -> Reals:
    """One segment of the sweep.

    With `widest`, a margin is added. It outweighs the rounding here, and this product's share of that in its overlap
    with any other, if neither has more than `widest` coordinates at the segment's left.
    """
    weights, groups, group_count = context
    contexts, outcomes = weights.shape
    conditional = weights / weights.sum(axis=1, keepdims=True)
    leads_to = groups.T[:, None, :] == np.arange(group_count)[:, None]  # (z, group, context)
    with np.errstate(over="ignore", invalid="ignore"):
        divided = np.tensordot(leads_to / conditional.T[:, None, :], moments, 1)
        result = left.transpose(0, 2, 1)[:, None] @ divided @ right[:, None]
        if widest is not None:
            operations = contexts + outcomes * group_count + 2 * widest + _FURTHER_OPERATIONS
            diagonal = np.arange(left.shape[2])
            result[..., diagonal, diagonal] += _margin(divided, left, operations * ROUNDING)
    return result.reshape(outcomes * group_count, left.shape[2], right.shape[2])


def _margin(divided: Reals, array: Reals, relative_error: float) -> Reals:
    """Entry (i, j) of AᵀMA is off by at most ε·vᵢ·vⱼ, for v = |A|ᵀ·√diag M. So 2n·ε·diag(v²) outweighs the error."""
    magnitudes = np.sqrt(np.abs(np.diagonal(divided, axis1=2, axis2=3))) @ np.abs(array)
    return 2 * array.shape[2] * relative_error * magnitudes**2


class Certifier:
    """Bounds the distance of any product from a fixed one, P, which need not be a distribution."""

    def __init__(self, fixed: Product, reference: Reference) -> None:
        if not all((context.weights > 0).all() for context in reference):
            raise ValueError("the reference must be positive")
        self.fixed, self.reference = fixed, reference
        self._widest = [max(MOST_OTHER_COORDINATES, fixed[k].shape[1]) for k in range(len(reference))]

    @cached_property
    def square(self) -> float:
        """Σ P²/R, with its margin. It is at least 1 for a distribution, and the further above, the poorer R is."""
        return overlap(self.fixed, self.fixed, self.reference, self._widest)

    @cached_property
    def margin(self) -> float:
        """How much of `square` is the margin. It is a floor under the squared bound, and only guides the search."""
        excess = self.square - overlap(self.fixed, self.fixed, self.reference)
        return excess if math.isfinite(excess) else math.inf

    def distance(self, other: Product) -> float:
        """At least ½·Σ_z |P(z) − Q(z)|. It is infinite if the sums overflow."""
        if max(array.shape[1] for array in other) > MOST_OTHER_COORDINATES:
            raise ValueError("the margin does not cover so wide a product")
        cross = overlap(self.fixed, other, self.reference)
        squared = self.square - 2 * cross + overlap(other, other, self.reference, self._widest)
        return math.sqrt(squared) / 2 if 0 <= squared < math.inf else math.inf
