"""The distance between two matrix products: "Two chains" and "The margin" in docs/proofs/markov.md.

For any distribution R > 0, d(S, Q) ≤ ½·√(Σ_z (S(z) − Q(z))² / R(z)). Nothing is assumed of how R or Q was found.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.markov.proof.products import ROUNDING, MatrixProduct, join, join_with_slack
from circ_compile.support.arrays import Ints, Reals
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers
from circ_compile.tables.table import require

#: Of a product that is compared with the fixed one.
MOST_OTHER_COORDINATES = 161
_FURTHER_OPERATIONS = 12  # the divisions, adding the margin, and the last three sums
_BAND = 128  # rows of M that are computed at once


class Context(NamedTuple):
    """One segment of R. In context c it puts out z with a probability in proportion to `weights[c, z]` > 0.

    The next context is then `z·group_count + groups[c]`. The first segment has one context.
    """

    weights: Reals
    groups: Ints
    group_count: int


Reference = Sequence[Context]


class Step(NamedTuple):
    """One segment of a product, whose true array is within `slack` of `array`, entry by entry.

    `rounding` and `stretch` are ε and t of the margin. Both products of a comparison have the same.
    """

    array: Reals
    slack: Reals | None
    rounding: float
    stretch: float


def step_of(pieces: MatrixProduct, context: Context) -> Step:
    """The segment of the fixed product that is made of these pieces."""
    array, slack = join_with_slack(pieces)
    contexts, outcomes = context.weights.shape
    widest = max(MOST_OTHER_COORDINATES, array.shape[1])
    operations = contexts + outcomes * context.group_count + 2 * widest + _FURTHER_OPERATIONS
    if len(pieces) == 1:
        return Step(array, None, operations * ROUNDING, 0.0)
    stretch = float(slack.sum()) / (float(np.abs(array).sum()) or 1.0)  # any t > 0 would do
    return Step(array, slack, operations * ROUNDING, stretch + ROUNDING)


def next_square(moments: Reals, step: Step, context: Context, workers: Workers) -> Reals:
    """One segment of the sweep of a product with itself. The result is symmetric, and includes the margin."""
    coordinates = np.arange(step.array.shape[2])

    def after(mixed: Reals, z: slice) -> Reals:
        result = _square(mixed, step.array[z])
        roots = np.sqrt(np.abs(np.diagonal(mixed, axis1=1, axis2=2)))[:, None]
        margin = (step.rounding + step.stretch) * (roots @ np.abs(step.array[z])) ** 2
        if step.slack is not None:
            margin += (1 + 1 / step.stretch) * (roots @ step.slack[z]) ** 2
        result[:, coordinates, coordinates] += 2 * len(coordinates) * margin[:, 0]
        return result

    return _next_moments(moments, context, after, (len(coordinates), len(coordinates)), workers)


def next_overlap(moments: Reals, left: Reals, right: Reals, context: Context, workers: Workers) -> Reals:
    """One segment of the sweep of two products, which carries for each context the sum over its pasts of sᵀq/R."""

    def after(mixed: Reals, z: slice) -> Reals:
        return left[z].swapaxes(1, 2) @ (mixed @ right[z])

    return _next_moments(moments, context, after, (left.shape[2], right.shape[2]), workers)


def _next_moments(
    moments: Reals,
    context: Context,
    after: Callable[[Reals, slice], Reals],
    shape: tuple[int, int],
    workers: Workers,
) -> Reals:
    """For each z and group: the sum of M(c)/R(z | c) over its contexts c, taken through the segment by `after`."""
    inverses = (context.weights.sum(axis=1, keepdims=True) / context.weights).T
    result = np.empty((len(inverses), context.group_count, *shape))

    def fill(z: slice, group: int) -> None:
        members = context.groups == group if context.group_count > 1 else slice(None)
        result[z, group] = after(np.tensordot(inverses[z, members], moments[members], 1), z)

    workers.fill(fill, *result.shape[:2], max(result.size, moments.size))
    return result.reshape(-1, *shape)


def _square(mixed: Reals, array: Reals) -> Reals:
    """Only the entries on and below the diagonal count, and the others are their mirror image."""
    half, size = mixed @ array, array.shape[2]
    result = np.empty((len(half), size, size))
    for start in range(0, size, _BAND):
        band = slice(start, start + _BAND)
        rows = array[:, :, band].swapaxes(1, 2) @ half[..., : band.stop]
        below, block = rows[..., :start], rows[..., start:]
        result[:, band, :start], result[:, :start, band] = below, below.swapaxes(1, 2)
        result[:, band, band] = np.where(np.tri(block.shape[1], dtype=bool), block, block.swapaxes(1, 2))
    return result


class Certifier:
    """Bounds the distance of any product from a fixed one, S, which need not be a distribution.

    The segments of S are its `pieces` between neighbouring `cuts`. Sums that overflow give an infinite bound.
    """

    def __init__(
        self, pieces: MatrixProduct, cuts: Sequence[int], reference: Reference, workers: Workers
    ) -> None:
        require(cuts[0] == 0 and cuts[-1] == len(pieces), "the segments cover the chain")
        require(len(reference) == len(cuts) - 1, "the reference has the chain's segments")
        for weights, groups, group_count in reference:
            require(np.isfinite(weights).all() and (weights > 0).all(), "the reference is positive")
            is_grouped = groups.shape == weights.shape[:1] and 0 <= groups.min() <= groups.max() < group_count
            require(is_grouped, "every context leads to another")
        self.pieces, self.cuts, self.reference, self.workers = pieces, cuts, reference, workers
        self._square: float | None = None
        self._margins: list[tuple[float, float]] = []  # ε and t of each segment

    @property
    def square(self) -> float:
        """Σ S²/R, with its margin. It is at least 1 for a distribution, and the further above, the poorer R is."""
        if self._square is None:
            with np.errstate(over="ignore", invalid="ignore"):
                for _ in self.segments():
                    pass
        assert self._square is not None
        return self._square

    def distance(self, other: MatrixProduct) -> float:
        """At least ½·Σ_z |S(z) − Q(z)|."""
        outcomes = [context.weights.shape[1] for context in self.reference]
        require([len(array) for array in other] == outcomes, "both products have the same segments")
        require(
            max(array.shape[1] for array in other) <= MOST_OTHER_COORDINATES, "the margin covers its width"
        )
        cross = square = np.ones((1, 1, 1))
        with np.errstate(over="ignore", invalid="ignore"):
            for k, array in enumerate(self.segments()):
                context = self.reference[k]
                cross = next_overlap(cross, array, other[k], context, self.workers)
                square = next_square(square, Step(other[k], None, *self._margins[k]), context, self.workers)
            squared = self.square - 2 * float(cross.sum()) + float(square.sum())
        return math.sqrt(squared) / 2 if 0 <= squared < math.inf else math.inf

    def segments(self) -> Iterator[Reals]:
        """The arrays of S, one at a time. The first time through, they also give Σ S²/R."""
        if self._square is not None:
            arrays = self.workers.ahead(lambda span: join(self.pieces[slice(*span)]), pairwise(self.cuts))
            yield from progress(arrays, "bounding the distance", len(self.reference))
            return
        moments, self._margins = np.ones((1, 1, 1)), []
        for step, context in zip(self.steps(), self.reference, strict=True):
            moments = next_square(moments, step, context, self.workers)
            self._margins.append((step.rounding, step.stretch))
            yield step.array
        total = float(moments.sum())
        self._square = total if math.isfinite(total) else math.inf

    def steps(self) -> Iterator[Step]:
        """The segments of S, with what their margins need."""
        steps = self.workers.ahead(
            lambda k: step_of(self.pieces[self.cuts[k] : self.cuts[k + 1]], self.reference[k]),
            range(len(self.reference)),
        )
        return iter(progress(steps, "bounding the distance", len(self.reference)))
