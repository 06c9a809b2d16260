"""In which groups the segments' maps are composed, to find the class at each border.

A link is a Boolean matrix whose entry [c, d] says that some maps lead from class c to class d. Links are composed in
two levels, by an OR over all paths through them. So the cost is exponential in how many are composed at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.markov.proof.local import Draws, Lookback
from circ_compile.support.arrays import Array

_PAIRED_RUN = 4  # prefixes that end between multiples of this take two more steps, and far fewer gates


class Span(NamedTuple):
    """The maps between two borders. One that `is_first` in its lookback is only needed from class 0."""

    start: int
    stop: int
    is_first: bool


@dataclass(frozen=True)
class Composition:
    """Segments make stretches. A class is found from the start of its stretch, `behind` stretches earlier.

    With a `block`, three rounds do that: segments make blocks, blocks make stretches, and the last round joins those.
    Without, links are composed in pairs. With `resets`, links have one more class, the last, which always holds and
    from which the constant maps lead. That leaves few paths where the other maps are few.
    """

    stretch: int
    behind: int
    block: int | None = None
    resets: bool = False

    def lookbacks(self, segments: int) -> list[Lookback]:
        """Those that do not reach the start of the line."""
        length = self.behind * self.stretch
        return [
            Lookback(stop - length, stop) for stop in range(length + self.stretch, segments, self.stretch)
        ]

    def chain(self, border: int) -> list[Span]:
        """The spans through which the last round finds the class at a border."""
        own = border - border % self.stretch
        start = max(0, own - self.behind * self.stretch)
        if self.block is None:
            return _spans([start, border], is_first=True)
        return _spans(
            [*range(start, own + 1, self.stretch), border - border % self.block, border], is_first=True
        )

    def parts(self, span: Span) -> list[Span]:
        """The spans that one of several segments is composed of."""
        start, stop, is_first = span
        length = stop - start
        if self.block is not None:
            return _spans([*range(start, stop, self.block if length > self.block else 1), stop], is_first)
        is_ragged = length > _PAIRED_RUN and length % _PAIRED_RUN
        middle = stop - (length & -length) if is_ragged else start + (1 << (length - 1).bit_length() - 1)
        return _spans([start, middle, stop], is_first)

    def links(self, single: Callable[[int, bool], Array], compose: Callable[[list[Array]], Array]) -> "Links":
        """`single` gives one segment's link, as the first of a lookback or not. Each span is composed once."""

        @cache
        def link(span: Span) -> Array:
            if span.stop == span.start + 1:
                return single(span.start, span.is_first)
            return compose([link(part) for part in self.parts(span)])

        return lambda border: [link(span) for span in self.chain(border)]


Links = Callable[[int], list[Array]]  # for a border, the links that the last round composes


def _spans(borders: list[int], is_first: bool) -> list[Span]:
    pairs = pairwise(dict.fromkeys(borders))
    return [Span(start, stop, is_first and start == borders[0]) for start, stop in pairs]


def link_entries(draws: Draws, resets: bool, is_first: bool) -> Array:
    """[c, d, m]: whether map m makes that entry of a segment's link true."""
    leads = draws.maps.T[:, None, :] == np.arange(draws.class_counts[1])[:, None]
    if not resets:
        return leads[:1] if is_first else leads
    constants = leads.all(axis=0, keepdims=True)
    entries = leads[:1] if is_first else np.concatenate([leads & ~constants, constants])
    stays = np.zeros((len(entries), 1, len(draws.maps)), bool)
    stays[-1] = True
    return np.concatenate([entries, stays], axis=1)
