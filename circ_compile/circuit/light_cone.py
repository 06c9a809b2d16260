"""What can affect the outputs."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

Step = TypeVar("Step")


def within_light_cone(
    steps: Sequence[Step], wires_of: Callable[[Step], Sequence[int]], read: Iterable[int]
) -> list[Step]:
    """The steps that can affect a wire that is read. Any other preserves the trace of wires that are then discarded."""
    relevant, kept = set(read), []
    for step in reversed(steps):
        if not relevant.isdisjoint(wires := wires_of(step)):
            relevant.update(wires)
            kept.append(step)
    return kept[::-1]
