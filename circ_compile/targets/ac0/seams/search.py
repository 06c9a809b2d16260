"""Choosing blocks and codebooks within one segment.

All of this is heuristic: errors are estimated from a sample of each block's states. The bound comes later,
from the tables that were really made.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circ_compile.support.arrays import Reals
from circ_compile.targets.ac0.contraction import controls_of
from circ_compile.targets.ac0.seams.chain import Block
from circ_compile.targets.ac0.seams.codebooks import RADII, SIZES, Style, codebook
from circ_compile.targets.ac0.seams.fitting import codebooks, edge_means, padded, seam_quasiprobabilities
from circ_compile.targets.ac0.seams.nnls import fit_products

#: Outputs and input bits of one table: with codes, and without.
MOST_OPEN_BITS, MOST_CLOSED_BITS = 16, 24
_MOST_CELLS = 10
_MODEST_GATES = 1200  # per qubit
_PROBES = 4
_CLIP_SHARE = 0.3
_PRICES = [0.0, *np.geomspace(0.01, 100, 9), 1e5]  # of error, in units of gates/budget

Span = tuple[int, int]  # of cells


class Terms(NamedTuple):
    """The terms of the search. Budgets are errors, and ceilings gates, per qubit."""

    budget: float
    hopeless: float  # an error for the whole segment, past which searching is pointless
    ceiling: float
    digits: float  # log₂ of 1/(rounding error per block)
    samples: int
    most_cells: int | None


class Option(NamedTuple):
    """A way to cut a segment. Without spans it is only an estimate of what is within reach."""

    gates: float
    error: float
    style: Style
    spans: tuple[Span, ...]


class _Sample(NamedTuple):
    states: Reals
    weights: Reals
    nonzero: int  # states in the whole block


def search(terms: Terms, segment: Block) -> list[Option]:
    """Ways to cut a segment, from small to accurate; none if some cell is too large for a table."""
    return _Search(terms, segment).options()


class _Search:
    def __init__(self, terms: Terms, segment: Block) -> None:
        self.terms, self.segment, self.size = terms, segment, len(segment.cells)
        self.budget = terms.budget * len(segment.qubits)
        self.blocks: dict[Span, Block] = {}
        self.bits: dict[Span, int] = {}
        self.keys: dict[Span, int] = {}  # equal for equal blocks
        self.samples: dict[int, _Sample | None] = {}
        self.estimates: dict[tuple[int, Style], tuple[float, float] | None] = {}
        self.clips: dict[Style, Reals] = {}
        self.means: list[Reals] = []

    def options(self) -> list[Option]:
        whole, found = self.segment, []
        allowed = self.size <= (self.terms.most_cells or self.size)
        if allowed and not whole.edges and whole.bits <= MOST_CLOSED_BITS and whole.fits():
            found.append(Option(self._table_gates(2**whole.bits), 0.0, Style(1, 1.0), ((0, self.size),)))
            if self.size == 1 or whole.bits <= 6:
                return found
        self._list_blocks()
        if any(
            (cell, cell + 1) not in self.blocks or not self.blocks[cell, cell + 1].fits()
            for cell in range(self.size)
        ):
            return found
        self.means = [edge_means(self.blocks[cell, cell + 1].states()) for cell in range(self.size)]

        def smallest() -> float:
            return min((option.gates for option in found if option.error <= self.budget), default=math.inf)

        reach = []
        for ceiling in (_MODEST_GATES * len(whole.qubits), math.inf):  # long blocks are slow to try
            for size in SIZES:
                best = min(ceiling, smallest())
                if size**2 * max(1, self.size / 6) > best:
                    break
                style, error = self._probe(size, best)
                reach.append((error, style))
                if error <= 2 * self.budget:
                    found += self._explore(style, best)
            if smallest() <= ceiling:
                break
        if all(option.error > self.budget for option in found):
            error, style = min(reach)
            hopeless = error > self.terms.hopeless
            found += [Option(math.inf, error, style, ())] if hopeless else self._explore(style, math.inf)
        return found

    def _list_blocks(self) -> None:
        known: dict[tuple[object, ...], int] = {}
        for start in range(self.size):
            for stop in range(start + 1, min(start + (self.terms.most_cells or _MOST_CELLS), self.size) + 1):
                block = self.segment.part(start, stop)
                bits = block.bits
                too_costly = 2**bits * 8 ** len(block.edges) > self.terms.ceiling * len(block.qubits)
                if bits > MOST_OPEN_BITS or (too_costly and stop > start + 1):
                    break
                self.blocks[start, stop], self.bits[start, stop] = block, bits
                self.keys[start, stop] = known.setdefault(block.fingerprint(), len(known))

    def _table_gates(self, entries: float) -> float:
        return entries * (0.5 + self.terms.digits / 4) + min(150, 3 * entries)

    def _affordable(self, span: Span, best: float) -> bool:
        """Whether a block could be part of a plan of fewer than `best` gates."""
        least = self._table_gates(2 ** self.bits[span] * 2 ** len(self.blocks[span].edges))
        return least < best * min(1, 1.5 * (span[1] - span[0]) / self.size)

    def _estimate(self, span: Span, style: Style) -> tuple[float, float] | None:
        """A block's gates and error."""
        key, block = self.keys[span], self.blocks[span]
        if key not in self.samples:
            self.samples[key] = _sample(block.states(), self.terms.samples) if block.fits() else None
        if (key, style) not in self.estimates and (sample := self.samples[key]):
            means = np.array([self.means[span[0]][0], self.means[span[1] - 1][1]])
            weights, _, misses = fit_products(sample.states, *codebooks(block, style, means))
            entries = sample.nonzero * (weights > 1e-12 * weights.max()).sum() / len(weights)
            gates = self._table_gates(entries) + style.size * len(block.edges)
            self.estimates[key, style] = gates, style.radius * float(misses @ sample.weights) / 2
        return self.estimates.get((key, style))

    def _clip_errors(self, style: Style) -> Reals:
        """For each seam, the negative weight if all codewords are equally likely. Segments share end seams."""
        if style not in self.clips:
            self.clips[style] = errors = np.zeros(self.size + 1)
            for index, seam in enumerate(self.segment.seams):
                if seam and style.radius > 1:
                    left = self.means[index - 1][1] if index else np.zeros(3)
                    right = self.means[index][0] if index < self.size else np.zeros(3)
                    books = (codebook(style, mean) for mean in (left, right))
                    negative = np.minimum(seam_quasiprobabilities(seam, self.segment.noise, *books), 0)
                    errors[index] = -negative.sum(axis=3).mean(axis=(1, 2)).min() * style.radius
            errors[[0, -1]] /= 2
        return self.clips[style]

    def _probe(self, size: int, best: float) -> tuple[Style, float]:
        """A radius for codebooks of this size, and the segment's error by a few of its longest blocks."""
        usable = [span for span in self.blocks if span[1] == span[0] + 1 or self._affordable(span, best)]
        longest = dict(usable)  # by first cell
        length = int(np.median([stop - start for start, stop in longest.items()]))
        spans = [span for span in longest.items() if span[1] - span[0] >= length]
        spans = spans[:: -(-len(spans) // _PROBES)]

        def clipped(radius: float, cells: float) -> float:
            return float(self._clip_errors(Style(size, radius)).sum()) / cells

        def total(radius: float) -> float:
            estimates = [(self._estimate(span, Style(size, radius)), span[1] - span[0]) for span in spans]
            rates = [estimate[1] / cells if estimate else 1.0 for estimate, cells in estimates]
            return self.size * float(np.quantile(rates, 0.34)) + clipped(radius, length)

        index = 0
        while index + 1 < len(RADII) and clipped(RADII[index + 1], 4) <= _CLIP_SHARE * self.budget:
            index += 1
        error = total(RADII[index])
        while error > self.budget and index + 1 < len(RADII) and clipped(RADII[index + 1], length) < error:
            if (wider := total(RADII[index + 1])) >= error:
                break
            index, error = index + 1, wider
        return Style(size, RADII[index]), error

    def _explore(self, style: Style, best: float) -> list[Option]:
        """Admit ever longer blocks, while they could pay off."""
        known: dict[Span, tuple[float, float]] = {}
        found: list[Option] = []
        for length in range(1, _MOST_CELLS + 1):
            spans = [
                s for s in self.blocks if s[1] - s[0] == length and (length == 1 or self._affordable(s, best))
            ]
            known |= {span: estimate for span in spans if (estimate := self._estimate(span, style))}
            if spans:
                found = list(self._cheapest(known, style))
                best = min([best, *(option.gates for option in found if option.error <= self.budget)])
        return found

    def _cheapest(self, known: dict[Span, tuple[float, float]], style: Style) -> Iterator[Option]:
        """The shortest path through the blocks, for a range of prices on error."""
        clips, unit = self._clip_errors(style), 0.0
        seam_gates = [
            (style.size**2 << len(controls_of(seam.gates))) + 24 * self.terms.digits if seam else 0
            for seam in self.segment.seams
        ]
        for price in _PRICES:
            paths = {0: (0.0, Option(0.0, float(clips[0]), style, ()))}
            for (start, stop), (gates, error) in sorted(known.items()):
                before = paths[start][1]
                gates, error = (
                    before.gates + gates + seam_gates[stop],
                    before.error + error + float(clips[stop]),
                )
                cost = gates + price * unit * error
                if stop not in paths or cost < paths[stop][0]:
                    paths[stop] = cost, Option(gates, error, style, (*before.spans, (start, stop)))
            yield paths[self.size][1]
            unit = unit or paths[self.size][1].gates / self.budget


def _sample(states: Reals, count: int) -> _Sample:
    """A systematic sample that favours correlated states, with weights that undo the favour.

    Input values are averaged, and a factor allows for the worst one.
    """
    values = len(states)
    flat = padded(states).reshape(-1, 4, 4)
    flat, count = flat[flat[:, 0, 0] > 1e-14], count * min(values, 4)
    scale = min(values, 2) / values
    if len(flat) <= count:
        return _Sample(flat, np.full(len(flat), scale), len(flat))
    unit = flat / flat[:, :1, :1]
    correlation = np.linalg.norm(unit - unit[:, :, :1] * unit[:, :1, :], axis=(1, 2))
    order = np.argsort(correlation, kind="stable")
    favour = (flat[:, 0, 0] * (0.1 + correlation) ** 2)[order]
    step = favour.sum() / count
    picks, repeats = np.unique(
        np.searchsorted(np.cumsum(favour), (np.arange(count) + 0.5) * step), return_counts=True
    )
    return _Sample(flat[order[picks]], scale * repeats * step / favour[picks], len(flat))
