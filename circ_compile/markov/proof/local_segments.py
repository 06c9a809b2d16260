"""The exact side of the local bound: a sweep in the order of time, multiplied out into segments.

An operator on the live wires is held by its coordinates, as in process/process.py. The operator with one
coordinate 1 and the others 0 has trace norm 1. docs/proofs/local.md has the proof that this file and local.py follow.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from circ_compile.exact.maps import OUTCOME, Axis, Map, Sweep
from circ_compile.exact.rounding import from_channels
from circ_compile.markov.proof.products import ROUNDING
from circ_compile.process.parts import Part
from circ_compile.support.arrays import Reals
from circ_compile.tables.table import require


@dataclass(frozen=True, eq=False)
class Segment:
    """On the local input x, `transfer[x, z]` maps the operator at one border to that at the next, if z is put out.

    The first of the segment's input bits is the most significant in x, and likewise for its outputs in z. What
    rounding has added to the image of one coordinate has a trace norm of at most `slack`, summed over z.
    """

    transfer: Reals
    slack: float
    dimensions: tuple[int, ...]  # of the wires at the next border

    @cached_property
    def spread(self) -> Reals:
        """[x, Q, P]: how much of coordinate P reaches coordinate Q, summed over z without signs."""
        return np.abs(self.transfer).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Line:
    """A part in segments, with what ties those to the circuit. Their outputs are `sweep.readouts`, in order.

    `controls[k]` lists the input bits of segment k, the most significant first, as places among the part's own.
    """

    part: Part
    sweep: Sweep
    borders: list[int]
    segments: list[Segment]
    controls: list[list[int]]

    def __post_init__(self) -> None:
        spans, bits = list(pairwise(self.borders)), self.part.controls
        require(
            sorted(self.sweep.readouts) == list(range(len(self.part.readouts))), "each readout is drawn once"
        )
        require(len(self.segments) == len(self.controls) == len(spans), "each span has its segment")
        for (start, stop), segment, places in zip(spans, self.segments, self.controls, strict=True):
            read = controls_of(self.sweep.steps[start:stop])
            require(tuple(bits[place] for place in places) == read, "each segment reads its own input bits")
            require(
                segment.transfer.shape[:2] == (2 ** len(read), 2 ** (stop - start)),
                "each span has its segment",
            )

    @cached_property
    def most_growth(self) -> float:
        """Of a trace norm under the rest of the part. It would be 1 if the rounded operations were channels."""
        return math.exp(2 * from_channels(self.part))


def controls_of(steps: Sequence[Sequence[Map]]) -> tuple[int, ...]:
    """The input bits that some steps read, ascending."""
    return tuple(sorted({bit for step in steps for each in step for bit in each.controls}))


def segments_between(sweep: Sweep, borders: Sequence[int]) -> Iterator[Segment]:
    """The segments between borders, which count outputs. Segments that do the same are one object."""
    require(not sweep.by_legs, "the sweep follows the order of time")
    require(borders[0] == 0 and borders[-1] == len(sweep.steps), "the segments cover all outputs")
    require(all(start < stop for start, stop in pairwise(borders)), "the borders ascend")
    known: dict[tuple[object, ...], Segment] = {}
    live: dict[Axis, int] = {}
    for start, stop in pairwise(borders):
        maps, before = _with_own_outcomes(sweep.steps[start:stop]), live
        controls, live = controls_of(sweep.steps[start:stop]), dict(live)
        for each in maps:
            for axis in each.takes:
                del live[axis]
            live.update(zip(each.makes, each.made, strict=True))
        outcomes = [(OUTCOME, index) for index in range(stop - start)]
        live = {axis: size for axis, size in live.items() if axis not in outcomes}
        key = _fingerprint(maps, before, controls)
        if key not in known:
            known[key] = _multiplied(maps, before, controls, outcomes, live)
        yield known[key]


def _with_own_outcomes(steps: Sequence[Sequence[Map]]) -> list[Map]:
    return [
        each._replace(makes=tuple((OUTCOME, index) if axis == OUTCOME else axis for axis in each.makes))
        for index, step in enumerate(steps)
        for each in step
    ]


def _fingerprint(maps: list[Map], before: dict[Axis, int], controls: tuple[int, ...]) -> tuple[object, ...]:
    """Equal for segments that differ only in the names of their wires and input bits."""
    numbers = {axis: number for number, axis in enumerate(before)}

    def numbered(axes: Sequence[Axis]) -> tuple[object, ...]:
        return tuple(
            axis if isinstance(axis, tuple) else numbers.setdefault(axis, len(numbers)) for axis in axes
        )

    def described(each: Map) -> tuple[object, ...]:
        bits = tuple(map(controls.index, each.controls))
        return numbered(each.takes), numbered(each.makes), bits, each.tensors.shape, each.tensors.tobytes()

    return (tuple(before.values()), *map(described, maps))


def _multiplied(
    maps: list[Map],
    before: dict[Axis, int],
    controls: tuple[int, ...],
    outcomes: Sequence[Axis],
    after: dict[Axis, int],
) -> Segment:
    """Apply the maps to each coordinate of the border `before`, for each x."""
    inputs, columns = 2 ** len(controls), math.prod(before.values())
    axes, slack = list(before), 0.0
    tensor = np.tile(np.eye(columns), (inputs, 1, 1)).reshape(inputs, columns, *before.values())
    for each in maps:
        variants = np.zeros(inputs, np.int64)
        for bit in each.controls:
            variants = 2 * variants + (np.arange(inputs) >> controls[::-1].index(bit) & 1)
        matrices = each.tensors.reshape(len(each.tensors), math.prod(each.made), -1)[variants]
        taken = matrices.shape[2]

        # A product M·v is off by at most γ·|M|·|v|, and no later map increases the trace norm of that.
        largest = np.abs(tensor).reshape(inputs, columns, -1).sum(axis=2).max()
        slack += ROUNDING * taken * float(np.abs(matrices).sum(axis=1).max() * largest)

        others = [axis for axis in axes if axis not in each.takes]
        moved = tensor.transpose(0, 1, *(2 + axes.index(axis) for axis in (*others, *each.takes)))
        product = moved.reshape(inputs, -1, taken) @ matrices.transpose(0, 2, 1)
        tensor, axes = product.reshape(*moved.shape[: 2 + len(others)], *each.made), [*others, *each.makes]
    ordered = tensor.transpose(0, *(2 + axes.index(axis) for axis in (*outcomes, *after)), 1)
    transfer = ordered.reshape(inputs, 2 ** len(outcomes), -1, columns)
    return Segment(np.ascontiguousarray(transfer), slack, tuple(after.values()))
