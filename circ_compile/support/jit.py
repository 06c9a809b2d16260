"""The one way that loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]


def kernel_with(**options: Any) -> Callable[[Kernel], Kernel]:
    """Like `kernel`, with further options for `numba.njit`."""

    def decorate(function: Kernel) -> Kernel:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # numba found no writable cache directory
            return numba.njit(nogil=True, **options)(function)

    return decorate


def kernel(function: Kernel) -> Kernel:
    """Compile with numba on first use, release the GIL, and cache on disk where that is possible."""
    return kernel_with()(function)
