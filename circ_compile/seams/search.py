"""Choosing blocks and codebooks within one segment, by their estimates. All of it is heuristic."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circ_compile.lines.blocks import Block
from circ_compile.seams.candidates import (
    MOST_CELLS,
    MOST_CLOSED_BITS,
    Aim,
    BlockEstimate,
    Candidates,
    Span,
)
from circ_compile.seams.codebooks import NO_CODES, RADII, SIZES, Style
from circ_compile.support.integers import ceil_div

_TRIVIAL_BITS = 6  # no seams can improve on a table so small
_MODEST_GATES = 1200  # per qubit
_CELLS_PER_SEAM = 4  # typically
_PROMISING = 2  # times the budget, as a probe's error
_PROBES = 4
_PROBE_QUANTILE = 0.34  # the best cuts avoid the worst blocks, so they do better than the median
_CLIP_SHARE = 0.3  # of the budget
_PRICES = [*np.geomspace(0.01, 100, 9), 1e5]  # of error, in units of gates/budget


class Option(NamedTuple):
    """A way to cut a segment."""

    gates: float
    error: float
    style: Style
    spans: tuple[Span, ...]


class SegmentOptions(NamedTuple):
    """A segment's options, and the least error within reach. Only if that is hopeless can there be no options."""

    options: list[Option]
    least_error: float

    def smallest_within(self, error: float) -> Option:
        return min((option for option in self.options if option.error <= error), key=lambda each: each.gates)


class _Probe(NamedTuple):
    """A guess at a segment's error with one kind of codebook."""

    error: float
    style: Style


def search(goal: Aim, segment: Block) -> SegmentOptions | None:
    """Ways to cut a segment, from small to accurate; None if some cell is too large for a table."""
    cells, options = len(segment.cells), []
    if not segment.edges and segment.bits <= MOST_CLOSED_BITS and segment.stretch.fits():
        options.append(Option(goal.table_gates(2**segment.bits), 0.0, NO_CODES, ((0, cells),)))
        if cells == 1 or segment.bits <= _TRIVIAL_BITS:
            return SegmentOptions(options, 0.0)
    candidates = Candidates(goal, segment)
    if not candidates.cover_the_segment():
        return SegmentOptions(options, 0.0) if options else None
    return _Search(goal, segment, candidates, options).run()


class _Search:
    def __init__(self, goal: Aim, segment: Block, candidates: Candidates, options: list[Option]) -> None:
        self._candidates, self._options, self._hopeless = candidates, options, goal.hopeless
        self._cells, self._qubits = len(segment.cells), len(segment.qubits)
        self._budget, self._rival = goal.budget * self._qubits, goal.rival * self._qubits

    def run(self) -> SegmentOptions:
        probes = []
        modest = min(_MODEST_GATES * self._qubits, self._rival)
        for ceiling in sorted({modest, self._rival}):  # long blocks are slow to try
            for size in SIZES:
                to_beat = min(ceiling, self._fewest_gates(self._options))
                least_seam_gates = size**2 * max(1, self._cells / _CELLS_PER_SEAM)
                if least_seam_gates > to_beat:
                    break
                probe = self._probe(size, to_beat)
                probes.append(probe)
                if probe.error <= _PROMISING * self._budget:
                    self._options += self._explore(probe.style, to_beat)
            if self._fewest_gates(self._options) <= ceiling:
                break

        errors = [option.error for option in self._options]
        if min(errors, default=math.inf) <= self._budget:
            return SegmentOptions(self._options, min(errors))
        best = min(probes, default=_Probe(math.inf, NO_CODES))
        if best.error > self._hopeless:
            return SegmentOptions(self._options, min([best.error, *errors]))
        self._options += self._explore(best.style, self._rival)
        return SegmentOptions(self._options, min(option.error for option in self._options))

    def _fewest_gates(self, options: list[Option]) -> float:
        """Of those within the budget."""
        return min((option.gates for option in options if option.error <= self._budget), default=math.inf)

    def _is_worth_trying(self, span: Span, to_beat: float) -> bool:
        """Whether a block is needed to cover the segment, or could be part of a plan of fewer gates."""
        share = _length(span) / self._cells
        return _length(span) == 1 or self._candidates.least_gates(span) < share * to_beat

    def _probe(self, size: int, to_beat: float) -> _Probe:
        """A radius for codebooks of this size, and the segment's error by a few of its longest blocks."""
        usable = [span for span in self._candidates.blocks if self._is_worth_trying(span, to_beat)]
        longest = list(dict(usable).items())  # from each first cell
        length = int(np.median([_length(span) for span in longest]))
        spans = [span for span in longest if _length(span) >= length]
        spans = spans[:: ceil_div(len(spans), _PROBES)]

        def clipping(style: Style, cells_per_seam: float) -> float:
            return float(self._candidates.clip_errors(style).sum()) / cells_per_seam

        def error_per_cell(span: Span, style: Style) -> float:
            estimate = self._candidates.estimate(span, style)
            return estimate.error / _length(span) if estimate else 1.0

        def probed(style: Style) -> _Probe:
            rate = float(np.quantile([error_per_cell(span, style) for span in spans], _PROBE_QUANTILE))
            return _Probe(self._cells * rate + clipping(style, length), style)

        # Take the largest radius whose clipping is small, and then larger ones for as long as they help.
        style, *wider = (Style(size, radius) for radius in RADII)
        while wider and clipping(wider[0], _CELLS_PER_SEAM) <= _CLIP_SHARE * self._budget:
            style = wider.pop(0)
        best = probed(style)
        for style in wider:
            if best.error <= self._budget or clipping(style, length) >= best.error:
                break
            if (probe := probed(style)).error >= best.error:
                break
            best = probe
        return best

    def _explore(self, style: Style, to_beat: float) -> list[Option]:
        """Admit ever longer blocks, while they could pay off."""
        known: dict[Span, BlockEstimate] = {}
        options: list[Option] = []
        for length in range(1, MOST_CELLS + 1):
            spans = [span for span in self._candidates.blocks if _length(span) == length]
            spans = [span for span in spans if self._is_worth_trying(span, to_beat)]
            for span in spans:
                if estimate := self._candidates.estimate(span, style):
                    known[span] = estimate
            if spans:
                options = list(self._cheapest(known, style))
                to_beat = min(to_beat, self._fewest_gates(options))
        return options

    def _cheapest(self, known: dict[Span, BlockEstimate], style: Style) -> Iterator[Option]:
        """The shortest path through the blocks, for a range of prices on error."""
        clips, seam_gates = self._candidates.clip_errors(style).tolist(), self._candidates.seam_gates(style)
        blocks = sorted(known.items())

        def shortest_path(price: float) -> Option:
            best_to, cost_to = {0: Option(0.0, clips[0], style, ())}, {0: 0.0}  # by the cell that follows
            for (start, stop), block in blocks:
                before = best_to[start]
                gates = before.gates + block.gates + seam_gates[stop]
                error = before.error + block.error + clips[stop]
                cost = gates + price * error
                if cost < cost_to.get(stop, math.inf):
                    cost_to[stop] = cost
                    best_to[stop] = Option(gates, error, style, (*before.spans, (start, stop)))
            return best_to[self._cells]

        smallest = shortest_path(0.0)
        yield smallest
        for price in _PRICES:
            yield shortest_path(price * smallest.gates / self._budget)


def _length(span: Span) -> int:
    start, stop = span
    return stop - start
