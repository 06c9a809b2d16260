"""How far double precision can move a distribution, in total variation. docs/proofs/exact.md derives each of these terms."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeVar

from circ_compile.exact.maps import MAX_STATE_BITS, OUTCOME, Axis, Known, Sweep
from circ_compile.process.parts import NEGLIGIBLE, Part
from circ_compile.process.process import Process

AnyAxis = TypeVar("AnyAxis", bound=Axis)

#: The kind of an axis that joins the halves of an operation.
LEG = "leg"

#: The allowance covers the product of up to this many links, from a border of up to this many coordinates.
MOST_MULTIPLIED_LINKS, MOST_MULTIPLIED_COORDINATES = 8, 2**12
#: It covers states that meet effects at a border of up to this many coordinates.
MOST_MEETING_COORDINATES = 2**16
#: It covers a link as one matrix, if its left border times its largest tensor is no more than this.
MOST_DENSE_ENTRIES = 2**14

_UNIT = 2.0**-53  # the relative error of one rounding
_SPARE_ROUNDINGS = 8  # in a map's own entries, and in dividing by a probability


def floating_point_allowance(process: Process, swept: Iterable[tuple[Part, Sweep, int]]) -> float:
    """For a process whose parts have these sweeps and numbers of copies."""
    widest = max((len(operation.wires) for operation in process.operations), default=0)
    factors = process.factors + len(process.operations) + len(process.readouts)
    products = 4 * len(process.operations) * NEGLIGIBLE  # each may be taken for a product twice
    return (
        factors * of_factor(widest)
        + products
        + sum(copies * of_part(part, sweep) for part, sweep, copies in swept)
    )


def of_factor(wires: int) -> float:
    """Of making one gate's or channel's transfer matrix, and multiplying it into an operation on some wires."""
    return float(2 ** max(2, wires)) ** 5 * _UNIT


def of_part(part: Part, sweep: Sweep) -> float:
    """Of computing its probabilities from its operations, in whichever way is within reach."""
    ways = [_of_chain(each) for each in sweep.ways if each.bits <= MAX_STATE_BITS]
    return max([_of_state_vector(part) if part.is_unitary else 0.0, *ways])


def of_contraction(terms: float, involved: float) -> float:
    """Of multiplying two tensors with `involved` distinct ends in all, where each entry sums that many terms."""
    return float((terms + _SPARE_ROUNDINGS) * _UNIT * 2.0**involved)


def of_change(norm: float, axes: int) -> float:
    """Of changing an operation with that many axes by something of that Frobenius norm."""
    return float(norm * 2 ** (axes / 2))


def ends(dimensions: Mapping[AnyAxis, int]) -> float:
    return sum(_ends_of(axis, dimension) for axis, dimension in dimensions.items())


def _ends_of(axis: Axis, dimension: int) -> float:
    """A qubit's wire is one end, and a bit's half of one. A leg stands for a wire's way into an operation and out."""
    return 2 if isinstance(axis, tuple) and axis[0] == LEG else math.log2(dimension) / 2


def _of_chain(sweep: Sweep) -> float:
    total, left, now = sweep.prepared, 1.0, 0.0
    axes: dict[Axis, tuple[int, float]] = {}  # with their dimensions and ends
    open_ends = [0.0]  # at each border so far, if a product may start there
    for step, extent in zip(sweep.steps, sweep.extents, strict=True):
        also_open, left_ends = max(open_ends[-MOST_MULTIPLIED_LINKS:]), now
        for each in step:
            involved, taken, shape = also_open + now, 1, each.made
            for axis in each.takes:
                dimension, own = (1, 0.0) if isinstance(axis, Known) else axes.pop(axis)
                taken, now = taken * dimension, now - own
            for axis, dimension in zip(each.makes, shape, strict=True):
                if axis != OUTCOME:
                    axes[axis] = dimension, (own := _ends_of(axis, dimension))
                    involved, now = involved + own, now + own
            total += of_contraction(max(taken, math.prod(shape)), involved)  # forwards, or backwards
        if left * extent.peak <= MOST_DENSE_ENTRIES:
            total += of_contraction(max(left, extent.right), left_ends + now)
        if sweep.by_legs or extent.right <= MOST_MEETING_COORDINATES:
            total += of_contraction(min(extent.right, MOST_MEETING_COORDINATES), now)
        left = extent.right
        open_ends.append(now if left <= MOST_MULTIPLIED_COORDINATES else 0.0)
    return total


def _of_state_vector(part: Part) -> float:
    """Each operation costs no more than a factor. Each discarded wire may drop a branch, or double the last sum."""
    discarded = len(part.dimensions) - len(part.readouts)
    operations = sum(of_factor(len(operation.wires)) for operation in part.operations)
    return (
        operations + discarded * (NEGLIGIBLE + of_factor(1)) + 2.0 ** min(discarded, MAX_STATE_BITS) * _UNIT
    )
