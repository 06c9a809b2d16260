"""The parts of a process, grouped into kinds, and which of them `markov` can reach."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.exact import costs, table
from circ_compile.exact.chain import Chain
from circ_compile.exact.maps import MAX_STATE_BITS, Sweep
from circ_compile.exact.screening import screened_parts
from circ_compile.exact.sweep import sweep
from circ_compile.markov.fit.segments import narrow_borders
from circ_compile.markov.proof.models import Certified, written_out
from circ_compile.plans.results import Request
from circ_compile.process import parts
from circ_compile.process.process import Process
from circ_compile.support.arrays import Bits
from circ_compile.support.limits import power_of_two, require_memory

ALWAYS_TABULATED = 12  # outputs
MOST_FITTED_INPUTS, MOST_TABULATED_INPUTS = 6, 12  # input bits of one part
_QUICK_TABLE_BITS, _QUICK_TABLE_SECONDS = 18, 10.0
FEWEST_SHOTS = 4000  # that fit a model and bound its distance
_SECONDS_PER_STRING = 1e-5  # to round a part that is written out, and to build its gates
_TABULATED_WEIGHT = 0.2  # of an output in sharing δ: a table's size is only logarithmic in its error


@dataclass(frozen=True, eq=False)
class Kind:
    """Parts that are equal but for where their inputs and outputs are. They are modelled once."""

    copies: list[parts.Part]

    @cached_property
    def sweep(self) -> Sweep:
        return sweep(self.part)

    @property
    def part(self) -> parts.Part:
        return self.copies[0]

    @property
    def width(self) -> int:
        return len(self.part.readouts)

    @property
    def input_bits(self) -> int:
        return len(self.part.controls)

    def inputs(self) -> Iterator[Bits]:
        """An x for each value of the part's own input bits, in order."""
        controls = self.part.controls
        for value in range(2 ** len(controls)):
            x = np.zeros(max(controls, default=-1) + 1, np.uint8)
            x[list(controls)] = (value >> np.arange(len(controls))[::-1]) & 1
            yield x

    @cached_property
    def borders(self) -> list[int] | None:
        """Where the chain can be cut, or None if it is too wide to fit, or a piece too slow to multiply out."""
        if self.sweep.bits > MAX_STATE_BITS:
            return None
        chain = Chain(self.sweep, next(self.inputs()))
        borders = narrow_borders(chain)
        pieces = (
            chain.sizes[start] * costs.meeting(self.sweep, start, stop)[1]
            for start, stop in pairwise(borders or ())
        )
        return borders if max(pieces, default=0) <= costs.MOST_SECONDS else None

    @property
    def can_fit(self) -> bool:
        """Whether a model for each x can have a proof."""
        return self.input_bits <= MOST_FITTED_INPUTS and self.borders is not None

    @cached_property
    def way_of_shots(self) -> Sweep:
        """The sweep that exact shots follow."""
        return self.sweep if self.borders else min(self.sweep.ways, key=costs.string_seconds)

    @cached_property
    def shot_seconds(self) -> float:
        """Of one exact shot for each x, on one core."""
        if self.input_bits > MOST_FITTED_INPUTS or self.way_of_shots.bits > MAX_STATE_BITS:
            return math.inf
        return float(costs.string_seconds(self.way_of_shots) * 2**self.input_bits)

    @property
    def can_examine(self) -> bool:
        """Whether a model for each x can have a bound from shots."""
        return FEWEST_SHOTS * self.shot_seconds <= costs.MOST_SECONDS

    @cached_property
    def table_seconds(self) -> float:
        """Of writing out the distribution for each x, on one core."""
        if self.input_bits > MOST_TABULATED_INPUTS or self.width + self.input_bits > table.MAX_OUTPUTS:
            return math.inf
        return table.table_seconds(self.part, self.sweep) * power_of_two(self.input_bits)

    @property
    def table_netlist_seconds(self) -> float:
        """The same, with the gates that draw it."""
        return self.table_seconds + _SECONDS_PER_STRING * power_of_two(self.width + self.input_bits)

    @property
    def can_tabulate(self) -> bool:
        return self.table_seconds <= costs.MOST_SECONDS

    @property
    def has_quick_table(self) -> bool:
        """Whether writing it out costs no more than a fit would."""
        return (
            self.width + self.input_bits <= _QUICK_TABLE_BITS and self.table_seconds <= _QUICK_TABLE_SECONDS
        )

    @property
    def is_small(self) -> bool:
        """Whether no fit is worth trying."""
        return self.can_tabulate and (self.width <= ALWAYS_TABULATED or not self.can_fit)

    def tabulate(self, source: str) -> list[Certified]:
        """The distribution for each value of the part's input bits, in the order of the sweep."""
        require_memory(64 * 2.0 ** (self.width + self.input_bits), f"a table of {self.width} outputs")
        return [written_out(self.part, self.sweep, x, source) for x in self.inputs()]


def kinds_of(process: Process) -> list[Kind]:
    """The parts of a process."""
    copies: dict[tuple[object, ...], list[parts.Part]] = {}
    for part in screened_parts(process):
        copies.setdefault(part.fingerprint(), []).append(part)
    return [Kind(each) for each in copies.values()]


class Share(NamedTuple):
    """What each copy of a kind may spend of δ, and all of them together of the risk. `weight` is their share of δ.

    `seed` is the user's, and then the kind's number.
    """

    kind: Kind
    budget: float
    weight: float
    risk: float | None
    seed: tuple[int, int]

    @property
    def number(self) -> int:
        return self.seed[1]


def share_out(kinds: list[Kind], budget: float, request: Request) -> list[Share]:
    """Distances add over independent parts, and risks over kinds."""
    weights = [kind.width * (_TABULATED_WEIGHT if kind.is_small else 1) for kind in kinds]
    of_all = sum(weight * len(kind.copies) for weight, kind in zip(weights, kinds, strict=True))
    risk = request.risk and request.risk / len(kinds)
    return [
        Share(
            kind, budget * weight / of_all, len(kind.copies) * weight / of_all, risk, (request.seed, number)
        )
        for number, (kind, weight) in enumerate(zip(kinds, weights, strict=True))
    ]
