"""What models are fitted to and judged against, for one part and one x."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from circ_compile.markov.fit.reduction import SmallChain, reduce_chain
from circ_compile.markov.fit.reference import (
    follow,
    follow_margins,
    references,
    with_small_margin,
    with_trace,
)
from circ_compile.markov.fit.segments import SMALL_COORDINATES
from circ_compile.markov.proof.chains import Certifier
from circ_compile.markov.proof.models import Certified, TrustedChain, by_chains
from circ_compile.markov.proof.products import MatrixProduct, Pieces, join, regroup
from circ_compile.support.arrays import Reals
from circ_compile.support.workers import Workers

FEW_SEGMENTS = 40  # a chain of no more is worth several times the work for each
_GENEROUS_RANKS = (32, 64, 96, 160)
_RANK_PER_STATE = 1.3
_REFERENCE_RANK = 24
_NO_USE = 1e-5  # a singular value
_UNSEEN_SHARE = 0.02  # of a segment's error: the singular values that a fit does without
_ERROR_PER_SINGULAR_VALUE = 1.5  # measured on Haar gates, for the first value that a border has no state for
_REDUCTION_SHARE = 0.1  # of the budget
_GOOD_SQUARE = 1.12  # a reference with this Σ S²/R loosens the bound by a few per cent
_GOOD_SQUARE_IF_WIDE = 100.0  # past this, a wide chain is worth four times the work
_MOST_CONTEXTS, _MOST_CONTEXTS_IF_WIDE = 256, 16
_MARGIN_SHARES_IF_WIDE = (1.0, 4.0, 0.1)


@dataclass(frozen=True)
class Source:
    """Three products on the same pieces. `trusted` is the exact chain if that is narrow, or a generous `small`."""

    exact: Pieces
    small: SmallChain
    trusted: TrustedChain
    budget: float
    workers: Workers

    @property
    def borders(self) -> Sequence[int]:
        """The number of outputs before each piece, and in all."""
        return self.exact.borders

    @cached_property
    def checksums(self) -> list[int]:
        """They tell which of the exact pieces depend on x."""
        return [zlib.crc32(array.tobytes()) for array in self.exact]

    def likely_states(self, segment_bits: int, aim: float) -> list[int]:
        """For each border between pieces, the fewest states that might keep the error within `aim`."""
        segments = max(1.0, self.borders[-1] / segment_bits)
        least_value = aim / (_ERROR_PER_SINGULAR_VALUE * math.sqrt(segments))
        return [1 + int((spectrum > least_value).sum()) for spectrum in self.small.spectra]

    def segments(self, cuts: Sequence[int], most_states: int) -> Iterator[Reals]:
        """The chain to fit, with only the borders whose indices are in `cuts`."""
        rank = math.ceil(_RANK_PER_STATE * most_states)
        pieces = self.small.truncated(rank, _UNSEEN_SHARE * self.budget / math.sqrt(len(cuts))).arrays
        return self.workers.ahead(lambda span: join(pieces[slice(*span)]), pairwise(cuts))

    def proven(self, model: MatrixProduct) -> Certified:
        """A model with one output in each array. It is judged piece by piece, which leaves the reference most memory.

        The reference follows the chain, or the model's own posterior if that is better.
        """
        arrays, usual = regroup(model, self.borders), self._finest_certifier
        own = follow(with_trace(arrays), max(each.group_count for each in usual.reference))
        certifiers = usual, Certifier(usual.pieces, usual.cuts, own, self.workers)
        return min((by_chains(arrays, self.trusted, each) for each in certifiers), key=lambda fit: fit.error)

    @cached_property
    def _finest_certifier(self) -> Certifier:
        return self.certifier(range(len(self.exact) + 1))

    def certifier(self, cuts: Sequence[int]) -> Certifier:
        """For models with these segments."""
        rough = regroup(self.small.truncated(_REFERENCE_RANK, _NO_USE).arrays, cuts)
        most_contexts = _MOST_CONTEXTS * (4 if len(cuts) <= FEW_SEGMENTS else 1)
        found = list(references(rough, most_contexts, _GOOD_SQUARE, self.workers))
        certifiers = [Certifier(self.trusted.pieces, cuts, reference, self.workers) for reference, _ in found]
        unexplained = abs(certifiers[-1].square - found[-1][1]) - self.small.left_out(_REFERENCE_RANK) ** 2
        return certifiers[-1] if unexplained < (self.budget / 2) ** 2 else with_small_margin(certifiers)


def prepare(exact: Pieces, budget: float, workers: Workers) -> Source:
    """Reduce the exact chain. If it is wide, bound the distance to a reduction that spends little of `budget`."""
    small = reduce_chain(exact, max(_GENEROUS_RANKS), workers)
    if max(exact.sizes) <= SMALL_COORDINATES:
        return Source(exact, small, TrustedChain.exact(exact), budget, workers)
    return Source(exact, small, _trusted(exact, small, _REDUCTION_SHARE * budget, workers), budget, workers)


def _trusted(exact: Pieces, small: SmallChain, aim: float, workers: Workers) -> TrustedChain:
    rough = small.truncated(_REFERENCE_RANK, _NO_USE).arrays
    *_, (reference, _) = references(rough, _MOST_CONTEXTS_IF_WIDE, _GOOD_SQUARE_IF_WIDE, workers)
    certifier = Certifier(exact, range(len(exact) + 1), reference, workers)

    for rank in _GENEROUS_RANKS:
        if small.left_out(rank) <= 2 * aim or rank == _GENEROUS_RANKS[-1]:
            best = TrustedChain.reduced(certifier, small.truncated(rank, 0.0).arrays)
            if best.error <= aim or not small.left_out(rank):
                break
    # An error far above what was left out is the margin's, which another reference may keep small.
    if best.error > max(aim, 10 * small.left_out(_GENEROUS_RANKS[-1] // 2)):
        for share in _MARGIN_SHARES_IF_WIDE:
            other = TrustedChain.reduced(follow_margins(certifier, share), best.pieces)
            best = min(best, other, key=lambda chain: chain.error)
            if best.error <= aim:
                break
    return best
