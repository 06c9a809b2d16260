"""Conditions on bits, as automata that read one bit after another.

A condition costs by the states that it needs: two for a parity or an equality, on any number of bits.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from circ_compile.support.arrays import Array

#: For each state, the next one if the bit that is read is 0, and if it is 1.
Step = tuple[tuple[int, int], ...]

IDLE: Step = ((0, 0),)


class Predicate(NamedTuple):
    """An automaton that starts in state 0, takes `steps[k]` on the bit `reads[k]`, and holds if it ends in a
    state that it `accepts`. A read b ≥ 0 is the classical bit b, and a read ~i is the input bit x[i].
    """

    reads: tuple[int, ...]
    steps: tuple[Step, ...]
    accepts: tuple[bool, ...]

    @classmethod
    def constant(cls, truth: bool) -> "Predicate":
        return cls((), (), (truth,))

    @classmethod
    def of_bit(cls, read: int) -> "Predicate":
        return cls((read,), (((0, 1),),), (False, True))

    @classmethod
    def of_values(cls, reads: Sequence[int], values: Collection[int]) -> "Predicate":
        """Holds if the bits, the first the most significant, spell one of the values."""
        rests, steps = [frozenset(values)], []  # a state is what the unread bits may still spell
        for unread in reversed(range(len(reads))):
            numbers: dict[frozenset[int], int] = {}
            step = []
            for rest in rests:
                low = frozenset(value for value in rest if not value >> unread)
                high = frozenset(value ^ (1 << unread) for value in rest - low)
                step.append((numbers.setdefault(low, len(numbers)), numbers.setdefault(high, len(numbers))))
            steps.append(tuple(step))
            rests = list(numbers)
        return cls(tuple(reads), tuple(steps), tuple(map(bool, rests)))

    @property
    def bits(self) -> list[int]:
        """The classical bits that it reads."""
        return [read for read in self.reads if read >= 0]

    @property
    def reads_only_inputs(self) -> bool:
        return max(self.reads, default=0) < 0

    @property
    def width(self) -> int:
        """The most states that it has between two bits."""
        return max(len(self.accepts), max(map(len, self.steps), default=0))

    def negated(self) -> "Predicate":
        return self._replace(accepts=tuple(not accepted for accepted in self.accepts))

    def holds(self, value_of: Callable[[int], int]) -> bool:
        state = 0
        for read, step in zip(self.reads, self.steps, strict=True):
            state = step[state][value_of(read)]
        return self.accepts[state]

    def table(self) -> Array:
        """Its truth for all values, with an axis for each read."""
        states = np.zeros((), np.intp)
        for step in self.steps:
            states = np.array(step)[states]
        return np.asarray(np.array(self.accepts)[states])

    def values(self) -> Iterator[int]:
        """The numbers for which it holds, in order. Each takes time linear in the bits, and so does finding none."""
        alive = [self.accepts]
        for step in reversed(self.steps):
            alive.append(tuple(alive[-1][low] or alive[-1][high] for low, high in step))
        pending = [(0, 0, 0)]
        while pending:
            done, state, value = pending.pop()
            if not alive[len(self.steps) - done][state]:
                continue
            if done == len(self.steps):
                yield value
            else:
                pending += [(done + 1, self.steps[done][state][bit], 2 * value + bit) for bit in (1, 0)]

    def given(self, known: Mapping[int, int]) -> "Predicate":
        """The same test with the fewest states and reads, where some reads have known values."""
        states: tuple[int, ...] = (0,)
        steps = []
        for read, step in zip(self.reads, self.steps, strict=True):
            reachable, states = _reached(step, states, known.get(read))
            steps.append(reachable)
        return reduced(self.reads, steps, [self.accepts[state] for state in states])


def reduced(
    reads: Sequence[int], steps: Sequence[Step], accepts: Sequence[bool], settled: int = 0
) -> Predicate:
    """The smallest automaton with this order of reads, given one whose states are numbered as they first appear.

    Going backwards, states merge if their next states have. A read that leads every state to one place goes.
    The first `settled` steps are known to be the smallest that tell their next states apart.
    """
    truths = tuple(dict.fromkeys(accepts))
    classes = tuple(map(truths.index, accepts))
    kept_reads, kept_steps = [], []
    left = len(steps)
    while left > settled or (left and classes[-1] < len(classes) - 1):  # until no two states have merged
        left -= 1
        merged, classes = _merged(steps[left], classes)
        if merged:
            kept_reads.append(reads[left])
            kept_steps.append(merged)
    return Predicate((*reads[:left], *reversed(kept_reads)), (*steps[:left], *reversed(kept_steps)), truths)


@lru_cache(maxsize=1024)
def _merged(step: Step, next_classes: tuple[int, ...]) -> tuple[Step | None, tuple[int, ...]]:
    """The step between classes, or None if the bit does not matter, and the class of each state."""
    numbers: dict[tuple[int, int], int] = {}
    classes = [
        numbers.setdefault((next_classes[low], next_classes[high]), len(numbers)) for low, high in step
    ]
    matters = any(low != high for low, high in numbers)
    return tuple(numbers) if matters else None, tuple(classes)


@lru_cache(maxsize=1024)
def _reached(step: Step, states: tuple[int, ...], value: int | None) -> tuple[Step, tuple[int, ...]]:
    """The step from some states only, and the states that it reaches."""
    numbers: dict[int, int] = {}
    rows = []
    for state in states:
        low, high = step[state] if value is None else (step[state][value],) * 2
        rows.append((numbers.setdefault(low, len(numbers)), numbers.setdefault(high, len(numbers))))
    return tuple(rows), tuple(numbers)
