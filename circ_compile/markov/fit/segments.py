"""Where to cut the exact chain into pieces, and where to put the borders of a model's segments."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from circ_compile.exact.chain import Chain

MOST_COORDINATES = 4**5  # at a border
MOST_SEGMENT_BITS = 8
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


def choose_cuts(borders: Sequence[int], states: Sequence[int], segment_bits: int) -> list[int]:
    """The indices of few borders with few states, at most `segment_bits` outputs apart unless one piece is longer."""
    costs, previous = [0.0], [0]
    for index in range(1, len(borders)):
        first = index - 1
        while first and borders[index] - borders[first - 1] <= segment_bits:
            first -= 1

        def cost_from(start: int, stop: int = index) -> float:
            # The second term only breaks ties, towards segments of equal length.
            return (
                costs[start] + states[stop] ** 2 + 2.0 ** (borders[stop] - borders[start] - segment_bits - 4)
            )

        previous.append(min(range(first, index), key=cost_from))
        costs.append(cost_from(previous[-1]))
    cuts = [len(borders) - 1]
    while cuts[-1]:
        cuts.append(previous[cuts[-1]])
    return cuts[::-1]
