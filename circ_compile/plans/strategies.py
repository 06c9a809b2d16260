"""Choosing among the ways to a plan: one loop over a list of strategies, under one stopping rule.

**The rule.** Once a plan is in hand, a strategy is tried if it might give fewer gates within two seconds, or might
halve them within twice the time that the plan has cost. Time is counted and never read from a clock, so that one input
always gives the same bytes.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from circ_compile.support.errors import TooLargeError
from circ_compile.support.limits import about
from circ_compile.support.notes import NOTES

Found = TypeVar("Found")

FREE_SECONDS = 2.0
_PATIENCE = 2.0
_SECONDS_PER_GATE = 5e-6  # to build and write it


class PassedOver(TooLargeError):
    """A strategy does not apply, or sees before any real work that it cannot win. The text says why."""


class Ceiling(NamedTuple):
    """What a strategy has to stay below, to be of any use. If it `is_quick`, a later one does the slow searches."""

    gates: float = math.inf
    seconds: float = math.inf
    is_quick: bool = False

    @property
    def has_rival(self) -> bool:
        """Whether there is a size to beat."""
        return self.gates < math.inf

    def shared(self, copies: float) -> "Ceiling":
        """For one of some copies, which are planned once."""
        return self._replace(gates=self.gates / copies)

    def require_gates(self, least: float, seconds: float = 0.0) -> None:
        """Of a strategy that needs at `least` so many, and takes so long."""
        is_slow = seconds > FREE_SECONDS
        if least * (2 if is_slow else 1) >= self.gates:
            goal = f"has {about(self.gates)} to {'halve' if is_slow else 'beat'}"
            raise PassedOver(f"it needs {about(least)} gates or more, and {goal}")

    def require_seconds(self, likely: float) -> None:
        if likely > self.seconds:
            raise PassedOver(f"it would take some {likely:.2g} s, and is worth {self.seconds:.2g} s")


NO_CEILING = Ceiling()


@dataclass(frozen=True)
class Strategy(Generic[Found]):
    """One way to a plan, with its likely `seconds` on one core. `obstacle` is why it does not apply, if it does not.

    `plan` raises `TooLargeError` if it finds none, and may give up as soon as it cannot stay below the ceiling.
    `least_gates` is about the best that it could do.
    """

    name: str
    plan: Callable[[Ceiling], Found]
    seconds: float
    obstacle: str | None = None
    least_gates: float = 0.0


@dataclass(frozen=True)
class Outcomes(Generic[Found]):
    """The plans, the smallest first, and the refusals of the strategies that were tried in vain."""

    plans: list[Found]
    refusals: list[TooLargeError]


def try_in_turn(
    strategies: Iterable[Strategy[Found]],
    gates_of: Callable[[Found], float],
    subject: str | None,
    ceiling: Ceiling = NO_CEILING,
    weight: float = 1.0,
) -> Outcomes[Found]:
    """Go through a list that has the quickest first. Each strategy gets a line in the log, unless `subject` is None.

    A part of a circuit passes on the `ceiling` of the whole, and has the share `weight` of the free seconds.
    """
    outcomes, spent, outer_seconds = Outcomes[Found]([], []), 0.0, ceiling.seconds
    for strategy in strategies:
        try:
            if strategy.obstacle:
                raise PassedOver(strategy.obstacle)
            ceiling.require_gates(strategy.least_gates, strategy.seconds)
            ceiling.require_seconds(strategy.seconds)
            outcomes.plans.append(strategy.plan(ceiling))
            line = f"{about(gates_of(outcomes.plans[-1]))} gates"
        except PassedOver as reason:
            _log(subject, strategy, f"passed over: {reason}")
            continue
        except TooLargeError as refusal:
            outcomes.refusals.append(refusal)
            line = f"no plan: {str(refusal).removeprefix('too large: ')}"
        _log(subject, strategy, line)
        spent += strategy.seconds
        if outcomes.plans:
            gates = min(ceiling.gates, *map(gates_of, outcomes.plans))
            seconds = max(weight * FREE_SECONDS, _PATIENCE * (spent + _SECONDS_PER_GATE * gates))
            ceiling = ceiling._replace(gates=gates, seconds=min(seconds, outer_seconds))
    outcomes.plans.sort(key=gates_of)
    return outcomes


def _log(subject: str | None, strategy: Strategy[Found], line: str) -> None:
    if subject is not None:
        NOTES.debug(f"{subject} by {strategy.name}: {line}")
