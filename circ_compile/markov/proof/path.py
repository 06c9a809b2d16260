"""Drawing the hidden path in stages, and its distance from the model's own: "The path" in docs/proofs/markov.md.

Anchors are drawn independently of each other. A bridge then draws some states between two known ones. Every array
has a first axis for the values of the part's input bits.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from circ_compile.markov.proof.products import ROUNDING
from circ_compile.support.arrays import Ints, Reals
from circ_compile.tables.table import require

#: A smaller probability of the model is taken as 0. That only adds to both sums, and keeps clear of underflow.
_NEVER = 2.0**-300
_MOST_DRIFT = 1e-9
_FURTHER_OPERATIONS = 8


def drift(rows: Reals) -> float:
    """Check that there are distributions along the last axis, and bound the relative error of normalising them."""
    require(np.isfinite(rows).all() and (rows >= 0).all(), "the model has no negative entry")
    largest = float(np.abs(rows.sum(axis=-1) - 1).max())
    require(largest <= _MOST_DRIFT, "the model is normalised")
    return 2 * largest + ROUNDING * rows.shape[-1]


class HiddenChain:
    """Segment k moves the state from h to h′ with a probability in proportion to `steps[k][x, h, h′]`."""

    def __init__(self, steps: Sequence[Reals]) -> None:
        self.steps = steps
        self.priors = [np.ones((len(steps[0]), 1))]
        for step in steps:
            self.priors.append((self.priors[-1][:, None] @ step)[:, 0])
        self.sizes = [prior.shape[1] for prior in self.priors]
        require(self.sizes[-1] == 1, "the last border has one state")
        each = (drift(step) + ROUNDING * (step.shape[1] + 1) for step in steps)
        self._roundings = list(accumulate(each, initial=0.0))

    def hop(self, start: int, stop: int) -> Reals:
        """The distribution of the state at a border, given that at an earlier one."""
        result = self.steps[start]
        for step in self.steps[start + 1 : stop]:
            result = result @ step
        return result

    def rounding(self, start: int, stop: int) -> float:
        """The relative error of any sum of products of the steps between two borders. Nothing cancels in one."""
        return math.expm1(self._roundings[stop] - self._roundings[start])


class Bridge:
    """Outcome j puts the state `paths[j, i]` at `borders[i]`, between the known states at `left` and `right`.

    `exact[x, a, b, j]` is its probability in the model, given those. Paths that are not listed are never drawn.
    """

    def __init__(
        self, chain: HiddenChain, left: int, borders: tuple[int, ...], right: int, paths: Ints
    ) -> None:
        require(all(a < b for a, b in pairwise([left, *borders, right])), "a bridge's borders are in order")
        require(
            paths.min() >= 0 and len(np.unique(paths, axis=0)) == len(paths), "a bridge lists no path twice"
        )
        self.left, self.borders, self.right, self.paths = left, borders, right, paths
        # By the Markov property, a path's probability is the product of its hops, over the hop from end to end.
        inner = np.ones((len(chain.priors[0]), len(paths)))
        for index, (start, stop) in enumerate(pairwise(borders)):
            inner = inner * chain.hop(start, stop)[:, paths[:, index], paths[:, index + 1]]
        entering = chain.hop(left, borders[0])[:, :, paths[:, 0]]
        leaving = chain.hop(borders[-1], right)[:, paths[:, -1]].swapaxes(1, 2)
        joint = (entering * inner[:, None])[:, :, None] * leaving[:, None]
        ends = chain.hop(left, right)[..., None]
        self.exact = np.divide(joint, ends, out=np.zeros_like(joint), where=ends >= _NEVER)


class Divergence:
    """For each x, the sums over tables of their expected distance and relative entropy from the model."""

    def __init__(self, values_of_x: int) -> None:
        self._distance, self._entropy = np.zeros(values_of_x), np.zeros(values_of_x)
        self._magnitude = np.zeros(values_of_x)  # of the entropy's terms
        self._rounding = 0.0  # relative, of any term and of their sum

    def add(self, addresses: Reals, drawn: Reals, exact: Reals, rounding: float) -> None:
        """`addresses` is how the earlier tables distribute what the model conditions on.

        `rounding` is the relative error of `drawn` and `exact` together. It moves either sum by no more than that.
        """
        exact = np.where(exact >= _NEVER, exact, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            ours = addresses[..., None] * drawn
            entropies = np.where(ours > 0, ours * np.log(drawn / exact), 0)
        rounding += ROUNDING * _FURTHER_OPERATIONS
        self._distance += _for_each_x(addresses[..., None] * np.maximum(drawn - exact, 0)) + rounding
        self._entropy += _for_each_x(entropies) + rounding
        self._magnitude += _for_each_x(np.abs(entropies))
        self._rounding += rounding + ROUNDING * ours.size

    def bound(self) -> float:
        """The better of the sum of distances and Pinsker's inequality, for the worst x."""
        # A term's address was summed from the entries of earlier tables, and the term is then added to all others.
        rounding = 2 * self._rounding
        distance, entropy = self._distance * (1 + rounding), self._entropy + rounding * self._magnitude
        return float(np.minimum(distance, np.sqrt(np.maximum(entropy, 0) / 2)).max())


def path_distance(
    chain: HiddenChain, anchors: dict[int, Reals], bridges: Sequence[tuple[Bridge, Reals]]
) -> float:
    """At least the distance between the drawn states and the model's at the same borders.

    `anchors` has what is drawn at each anchor, in order from the first border to the last. Each bridge comes with
    what its table draws, after the bridges that draw its ends.
    """
    total = Divergence(len(chain.priors[0]))
    pairs: dict[tuple[int, int], Reals] = {}  # the netlist's distribution of two neighbouring known states
    for left, right in pairwise(anchors):
        require(left < right, "the anchors are in order")
        total.add(anchors[left], anchors[right][:, None], chain.hop(left, right), chain.rounding(left, right))
        pairs[left, right] = anchors[left][:, :, None] * anchors[right][:, None, :]
    for span, drawn in bridges:
        require((span.left, span.right) in pairs, "a bridge joins two neighbouring known states")
        ends = pairs.pop((span.left, span.right))
        total.add(ends, drawn, span.exact, 3 * chain.rounding(span.left, span.right))  # of a quotient
        pairs |= _neighbouring_pairs(span, ends[..., None] * drawn, chain.sizes)
    return total.bound()


def _neighbouring_pairs(span: Bridge, joint: Reals, sizes: Sequence[int]) -> dict[tuple[int, int], Reals]:
    """The marginals of `joint[x, a, b, path]` on each two neighbours among the ends and the drawn borders."""
    states = [np.eye(sizes[border])[span.paths[:, index]] for index, border in enumerate(span.borders)]
    pairs = {
        (span.left, span.borders[0]): joint.sum(axis=2) @ states[0],
        (span.borders[-1], span.right): (joint.sum(axis=1) @ states[-1]).swapaxes(1, 2),
    }
    paths = joint.sum(axis=(1, 2))
    for neighbours, (first, second) in zip(pairwise(span.borders), pairwise(states), strict=True):
        pairs[neighbours] = (first.T * paths[:, None]) @ second
    return pairs


def _for_each_x(terms: Reals) -> Reals:
    return terms.reshape(len(terms), -1).sum(axis=1)
