"""Where to cut the exact chain into pieces, and where to put the borders of a model's segments."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from circ_compile.exact.chain import Chain

MOST_COORDINATES = 4**5  # at a border
MOST_SEGMENT_BITS, _MOST_END_BITS = 8, 10
SHORT_CHAIN = 32  # outputs, of which the two end segments are a large share
SMALL_COORDINATES = 64  # borders this narrow cost nothing worth saving
_MOST_ENTRIES = 2**28  # coordinates at a piece's left border, times those of its largest tensor


def narrow_borders(chain: Chain) -> list[int] | None:
    """The borders at which to cut a chain into pieces, or None if it is too wide."""
    sizes = np.array(chain.sizes, float)
    widths = np.unique(np.maximum(sizes[sizes <= MOST_COORDINATES], SMALL_COORDINATES))
    for width in widths:
        borders = np.flatnonzero(sizes <= width)
        if np.diff(borders).max() <= MOST_SEGMENT_BITS:
            peaks = np.maximum.reduceat([float(link.peak) for link in chain.links], borders[:-1])
            fits = (sizes[borders[:-1]] * peaks).max() <= _MOST_ENTRIES
            return _thinned(borders.tolist(), chain.sizes) if fits else None
    return None


def _thinned(borders: list[int], sizes: Sequence[int]) -> list[int]:
    """A wide border costs much to reduce, so of those that are neighbours only every second one stays."""
    kept = [borders[0]]
    for border, following in pairwise(borders[1:]):
        if sizes[border] <= SMALL_COORDINATES or following - kept[-1] > 2:
            kept.append(border)
    return [*kept, borders[-1]]


def choose_cuts(
    borders: Sequence[int], states: Sequence[float], segment_bits: int, variants: Sequence[int] | None = None
) -> list[int]:
    """The indices of few borders with few states, at most `segment_bits` outputs apart unless one piece is longer.

    The first and the last segment have states on one side only, so on a short chain they may be longer for the same
    gates. Piece k is one of `variants[k]`, depending on x.
    """
    last, is_short = len(borders) - 1, borders[-1] <= SHORT_CHAIN

    def cost(start: int, stop: int) -> float:
        """Of a segment and the border after it."""
        bits, is_end = borders[stop] - borders[start], (start == 0) != (stop == last)
        if bits > (_MOST_END_BITS if is_end and is_short else segment_bits) and stop > start + 1:
            return math.inf
        border, fullness = states[stop] ** 2, 2.0 ** (bits - segment_bits)
        if not is_short:
            return border + fullness / 16  # which only breaks ties, towards segments of equal length
        entries = fullness * states[start] * states[stop] * (max(variants[start:stop]) if variants else 1)
        if is_end:  # it has too few addresses to share its thresholds, so its entries cost double
            return border + entries
        # A very short segment forgets little, so the border after it needs more states.
        return border * max(1, (segment_bits - 2) / bits) + entries / 2

    costs, previous = [0.0], [0]
    for stop in range(1, len(borders)):
        totals = {
            start: costs[start] + cost(start, stop) for start in range(max(0, stop - _MOST_END_BITS), stop)
        }
        previous.append(min(totals, key=totals.__getitem__))
        costs.append(totals[previous[-1]])
    cuts = [len(borders) - 1]
    while cuts[-1]:
        cuts.append(previous[cuts[-1]])
    return cuts[::-1]
