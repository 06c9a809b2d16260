"""Choosing where to cut a sweep into segments. Any choice is sound."""

import math

from circ_compile.exact.maps import OUTCOME, Axis, Sweep

_MOST_OUTPUTS = 8  # of a segment
_MOST_BORDER_BITS = 8  # four qubits


def choose_borders(sweep: Sweep, most_bits: float) -> list[int] | None:
    """The borders whose segments have the fewest matrix entries, or None if none are narrow enough.

    Multiplying a segment out takes a tensor of at most 2^`most_bits` entries.
    """
    widths, peaks = _widths(sweep)
    controls = [{bit for each in step for bit in each.controls} for step in sweep.steps]
    best: dict[int, tuple[float, int]] = {0: (0.0, 0)}  # by border: the entries so far, and the border before
    for start, width in enumerate(widths[:-1]):
        if start not in best:
            continue
        read, peak = set[int](), 0.0
        for stop in range(start + 1, min(start + _MOST_OUTPUTS + 1, len(widths))):
            read |= controls[stop - 1]
            peak = max(peak, peaks[stop - 1] + stop - 1 - start)
            if len(read) + width + peak > most_bits:
                break
            # The wider border counts for both, so that the ends of a line get no long segments.
            entries = 2 ** (len(read) + stop - start + 4 * max(width, widths[stop]))
            if widths[stop] <= _MOST_BORDER_BITS:
                best[stop] = min(best.get(stop, (math.inf, 0)), (best[start][0] + entries, start))
    borders = [len(sweep.steps)]
    if borders[0] not in best:
        return None
    while borders[-1]:
        borders.append(best[borders[-1]][1])
    return borders[::-1]


def _widths(sweep: Sweep) -> tuple[list[float], list[float]]:
    """log₂ of the coordinates at each border, and of the most within each step."""
    live: dict[Axis, float] = {}
    widths, peaks = [0.0], []
    for step in sweep.steps:
        peak = 0.0
        for each in step:
            for axis in each.takes:
                del live[axis]
            live.update(zip(each.makes, map(math.log2, each.made), strict=True))
            peak = max(peak, sum(live.values()))
        del live[OUTCOME]
        widths.append(sum(live.values()))
        peaks.append(peak)
    return widths, peaks
