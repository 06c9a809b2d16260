"""Changing a setting of the whole process for a while, from any number of threads at once."""

import contextlib
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any


class SharedSetting:
    """`change` holds from the first thread that enters until the last has left.

    It is made once more whenever `extent` has changed, which tells what there is to set.
    """

    def __init__(
        self, change: Callable[[], AbstractContextManager[Any]], extent: Callable[[], Hashable] = lambda: 0
    ) -> None:
        self._change, self._extent = change, extent
        self._lock, self._users = threading.RLock(), 0
        self._changes, self._covered = contextlib.ExitStack(), set[Hashable]()

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        try:
            with self._lock:
                self._users += 1
                if (extent := self._extent()) not in self._covered:
                    self._changes.enter_context(self._change())
                    self._covered.add(extent)
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._changes.close()
                    self._covered.clear()


def _loaded_modules() -> int:
    return len(sys.modules)


@lru_cache(1)
def _libraries(modules: int) -> list[Any]:
    """Finding them takes milliseconds, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(libraries: Sequence[Any], counts: Sequence[int]) -> None:
    for library, count in zip(libraries, counts, strict=True):
        library.set_num_threads(count)
        # Newer versions of threadpoolctl would let only this thread set it back.
        getattr(library, "clear_controlling_thread", lambda: None)()


@contextlib.contextmanager
def _with_one_blas_thread() -> Iterator[None]:
    libraries = _libraries(_loaded_modules())
    counts = [library.num_threads for library in libraries]
    _set_threads(libraries, [1] * len(libraries))
    try:
        yield
    finally:
        _set_threads(libraries, counts)


#: The threads of BLAS compete with ours, and their number changes the rounding.
one_blas_thread = SharedSetting(_with_one_blas_thread, _loaded_modules)
