"""How long the exponential steps take, from counts of their operations, so that a choice never depends on a clock."""

import math

from circ_compile.exact.maps import MAX_STATE_BITS, Sweep
from circ_compile.support.errors import TooLargeError
from circ_compile.support.limits import power_of_two

#: A step that would take longer on one core is refused.
MOST_SECONDS = 300.0

_PER_MULTIPLICATION = 1e-10  # as `map_cost` counts them
_PER_MULTIPLICATION_IN_BULK = 0.6e-10  # in one large product of matrices
_PER_MAP = 5e-5  # to set it up
_PER_BIT = 1e-7  # of a string, whatever the chain
_PER_LISTED = 6e-8  # probability of a table: to store it, and to take its sum and its logarithm
_PER_AMPLITUDE = 1e-8  # for each operation on a state vector
_CACHED_BITS, _UNCACHED_SLOWDOWN = 19, 2.5
_MOST_EFFECT_ENTRIES = 2**25
_MOST_MEETING_COORDINATES = 2**16  # at a wider border, the charge for rounding would be large


def setup_seconds(sweep: Sweep) -> float:
    """Of making a chain that is ready for strings; infinite past the largest tensor."""
    if sweep.bits > MAX_STATE_BITS:
        return math.inf
    return _PER_MAP * sum(map(len, sweep.steps)) + (2 * string_seconds(sweep) if sweep.by_legs else 0.0)


def string_seconds(sweep: Sweep) -> float:
    """Of following one string through a chain."""
    return sum(_link_seconds(sweep)) + _PER_BIT * len(sweep.readouts)


def walk_seconds(sweep: Sweep, strings: int) -> float:
    """Of making a chain and following some strings. No more than 2^k of them differ in the first k bits."""
    links = sum(min(strings, power_of_two(bit)) * each for bit, each in enumerate(_link_seconds(sweep)))
    return setup_seconds(sweep) + links + _PER_BIT * len(sweep.readouts) * strings


def meeting(sweep: Sweep, start: int, stop: int) -> tuple[int, float]:
    """For all strings of some links: the border at which states best meet effects, and the seconds that all takes."""
    links, sizes = _link_seconds(sweep, start, stop), [each.right for each in sweep.extents[start:stop]]
    length = stop - start
    forwards = [each * power_of_two(bit + 1) for bit, each in enumerate(links)]

    def seconds(middle: int, backwards: float) -> float:
        joining = power_of_two(length) * sizes[middle - 1] * _PER_MULTIPLICATION_IN_BULK
        return sum(forwards[:middle]) + backwards + joining

    best, backwards = (seconds(length, 0.0), length), 0.0
    for middle in reversed(range(1, 1 if sweep.takes_outcomes else length)):
        effects = power_of_two(length - middle)
        if effects * sizes[middle - 1] > _MOST_EFFECT_ENTRIES:
            break
        backwards += effects * links[middle]
        if sizes[middle - 1] <= _MOST_MEETING_COORDINATES:
            best = min(best, (seconds(middle, backwards), middle))
    return start + best[1], best[0]


def listing_seconds(bits: int) -> float:
    """Of handling a probability for each string, however they were found."""
    return _PER_LISTED * power_of_two(bits)


def amplitude_seconds(qubits: int) -> float:
    """Of one operation on a state vector."""
    return _PER_MAP + _PER_AMPLITUDE * power_of_two(qubits)


def require_time(seconds: float, work: str) -> None:
    if seconds > MOST_SECONDS:
        raise TooLargeError(
            f"too large: {work} would take {duration(seconds)} (limit {MOST_SECONDS:.0f} seconds)."
        )


def duration(seconds: float) -> str:
    """For a message: `about 12 minutes`."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return "years" if seconds > 1000 * 86_400 else f"about {seconds / length:.0f} {unit}"
    return f"about {seconds:.0f} seconds"


def _link_seconds(sweep: Sweep, start: int = 0, stop: int | None = None) -> list[float]:
    return [
        each.cost * _PER_MULTIPLICATION * (_UNCACHED_SLOWDOWN if each.peak > 2**_CACHED_BITS else 1)
        for each in sweep.extents[start:stop]
    ]
