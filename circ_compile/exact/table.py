"""A part's distribution written out in full, for few readouts."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from circ_compile.exact import costs, rounding, state_vector
from circ_compile.exact.chain import Chain
from circ_compile.exact.link import multiplied
from circ_compile.exact.maps import MAX_STATE_BITS, Sweep
from circ_compile.process.parts import Part
from circ_compile.support.arrays import Bits, Reals
from circ_compile.support.errors import TooLargeError, counted
from circ_compile.support.limits import require_memory

MAX_OUTPUTS = 24
_COPIES = 8  # of the largest tensor, while a map is applied
_TINY_COST = 2**22


class Listing:
    """The probabilities of all strings, with the methods of a `Chain`."""

    cost, seconds, feeds_forward = 100, 3e-7, False

    def __init__(self, probabilities: Reals, readouts: Sequence[int]) -> None:
        self.probabilities, self.readouts, self.width = probabilities, readouts, len(readouts)

    @cached_property
    def _sums(self) -> Reals:
        return np.cumsum(self.probabilities)

    @cached_property
    def _logs(self) -> Reals:
        """As in a chain, a string is impossible if one of its bits is, given those before."""
        possible, prefixes = np.ones(len(self.probabilities), bool), self.probabilities
        while len(prefixes) > 1:
            shorter = prefixes.reshape(-1, 2).sum(axis=1)
            possible.reshape(len(prefixes), -1)[
                prefixes <= rounding.impossible_below(self.width) * shorter.repeat(2)
            ] = False
            prefixes = shorter
        return np.log(self.probabilities, out=np.full(len(possible), -np.inf), where=possible)

    def walk(self, strings: Bits, rng: np.random.Generator | None, chances: Reals | None = None) -> Reals:
        shifts = np.arange(self.width)[::-1]
        if rng is not None:
            drawn = np.searchsorted(self._sums, rng.random(len(strings)) * self._sums[-1], "right")
            strings[:] = (drawn[:, None] >> shifts) & 1
        numbers = strings @ (1 << shifts)
        if chances is not None:
            prefixes = self.probabilities
            for bit, shift in reversed(list(enumerate(shifts))):
                ones, prefixes = prefixes[1::2], prefixes[::2] + prefixes[1::2]
                past = numbers >> shift + 1
                chances[:, bit] = ones[past] / np.maximum(prefixes[past], np.finfo(float).tiny)
        return self._logs[numbers]

    def marginal(self, start: int, stop: int) -> Reals:
        return self.probabilities.reshape(2**start, 2 ** (stop - start), -1).sum(axis=(0, 2))


def table_seconds(part: Part, sweep: Sweep) -> float:
    """About how long `tabulate` takes for one x, on one core. It is infinite where a tensor would be too large."""
    if len(part.readouts) > MAX_OUTPUTS:
        return math.inf
    if _is_tiny(sweep):
        return costs.setup_seconds(sweep)
    finding = min(state_vector.least_seconds(part), *map(_chain_seconds, sweep.ways))
    return finding + costs.listing_seconds(len(part.readouts))


def table_bits(part: Part, sweep: Sweep) -> float:
    """log₂ of the smallest tensor that `tabulate` could do with."""
    bits = min(each.bits for each in sweep.ways)
    return min(bits, max(state_vector.least_qubits(part), default=bits)) if part.is_unitary else bits


def tabulate(part: Part, sweep: Sweep, x: Bits, source: str = "the circuit") -> Reals:
    """The probability of each string, whose bits are in the order of the sweep, by the quickest way."""
    return tabulate_with_charge(part, sweep, x, source)[0]


def tabulate_with_charge(part: Part, sweep: Sweep, x: Bits, source: str) -> tuple[Reals, Callable[[], float]]:
    """The same, and a function that bounds how far the rounding of the way that was taken has moved them."""
    width = len(sweep.readouts)
    if _is_tiny(sweep):
        whole = np.maximum(multiplied(sweep.steps_for(x), {}, ()), 0).ravel()
        return whole, lambda: rounding.of_pieces(sweep, [0, width])
    way = min(sweep.ways, key=_chain_seconds)
    seconds = _chain_seconds(way)
    most = min(seconds, costs.MOST_SECONDS)
    if state_vector.least_seconds(part) < most:
        found = state_vector.probabilities(part, sweep.readouts, x, most)
        if found is not None:
            return found, lambda: rounding.of_state_vector(part)
    require_quick(seconds, way, f"writing out the {counted(width, 'joined output')} of {source}")
    found = Chain(way, x).marginal(0, width)
    order = [way.readouts.index(readout) for readout in sweep.readouts]
    middle, _ = costs.meeting(way, 0, width)
    return found.reshape([2] * width).transpose(order).ravel(), lambda: rounding.of_table(way, middle)


def require_quick(seconds: float, sweep: Sweep, work: str) -> None:
    """Refuse work on a chain if it would take too long, or more than the free memory."""
    width = f"with {sweep.liveness} in the best order found"
    if sweep.bits > MAX_STATE_BITS:
        raise TooLargeError(
            f"too large: {work}, {width}, needs 2^{sweep.bits:.0f} numbers at a time (limit 2^{MAX_STATE_BITS})."
        )
    costs.require_time(seconds, f"{work}, {width},")
    kept = 3 * sum(each.peak for each in sweep.extents) if sweep.by_legs else 0  # the effects of any future
    require_memory(8 * (_COPIES * 2**sweep.bits + kept), f"{work}, {width},")


def _is_tiny(sweep: Sweep) -> bool:
    """Whether all strings cost less than setting up a chain."""
    return sweep.cost <= _TINY_COST >> len(sweep.readouts)


def _chain_seconds(sweep: Sweep) -> float:
    return costs.setup_seconds(sweep) + costs.meeting(sweep, 0, len(sweep.readouts))[1]
