"""Keeping Python's cycle collector out of work that only allocates, and giving back what large steps have freed."""

import contextlib
import ctypes
import gc
import sys
from collections.abc import Iterator

from circ_compile.support.settings import SharedSetting


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


#: For building very many small objects that all stay alive, where each collection would visit them in vain.
collection_paused = SharedSetting(_without_collection)


def release_memory() -> None:
    """Hand freed arrays back to the system. glibc keeps those of each thread for that thread, where they add up."""
    if trim := getattr(ctypes.CDLL(None) if sys.platform == "linux" else None, "malloc_trim", None):
        trim(0)
