"""Progress bars: on standard error, on a terminal only, and only once a step has run for a while."""

import contextlib
import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_SECONDS_BEFORE_A_BAR = 1.0


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """The same items, with a bar that advances as they are taken."""
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=_SECONDS_BEFORE_A_BAR, leave=False, disable=None)


@contextlib.contextmanager
def clock(label: str) -> Iterator[None]:
    """A line with the time so far, above the block's bars. It also covers the steps that have nothing to count."""
    if not _is_terminal():
        yield
        return
    from tqdm import tqdm

    line = tqdm(
        desc=label, bar_format="{desc}: {elapsed}", delay=_SECONDS_BEFORE_A_BAR, leave=False, miniters=0
    )
    done = threading.Event()

    def tick() -> None:
        while not done.wait(_SECONDS_BEFORE_A_BAR / 2):
            line.update()

    ticking = threading.Thread(target=tick, daemon=True)
    ticking.start()
    try:
        yield
    finally:
        done.set()
        ticking.join()
        line.close()


def remark(message: str) -> None:
    """A line on standard error, above any bar."""
    from tqdm import tqdm

    if sys.stderr is not None:
        tqdm.write(message, sys.stderr)


def note(message: str) -> None:
    """A remark that explains a wait."""
    if _is_terminal():
        remark(message)


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
