"""Choosing one of each segment's options, so that together they meet the error budget. All of it is heuristic."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Shape
from circ_compile.lines.blocks import Block
from circ_compile.plans.results import Request, describe, too_many_gates
from circ_compile.plans.strategies import PassedOver
from circ_compile.seams.candidates import MOST_CLOSED_BITS, Aim
from circ_compile.seams.fitting import Choice, FittedChain
from circ_compile.seams.gates import expected_gates
from circ_compile.seams.search import Option, SegmentOptions, search
from circ_compile.support.defaults import DEFAULT_MAX_GATES
from circ_compile.support.errors import TooLargeError
from circ_compile.support.integers import ceil_div
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers
from circ_compile.tables.rounding import MOST_COINS, least_resolution

FIT_SHARE = 0.6  # of δ, for the search; the rest is for rounding and for the search's own misjudgement
MOST_FIT_SHARE = 0.95

_SEGMENT_CELLS = 32
_QUBITS_PER_BLOCK = 8  # typically
_CEILING_QUBITS = 4096  # a longer chain allows itself as many gates for each qubit as one of this length
_HOPELESS = 3  # times δ, as the error of one segment
_LOPSIDED = 4  # times its share of the error, as the most that one segment is likely to be given
_NEAR_LEAST = 1.05  # times the least error, as the aim where the share of δ cannot be met
_REACH_MARGIN = 1.6  # from an estimated error to a δ that is likely to work
_MOST_PRICE_BITS, _PRICE_BITS_STEP = 150.0, 0.05
_FEW_GATES = 20_000


class Attempt(NamedTuple):
    """`share` of δ to aim at, the states to sample per block, and the size of a plan to beat."""

    share: float = FIT_SHARE
    samples: int = 64
    rival_gates: float = math.inf

    def harder(self, overshoot: float) -> "Attempt":
        """After a fit that came to `overshoot` times the budget: aim at half or less, and estimate better."""
        return Attempt(self.share * min(0.5, 0.7 / overshoot), 3 * self.samples, self.rival_gates)


class GateLimit:
    """Gives up on a search once the segments so far, with all of δ to themselves, take too many gates.

    Estimates count outcomes that rounding will drop, so they only say when to look at real tables.
    """

    def __init__(self, shape: Shape, request: Request) -> None:
        self._shape, self._request = shape, request
        self._segments: list[Block] = []
        self._options: list[Option] = []
        self._estimate, self._next_look = 0.0, float(max(2 * request.max_gates, _FEW_GATES))

    def add(self, segment: Block, option: Option) -> None:
        self._segments.append(segment)
        self._options.append(option)
        self._estimate += option.gates
        if self._estimate <= self._next_look:
            return
        seen = qubits_of(self._segments)
        if seen == self._shape.qubits:  # the whole chain is about to be fitted anyway
            return
        gates = tried_gates(self._segments, self._options, self._request.delta, self._request.workers)
        if gates > 2 * self._request.max_gates:
            in_all = round(gates * self._shape.qubits / seen)
            raise too_many_gates("ac0 by seams", in_all, self._shape, self._request)
        self._next_look = 2 * self._estimate


def segments_of(chain: Block) -> list[Block]:
    """Stretches that are planned apart. They end at free bonds, and at a fixed seam every so many cells."""
    segments = []
    free_bonds = (index for index, seam in enumerate(chain.seams) if seam is None)
    for start, stop in pairwise(free_bonds):
        count = ceil_div(stop - start, _SEGMENT_CELLS)
        borders = np.linspace(start, stop, count + 1).round().astype(int).tolist()
        segments += [chain.part(a, b) for a, b in pairwise(borders)]
    return segments


def qubits_of(segments: Sequence[Block]) -> int:
    return sum(len(segment.qubits) for segment in segments)


def blocks_of(segments: Sequence[Block], options: Sequence[Option]) -> list[Choice]:
    """The blocks into which the options cut their segments."""
    pairs = zip(segments, options, strict=True)
    return [Choice(segment.part(*span), option.style) for segment, option in pairs for span in option.spans]


def tried_gates(
    segments: Sequence[Block], options: Sequence[Option], rounding: float, workers: Workers
) -> int:
    """The gates of the real tables of some segments, if rounding may add so much to the error of their fit."""
    fitted = FittedChain(blocks_of(segments, options), workers)
    return expected_gates(fitted.rounded(least_resolution(fitted.error, fitted.error(MOST_COINS) + rounding)))


def choose(
    segments: Sequence[Block],
    shape: Shape,
    request: Request,
    attempt: Attempt,
    limit: GateLimit | None = None,
) -> list[Option]:
    """An option for each segment. These may be a sample of a chain of `shape`, and get their part of δ.

    Gives up as soon as the segments so far exceed δ or the `limit`.
    """
    for segment in segments:  # before anything is searched
        if _largest_cell(segment).bits > MOST_CLOSED_BITS:
            raise _too_entangled(segment, shape, request)
    qubits = qubits_of(segments)
    delta = request.delta * qubits / shape.qubits
    goal = Aim(
        budget=attempt.share * delta / qubits,
        hopeless=_HOPELESS * delta,
        ceiling=max(request.max_gates, DEFAULT_MAX_GATES) / min(shape.qubits, _CEILING_QUBITS),
        rival=attempt.rival_gates / shape.qubits,
        digits=math.log2(max(1, shape.qubits / _QUBITS_PER_BLOCK) / request.delta),
        samples=attempt.samples,
    )
    found: list[SegmentOptions] = []
    least_error, seen = 0.0, 0
    searches = progress(request.workers.map(search, goal, segments), "placing seams", len(segments))
    for segment, findings in zip(segments, searches, strict=True):
        if findings is None:
            raise _too_entangled(segment, shape, request)
        if not findings.options and goal.rival < math.inf:
            raise PassedOver("no blocks that are accurate enough could beat the plan in hand")
        found.append(findings)
        least_error += findings.least_error
        seen += len(segment.qubits)
        if least_error > MOST_FIT_SHARE * delta:
            raise out_of_reach(shape, request, least_error * shape.qubits / seen)
        if limit:
            error = max(_LOPSIDED * goal.budget * len(segment.qubits), findings.least_error)
            limit.add(segment, findings.smallest_within(error))
    return _smallest_together(found, max(attempt.share * delta, _NEAR_LEAST * least_error))


def out_of_reach(shape: Shape, request: Request, error: float) -> TooLargeError:
    delta = _REACH_MARGIN * error
    reach = "no delta below 1 is within reach"
    if delta < 1:
        reach = f"the best delta within reach is about {delta:.2g}"
    return TooLargeError(
        f"too large: ac0 by seams finds no blocks and codebooks for {describe(shape, request.delta)}: "
        f"entanglement outlives every block that fits, and {reach}."
    )


def _smallest_together(found: Sequence[SegmentOptions], budget: float) -> list[Option]:
    """Bisect for the lowest price of error, in gates, at which the cheapest options are within budget."""

    def cheapest(price: float) -> list[Option]:
        return [min(each.options, key=lambda option: option.gates + price * option.error) for each in found]

    low, high = 0.0, _MOST_PRICE_BITS
    while high - low > _PRICE_BITS_STEP:
        middle = (low + high) / 2
        if sum(option.error for option in cheapest(2**middle)) <= budget:
            high = middle
        else:
            low = middle
    return cheapest(2**high)


def _largest_cell(segment: Block) -> Block:
    cells = (segment.part(index, index + 1) for index in range(len(segment.cells)))
    return max(cells, key=lambda cell: cell.bits)


def _too_entangled(segment: Block, shape: Shape, request: Request) -> TooLargeError:
    cell = _largest_cell(segment)
    size = f"{len(cell.qubits)} qubits"
    if inputs := cell.bits - len(cell.outputs):
        size += f" and {inputs} input bits"
    return TooLargeError(
        f"too large: ac0 by seams cannot cut {describe(shape, request.delta)}: from qubit {cell.qubits[0]} on, "
        f"{size} would share one table. Seams need at most two entangling layers."
    )
