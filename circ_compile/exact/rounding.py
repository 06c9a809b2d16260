"""How far double precision can move a distribution, in total variation. docs/proofs/exact.md derives each term.

A part is charged `of_operations`, and one more term for the way in which its probabilities were computed.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from circ_compile.exact.maps import MAX_STATE_BITS, OUTCOME, Axis, Known, Sweep
from circ_compile.process.parts import NEGLIGIBLE, Part
from circ_compile.process.process import UNIT_ROUNDOFF, of_factor

#: The kind of an axis that joins the halves of an operation.
LEG = "leg"
#: A link is applied as one matrix if its left border times its largest tensor is no more than this.
MOST_DENSE_ENTRIES = 2**14
#: Where states meet effects, their products are summed in blocks of this many.
MEETING_BLOCK = 2**12

_SPARE_ROUNDINGS = 8  # in a map's own entries, and in dividing by a probability
_CHARGES_OF_A_WALK = 11  # how often the argument in "Shots" meets each rounding


def impossible_below(links: int) -> float:
    """The conditional probability below which one is taken for rounding error around an exact zero."""
    return 1e-15 * (10 + links)


def of_fusing(gates: int) -> float:
    """Of the gates that readers multiplied into others, on one or two qubits."""
    return gates * of_factor(2)


def of_operations(part: Part) -> float:
    """Of making its operations and readouts, and of starting each operation's new wires in |0⟩."""
    operations = sum(each.error + of_factor(len(each.wires)) for each in part.operations)
    return operations + len(part.readouts) * of_factor(1)


def from_channels(part: Part) -> float:
    """At least half the diamond norms by which its operations differ from channels, summed."""
    return of_fusing(part.fused) + of_operations(part)


def of_pieces(sweep: Sweep, borders: Sequence[int]) -> float:
    """Of multiplying out the links between each two of some borders."""
    links = _links(sweep)
    pieces = (
        2 ** links[start].left_ends * sum(link.by_maps for link in links[start:stop])
        for start, stop in pairwise(borders)
    )
    return sweep.prepared + sum(pieces)


def of_table(sweep: Sweep, middle: int) -> float:
    """Of all strings' probabilities, where the states of the first `middle` links meet the effects of the rest."""
    links = _links(sweep)
    meeting = _of_meeting(sweep.extents[middle - 1].right, links[middle - 1].right_ends)
    return sweep.prepared + sum(link.applied for link in links) + meeting


def of_shots(part: Part, sweep: Sweep) -> float:
    """The distance from the part of the distribution that `Chain.walk` draws from."""
    forwards_and_back = sum(
        2 * link.applied + _of_meeting(extent.peak, link.most_ends)
        for link, extent in zip(_links(sweep), sweep.extents, strict=True)
    )
    bits = len(sweep.readouts)
    left_out = bits * (UNIT_ROUNDOFF + 2 * impossible_below(bits))
    return _CHARGES_OF_A_WALK * (from_channels(part) + sweep.prepared + forwards_and_back) + left_out


def of_state_vector(part: Part) -> float:
    """Each operation costs no more than a factor. Each discarded wire may drop a branch, or double the last sum."""
    discarded = len(part.dimensions) - len(part.readouts)
    operations = sum(of_factor(len(operation.wires)) for operation in part.operations)
    last_sum = 2.0 ** min(discarded, MAX_STATE_BITS) * UNIT_ROUNDOFF
    return operations + discarded * (NEGLIGIBLE + of_factor(1)) + last_sum


def of_contraction(terms: float, involved: float) -> float:
    """Of multiplying two tensors with `involved` ends in all, where each entry sums that many terms."""
    return float((terms + _SPARE_ROUNDINGS) * UNIT_ROUNDOFF * 2.0**involved)


def of_change(norm: float, axes: int) -> float:
    """Of changing an operation with that many axes by something of that Frobenius norm."""
    return float(norm * 2**axes)


def ends(axes: Iterable[Axis]) -> int:
    """A wire is one end, be it a qubit's or a bit's. A leg stands for a wire's way into an operation and out."""
    return sum(2 if isinstance(axis, tuple) and axis[0] == LEG else 1 for axis in axes)


def _of_meeting(coordinates: float, involved: float) -> float:
    return of_contraction(min(coordinates, MEETING_BLOCK) + coordinates / MEETING_BLOCK, involved)


class _Link(NamedTuple):
    """The charges for taking states or effects through a link `by_maps`, and as the chain has it `applied`."""

    by_maps: float
    applied: float
    left_ends: float
    right_ends: float
    most_ends: float


def _links(sweep: Sweep) -> list[_Link]:
    links, left, open_ends = [], 1.0, 0
    dimensions: dict[Axis, int] = {}
    for step, extent in zip(sweep.steps, sweep.extents, strict=True):
        by_maps, left_ends, most_ends = 0.0, open_ends, open_ends
        for each in step:
            taken = [axis for axis in each.takes if not isinstance(axis, Known)]
            made = {axis: size for axis, size in zip(each.makes, each.made, strict=True) if axis != OUTCOME}
            terms = max(math.prod(map(dimensions.pop, taken)), math.prod(each.made))  # forwards, or backwards
            by_maps += of_contraction(terms, open_ends + ends(made))  # a bit that is passed on counts twice
            dimensions |= made
            open_ends += ends(made) - ends(taken)
            most_ends = max(most_ends, open_ends)
        applied = by_maps
        if left * extent.peak <= MOST_DENSE_ENTRIES:
            applied = 2**left_ends * by_maps + of_contraction(max(left, extent.right), left_ends + open_ends)
        links.append(_Link(by_maps, applied, left_ends, open_ends, most_ends))
        left = extent.right
    return links
