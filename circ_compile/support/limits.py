"""Limits on what a run may allocate."""

import contextlib
import math
from pathlib import Path

from circ_compile.support.errors import TooLargeError

VAST = 1e200

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    """Bytes that this process can still allocate, given the machine, its container and `ulimit -v`."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    for name in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            room.append(int(Path(name).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
    return max(0, min(room))


def require_memory(needed: float, what: str) -> None:
    """Refuse, before allocating, work that needs more bytes than are free."""
    if needed > 2**26 and needed > (free := available_memory()):
        raise TooLargeError(
            f"too large: {what} needs about {byte_size(needed)} of memory, and {byte_size(free)} is available"
        )


def power_of_two(bits: float) -> float:
    """For sizes that may be astronomical: they stop at `VAST`, well within the range of a float."""
    return min(2.0 ** min(bits, 1000), VAST)


def rough(count: float) -> str:
    """A count for a message: `12,345` or `4.2e11`."""
    if count >= VAST:
        return "over 1e200"
    if count < 10**7:
        return f"{round(count):,}"
    exponent = math.floor(math.log10(count) + 0.002)
    return f"{10 ** (math.log10(count) - exponent):.2g}e{exponent}"


def about(count: float) -> str:
    return rough(count) if count >= VAST else f"about {rough(count)}"


def byte_size(count: float) -> str:
    """A number of bytes for a message."""
    if count < 10**9:
        return f"{count / 10**6:.3g} MB"
    return f"{count / 10**9:.1f} GB" if count < 10**12 else f"{rough(count // 10**9)} GB"
