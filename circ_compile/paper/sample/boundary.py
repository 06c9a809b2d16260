"""IntervalContainment and BoundaryPass (Sections 4.4 and 5).

They only apply `&`, `|` and `~` to their bits. So the same code runs on arrays of shots and, for `c2`,
writes itself into a word program.
"""

from collections.abc import Sequence
from typing import Protocol, Self, TypeVar

from circ_compile.paper.sample.intervals import Partitions


class Boolean(Protocol):
    def __and__(self, other: Self, /) -> Self: ...
    def __or__(self, other: Self, /) -> Self: ...
    def __invert__(self) -> Self: ...


Bit = TypeVar("Bit", bound=Boolean)


def interval_containment(cuts: Sequence[Bit], false: Bit) -> list[Bit]:
    """Algorithm 3: whether each of N sites has a cut on both sides, from N + 1 cut indicators.

    Node v of the tree has the children 2v and 2v + 1. O(N) operations at depth O(log N).
    """
    leaves = 2 ** (len(cuts) - 1).bit_length()
    # Upwards: whether a node holds a cut.
    holds = [false] * leaves + [*cuts] + [false] * (leaves - len(cuts))
    for v in range(leaves - 1, 0, -1):
        holds[v] = holds[2 * v] | holds[2 * v + 1]
    # Downwards: whether there is a cut to the left of a node, and to its right.
    left, right = [false] * (2 * leaves), [false] * (2 * leaves)
    for v in range(1, leaves):
        left[2 * v], right[2 * v] = left[v], right[v] | holds[2 * v + 1]
        left[2 * v + 1], right[2 * v + 1] = left[v] | holds[2 * v], right[v]
    return [left[leaves + j] & (cuts[j] | right[leaves + j]) for j in range(1, len(cuts))]


def visible_cuts(cuts: Sequence[Bit], interval: range, false: Bit, true: Bit) -> list[Bit]:
    """The indicators around an A interval's sites. Of its two ends, only an end of the chain counts as cut."""
    first = true if interval.start == 0 else false
    last = true if interval.stop == len(cuts) + 1 else false
    return [first, *cuts[interval.start : interval.stop - 1], last]


def containment_flags(cuts: Sequence[Bit], partitions: Partitions, false: Bit) -> list[Bit]:
    """For each site, whether its component lies well inside its A interval."""
    visible = (visible_cuts(cuts, interval, false, ~false) for interval in partitions.unshifted)
    return [flag for each in visible for flag in interval_containment(each, false)]


def boundary_pass(
    cuts: Sequence[Bit], partitions: Partitions, x: Sequence[Bit], y: Sequence[Bit], false: Bit
) -> list[Bit]:
    """Algorithm 2: take X where a site's component lies well inside its A interval, and Y elsewhere."""
    flags = containment_flags(cuts, partitions, false)
    return [(flag & from_x) | (~flag & from_y) for flag, from_x, from_y in zip(flags, x, y, strict=True)]
