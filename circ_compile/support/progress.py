"""Progress bars: on standard error, on a terminal only, and only once a step has run for a while."""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """The same items, with a bar that advances as they are taken."""
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=1.0, leave=False, disable=None)
