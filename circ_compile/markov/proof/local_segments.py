"""The exact side of the local bound: a sweep in the order of time, multiplied out into segments.

An operator on the live wires is held by its coordinates, as in process/process.py. The operator with one
coordinate 1 and the others 0 has trace norm 1. docs/proofs/local.md has the proof that this file and local.py follow.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from circ_compile.exact.link import multiplied
from circ_compile.exact.maps import OUTCOME, Axis, Map, Sweep
from circ_compile.exact.rounding import from_channels, of_pieces
from circ_compile.process.parts import Part
from circ_compile.support.arrays import Reals
from circ_compile.tables.table import require


@dataclass(frozen=True, eq=False)
class Segment:
    """On the local input x, `transfer[x, z]` maps the operator at one border to that at the next, if z is put out.

    The first of the segment's input bits is the most significant in x, and likewise for its outputs in z.
    """

    transfer: Reals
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
        spans, bits, readouts = list(pairwise(self.borders)), self.part.controls, self.sweep.readouts
        require(sorted(readouts) == list(range(len(self.part.readouts))), "each readout is drawn once")
        require(len(self.segments) == len(self.controls) == len(spans), "each span has its segment")
        for (start, stop), places in zip(spans, self.controls, strict=True):
            read = controls_of(self.sweep.steps[start:stop])
            require(tuple(bits[place] for place in places) == read, "each segment reads its own input bits")

    @cached_property
    def rounding(self) -> float:
        """How far multiplying the segments out can move the distribution."""
        return of_pieces(self.sweep, self.borders)

    @cached_property
    def most_growth(self) -> float:
        """Of a trace norm under the rest of the part. It would be 1 if the rounded segments were channels."""
        return math.exp(2 * (from_channels(self.part) + self.rounding))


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
        own, before = sweep._replace(steps=sweep.steps[start:stop]), live
        maps = [each for step in own.steps for each in step]
        for each in maps:
            live = {axis: size for axis, size in live.items() if axis not in each.takes}
            live |= {axis: size for axis, size in zip(each.makes, each.made, strict=True) if axis != OUTCOME}
        if (key := _fingerprint(maps, before)) not in known:
            known[key] = Segment(_transfer(own, before, live), tuple(live.values()))
        yield known[key]


def _fingerprint(maps: list[Map], before: dict[Axis, int]) -> tuple[object, ...]:
    """Equal for segments that differ only in the names of their wires and input bits."""
    numbers, controls = {axis: number for number, axis in enumerate([OUTCOME, *before])}, controls_of([maps])

    def described(each: Map) -> tuple[object, ...]:
        axes = tuple(numbers.setdefault(axis, len(numbers)) for axis in (*each.takes, *each.makes))
        bits = tuple(map(controls.index, each.controls))
        return len(each.takes), axes, bits, each.tensors.shape, each.tensors.tobytes()

    return (tuple(before.values()), *map(described, maps))


def _transfer(own: Sweep, before: dict[Axis, int], after: dict[Axis, int]) -> Reals:
    """The product of some steps' maps, for each value of their input bits."""
    controls, by_input = list(controls_of(own.steps)), []
    x = np.zeros(max(controls, default=-1) + 1, np.uint8)
    for values in product((0, 1), repeat=len(controls)):
        x[controls] = values
        by_input.append(multiplied(own.steps_for(x), before, after).swapaxes(1, 2))
    return np.array(by_input, order="C")
