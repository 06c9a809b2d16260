"""Progress bars: on standard error, on a terminal only, and only once a step has run for a while."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")

_SECONDS_BEFORE_A_BAR = 1.0


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """The same items, with a bar that advances as they are taken."""
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=_SECONDS_BEFORE_A_BAR, leave=False, disable=None)


def note(message: str) -> None:
    """A line that explains a wait, above any bar."""
    if sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.write(message, sys.stderr)
