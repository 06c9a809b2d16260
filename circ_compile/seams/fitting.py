"""Writing blocks' states as mixtures of codewords, and rounding those to tables. No bound rests on how."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.lines.blocks import Block
from circ_compile.seams.codebooks import NO_EDGE, Style, codebook
from circ_compile.seams.nnls import TERMS, fit_products
from circ_compile.seams.proof import terms
from circ_compile.seams.proof.bound import SeamTables
from circ_compile.seams.proof.terms import LEFT, RIGHT, Mixture, padded
from circ_compile.support.arrays import Reals
from circ_compile.support.limits import require_memory
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers
from circ_compile.tables.rounding import round_table
from circ_compile.tables.table import Table

_GOLDEN = (math.sqrt(5) - 1) / 2
_SEAM_EXTRA_COINS = 2  # a seam's coins cost few gates, so its error is made small
_BYTES_PER_WEIGHT = 48


class Choice(NamedTuple):
    """A block, and the kind of codebook on its edges."""

    block: Block
    style: Style


class _Rounding(NamedTuple):
    """Which mixture is rounded, and to how many coins."""

    mixture: int
    coins: int


class FittedChain:
    """Fitted blocks, ready to be rounded at any resolution. A seam joins two neighbours that both have it."""

    def __init__(self, choices: Sequence[Choice], workers: Workers) -> None:
        self._blocks = [choice.block for choice in choices]
        # Equal blocks are fitted and rounded once, as the first of them.
        first_of: dict[object, int] = {}
        self._twins = [
            first_of.setdefault((block.fingerprint(), style), i) for i, (block, style) in enumerate(choices)
        ]
        distinct = [choices[index] for index in first_of.values()]
        weights = sum(2**block.bits * (TERMS if block.edges else 1) for block, _ in distinct)
        require_memory(_BYTES_PER_WEIGHT * weights, "fitting the blocks of ac0 by seams")
        fits = progress(workers.map(fit_block, None, distinct), "fitting blocks", len(distinct))
        fitted = dict(zip(first_of.values(), fits, strict=True))
        self._mixtures = [fitted[twin] for twin in self._twins]
        self._radius = terms.largest_trace_norm(fitted.values())

        self._seams: dict[int, Reals] = {}  # q, by the block that follows
        for i, block in enumerate(self._blocks[1:], 1):
            if (seam := block.left_seam) and seam is self._blocks[i - 1].right_seam:
                codebooks = self._mixtures[i - 1].right, self._mixtures[i].left
                self._seams[i] = terms.seam_quasiprobabilities(seam, *codebooks)
        self._block_errors: dict[_Rounding, float] = {}

    def error(self, resolution: float) -> float:
        """What the proof will find at a resolution."""
        roundings = self._roundings(resolution)
        tables = self._block_tables(
            [each for each in roundings if self._seams or each not in self._block_errors]
        )
        for each, table in tables.items():
            if each not in self._block_errors:
                self._block_errors[each] = terms.block_error(self._mixtures[each.mixture], table)
        seams = self._seam_tables([tables[each] for each in roundings], resolution) if self._seams else {}
        seam_errors = (terms.seam_error(self._seams[index], *each) for index, each in seams.items())
        return sum(
            terms.error_budget(
                self._radius, map(self._block_errors.__getitem__, roundings), seam_errors
            ).values()
        )

    def rounded(self, resolution: float) -> SeamTables:
        roundings = self._roundings(resolution)
        block_tables = list(map(self._block_tables(roundings).__getitem__, roundings))
        seam_tables = {index: each[0] for index, each in self._seam_tables(block_tables, resolution).items()}
        return SeamTables(self._blocks, self._mixtures, block_tables, seam_tables)

    def _roundings(self, resolution: float) -> list[_Rounding]:
        """Blocks step up to the next number of coins at staggered resolutions, so the budget is used finely."""
        return [
            _Rounding(twin, math.ceil(resolution - (i * _GOLDEN) % 1)) for i, twin in enumerate(self._twins)
        ]

    def _block_tables(self, roundings: list[_Rounding]) -> dict[_Rounding, Table]:
        return {
            each: round_table(self._mixtures[each.mixture].rows, each.coins)
            for each in dict.fromkeys(roundings)
        }

    def _seam_tables(
        self, block_tables: list[Table], resolution: float
    ) -> dict[int, tuple[Table, Reals, Reals]]:
        """Each with the distributions of the codes on its two sides."""
        found = {}
        for i, exact in self._seams.items():
            left = terms.code_marginal(self._mixtures[i - 1], block_tables[i - 1], RIGHT)
            right = terms.code_marginal(self._mixtures[i], block_tables[i], LEFT)
            # An address gets its coins by the most that it is read, at any x.
            weights = np.tile(np.outer(left.max(axis=0), right.max(axis=0)).ravel(), len(exact))
            found[i] = (
                round_table(exact.reshape(len(weights), -1), resolution + _SEAM_EXTRA_COINS, weights),
                left,
                right,
            )
        return found


def fit_block(_: None, choice: Choice) -> Mixture:
    block, style = choice
    states = block.stretch.states()
    if not block.edges:
        no_codes = np.zeros((*states.shape[:2], 1, 2), np.uint8)
        return Mixture(states, NO_EDGE, NO_EDGE, states[..., 0], no_codes)
    left, right = codebooks(block, style, *edge_means(states))
    weights, codes, _misses = fit_products(padded(states).reshape(-1, 4, 4), left, right)
    shape = (*states.shape[:2], TERMS)
    return Mixture(states, left, right, weights.reshape(shape), codes.reshape(*shape, 2))


def edge_means(states: Reals) -> tuple[Reals, Reals]:
    """The Bloch vectors of the left and the right edge, over all z and x."""
    total = padded(states.sum(axis=1, keepdims=True)).mean(axis=(0, 1))
    return total[1:, 0], total[0, 1:]


def codebooks(block: Block, style: Style, left_mean: Reals, right_mean: Reals) -> tuple[Reals, Reals]:
    left = codebook(style, left_mean) if block.left_seam else NO_EDGE
    right = codebook(style, right_mean) if block.right_seam else NO_EDGE
    return left, right
