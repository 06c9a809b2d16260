"""Limits on what a run may allocate."""

import math

from circ_compile.support.cgroups import room_in_cgroups
from circ_compile.support.errors import TooLargeError

VAST = 1e200

_ALWAYS_FREE_BYTES = 2**26  # less than this is not worth a look at the system
_LARGEST_EXPONENT = 1000  # of a power of two that is a float
_FIRST_ROUGH_COUNT = 10**7
_ROUNDS_UP_TO_TEN = 0.002  # a mantissa from 10^0.998 on would be printed as 10
_MEGA, _GIGA, _TERA = 10**6, 10**9, 10**12


def available_memory() -> int:
    """Bytes that this process can still allocate, given the machine, its control groups and `ulimit -v`."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available, *room_in_cgroups(used.rss)]
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
    return max(0, min(room))


def require_memory(needed: float, what: str) -> None:
    """Refuse, before allocating, work that needs more bytes than are free."""
    if needed > _ALWAYS_FREE_BYTES and needed > (free := available_memory()):
        raise TooLargeError(
            f"too large: {what} needs about {byte_size(needed)} of memory, and {byte_size(free)} is available"
        )


def power_of_two(bits: float) -> float:
    """For sizes that may be astronomical: they stop at `VAST`, well within the range of a float."""
    return min(2.0 ** min(bits, _LARGEST_EXPONENT), VAST)


def rough(count: float) -> str:
    """A count for a message: `12,345` or `4.2e11`."""
    if count >= VAST:
        return "over 1e200"
    if count < _FIRST_ROUGH_COUNT:
        return f"{round(count):,}"
    exponent = math.floor(math.log10(count) + _ROUNDS_UP_TO_TEN)
    return f"{10 ** (math.log10(count) - exponent):.2g}e{exponent}"


def about(count: float) -> str:
    return rough(count) if count >= VAST else f"about {rough(count)}"


def byte_size(count: float) -> str:
    """A number of bytes for a message."""
    if count < _GIGA:
        return f"{count / _MEGA:.3g} MB"
    if count < _TERA:
        return f"{count / _GIGA:.1f} GB"
    return f"{rough(count // _GIGA)} GB"
