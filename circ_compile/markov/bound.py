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

#: The relative error allowed for each term of each sum that makes an overlap: 32 times that of one rounding.
ROUNDING_PER_TERM = 2.0**-48


class Context(NamedTuple):
    """One segment of R. In context c it puts out z with a probability in proportion to `weights[c, z]` > 0.

    The next context is then `z·group_count + groups[c, z]`. The first segment has one context.
    """

    weights: Reals
    groups: Ints
    group_count: int


Reference = Sequence[Context]


class Overlap(NamedTuple):
    """Σ_z P(z)·Q(z)/R(z) as computed, and the error allowed for it, relative to the squares' sums."""

    value: float
    rounding: float


def overlap(first: Product, second: Product, reference: Reference) -> Overlap:
    """One sweep, which carries for each context the sum over its pasts of (state of P)ᵀ(state of Q)/R."""
    moments, terms = np.ones((1, 1, 1)), 0
    for k, (weights, groups, group_count) in enumerate(reference):
        left, right = first[k], second[k]
        contexts, outcomes = weights.shape
        conditional = weights / weights.sum(axis=1, keepdims=True)
        leads_to = groups.T[:, None, :] == np.arange(group_count)[:, None]  # (z, group, context)
        with np.errstate(over="ignore", invalid="ignore"):
            divided = np.tensordot(leads_to / conditional.T[:, None, :], moments, 1)
            moments = left.transpose(0, 2, 1)[:, None] @ divided @ right[:, None]
        moments = moments.reshape(outcomes * group_count, left.shape[2], right.shape[2])
        terms += outcomes * group_count + contexts + left.shape[1] + right.shape[1]
    return Overlap(float(moments.sum()), terms * ROUNDING_PER_TERM)


class Certifier:
    """Bounds the distance of any product from a fixed one, P, which need not be a distribution."""

    def __init__(self, fixed: Product, reference: Reference) -> None:
        if not all((context.weights > 0).all() for context in reference):
            raise ValueError("the reference must be positive")
        self.fixed, self.reference = fixed, reference

    @cached_property
    def square(self) -> Overlap:
        """Σ P²/R. It is at least 1 for a distribution, and the further above that, the poorer R is."""
        return overlap(self.fixed, self.fixed, self.reference)

    def distance(self, other: Product) -> float:
        """At least ½·Σ_z |P(z) − Q(z)|. It is infinite if the sums overflow."""
        pp, pq, qq = (
            self.square,
            overlap(self.fixed, other, self.reference),
            overlap(other, other, self.reference),
        )
        difference = pp.value - 2 * pq.value + qq.value
        # The terms may be far larger than their difference, so the allowance is in proportion to them.
        scale = abs(pp.value) + abs(qq.value)
        allowance = (pp.rounding + 2 * pq.rounding + qq.rounding) * scale
        squared = abs(difference) + allowance
        return math.sqrt(squared) / 2 if math.isfinite(squared) else math.inf
