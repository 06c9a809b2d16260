"""The blocks that a segment could be cut into, and estimates of their gates and errors.

All of this is heuristic: errors are estimated from a sample of each block's states. The bound comes later,
from the tables that were really made.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circ_compile.lines.blocks import Block
from circ_compile.seams.codebooks import Style, codebook
from circ_compile.seams.fitting import codebooks, edge_means
from circ_compile.seams.nnls import fit_products
from circ_compile.seams.proof.terms import LEFT, RIGHT, padded, seam_quasiprobabilities
from circ_compile.support.arrays import Reals
from circ_compile.tables.contraction import controls_of

#: Outputs and input bits of one table: with codes, and without.
MOST_OPEN_BITS, MOST_CLOSED_BITS = 16, 24
MOST_CELLS = 10

_GATES_PER_EDGE_AND_STATE = 8  # as a factor, for each edge
_DECODER_GATES = 150  # of a table
_SEAM_GATES_PER_DIGIT = 24
_IMPOSSIBLE = 1e-14  # the probability of a state
_UNUSED = 1e-12  # a weight, relative to the largest
_LEAST_FAVOUR = 0.1  # added to a state's correlation
_MOST_SAMPLED_INPUTS = 4  # values of x that each add a full sample
_WORST_INPUT_FACTOR = 2  # on the mean error over x

Span = tuple[int, int]  # of cells


class Aim(NamedTuple):
    """What the search aims at. `budget` is an error, and `ceiling` and `rival` are gates, for each qubit."""

    budget: float
    hopeless: float  # an error for the whole segment, past which searching is pointless
    ceiling: float
    rival: float
    digits: float  # log₂ of 1/(rounding error per block)
    samples: int

    def table_gates(self, entries: float) -> float:
        """Each entry takes a term for each 1 bit of its count."""
        return entries * (0.5 + self.digits / 4) + min(_DECODER_GATES, 3 * entries)


class BlockEstimate(NamedTuple):
    gates: float
    error: float


class _Sample(NamedTuple):
    states: Reals
    weights: Reals
    possible: int  # states in the whole block


@dataclass
class _Kind:
    """What is known of all blocks that equal `block`."""

    block: Block
    samples: int
    estimates: dict[Style, BlockEstimate] = field(default_factory=dict)

    @cached_property
    def sample(self) -> _Sample | None:
        return _sample(self.block.stretch.states(), self.samples) if self.block.stretch.fits() else None


class Candidates:
    """`blocks` has those that are small enough to consider, by their cells."""

    def __init__(self, goal: Aim, segment: Block) -> None:
        self._goal, self._segment, self._cells = goal, segment, len(segment.cells)
        self.blocks: dict[Span, Block] = {}
        for start in range(self._cells):
            for stop in range(start + 1, min(start + MOST_CELLS, self._cells) + 1):
                block = segment.part(start, stop)
                gates = 2**block.bits * _GATES_PER_EDGE_AND_STATE**block.edges
                is_optional = stop > start + 1
                if block.bits > MOST_OPEN_BITS or (is_optional and gates > goal.ceiling * len(block.qubits)):
                    break
                self.blocks[start, stop] = block
        by_fingerprint: dict[tuple[object, ...], _Kind] = {}
        self._kinds = {
            span: by_fingerprint.setdefault(block.fingerprint(), _Kind(block, goal.samples))
            for span, block in self.blocks.items()
        }
        self._clip_errors: dict[Style, Reals] = {}

    def cover_the_segment(self) -> bool:
        """Whether each cell can be a block by itself."""
        singles = (self.blocks.get((cell, cell + 1)) for cell in range(self._cells))
        return all(block is not None and block.stretch.fits() for block in singles)

    def least_gates(self, span: Span) -> float:
        block = self.blocks[span]
        return self._goal.table_gates(2 ** (block.bits + block.edges))

    def estimate(self, span: Span, style: Style) -> BlockEstimate | None:
        """None if the block's states are too costly to compute."""
        kind, block, (start, stop) = self._kinds[span], self.blocks[span], span
        if kind.sample and style not in kind.estimates:
            books = codebooks(block, style, self._means[start][LEFT], self._means[stop - 1][RIGHT])
            weights, _, misses = fit_products(kind.sample.states, *books)
            entries = kind.sample.possible * (weights > _UNUSED * weights.max()).sum() / len(weights)
            kind.estimates[style] = BlockEstimate(
                gates=self._goal.table_gates(entries) + style.size * block.edges,
                error=style.radius * float(misses @ kind.sample.weights) / 2,
            )
        return kind.estimates.get(style)

    def seam_gates(self, style: Style) -> list[float]:
        """For the seam before each cell, and the one after the last."""
        from_coins = _SEAM_GATES_PER_DIGIT * self._goal.digits
        return [
            style.size**2 * 2 ** len(controls_of(seam.gates)) + from_coins if seam else 0
            for seam in self._segment.seams
        ]

    def clip_errors(self, style: Style) -> Reals:
        """For each seam, the negative weight if all codewords are equally likely. Segments share end seams."""
        if style not in self._clip_errors:
            errors = np.array([self._clip_error(index, style) for index in range(self._cells + 1)])
            errors[[0, -1]] /= 2
            self._clip_errors[style] = errors
        return self._clip_errors[style]

    def _clip_error(self, index: int, style: Style) -> float:
        seam = self._segment.seams[index]
        if not seam or style.radius <= 1:
            return 0.0
        left = self._means[index - 1][RIGHT] if index > 0 else np.zeros(3)
        right = self._means[index][LEFT] if index < self._cells else np.zeros(3)
        q = seam_quasiprobabilities(seam, codebook(style, left), codebook(style, right))
        negative_by_input = -np.minimum(q, 0).sum(axis=3).mean(axis=(1, 2))
        return style.radius * float(negative_by_input.max())

    @cached_property
    def _means(self) -> list[tuple[Reals, Reals]]:
        """Of each cell's two edges."""
        return [edge_means(self.blocks[cell, cell + 1].stretch.states()) for cell in range(self._cells)]


def _sample(states: Reals, count: int) -> _Sample:
    """A systematic sample that favours correlated states, with weights that undo the favour.

    Input values are averaged, and a factor allows for the worst one.
    """
    values = len(states)
    count, scale = count * min(values, _MOST_SAMPLED_INPUTS), min(values, _WORST_INPUT_FACTOR) / values
    flat = padded(states).reshape(-1, 4, 4)
    flat = flat[flat[:, 0, 0] > _IMPOSSIBLE]
    if len(flat) <= count:
        return _Sample(flat, np.full(len(flat), scale), len(flat))
    unit = flat / flat[:, :1, :1]
    correlation = np.linalg.norm(unit - unit[:, :, :1] * unit[:, :1, :], axis=(1, 2))
    order = np.argsort(correlation, kind="stable")
    favour = (flat[:, 0, 0] * (_LEAST_FAVOUR + correlation) ** 2)[order]
    step = favour.sum() / count
    hits = np.searchsorted(np.cumsum(favour), (np.arange(count) + 0.5) * step)
    picks, repeats = np.unique(hits, return_counts=True)
    return _Sample(flat[order[picks]], scale * repeats * step / favour[picks], len(flat))
