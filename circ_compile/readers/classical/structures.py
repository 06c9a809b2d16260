"""Loops and switches, as both readers run them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from circ_compile.circuit import limits
from circ_compile.readers.classical import words
from circ_compile.readers.classical.flow import Condition, Flow, Landing
from circ_compile.readers.classical.logic import ONE, ZERO, Bit, any_of
from circ_compile.readers.classical.memory import Memory
from circ_compile.readers.classical.words import Number
from circ_compile.support.errors import InputError, check_limit

T = TypeVar("T")


class Loop(NamedTuple):
    """Where `break` and `continue` go."""

    end: Landing
    end_of_turn: Landing


def if_else(
    flow: Flow, condition: Condition, sides: Sequence[Callable[[], None]], is_inequality: bool
) -> None:
    """A test by `!=` against a literal is that by `==` with its sides swapped, which sets their order in the layers."""
    then, otherwise = (*sides, lambda: None)[:2]
    if is_inequality:
        flow.branch(condition._replace(truth=~condition.truth), otherwise, then)
    else:
        flow.branch(condition, then, otherwise)


def for_loop(flow: Flow, values: Iterable[T], turn: Callable[[Loop, T], None]) -> None:
    with flow.landing() as end:
        for value in values:
            flow.effort.count(1)
            with flow.landing() as end_of_turn:
                turn(Loop(end, end_of_turn), value)


def while_loop(flow: Flow, memory: Memory, test: Callable[[], Bit], turn: Callable[[Loop], None]) -> None:
    """It is unrolled until no outcome goes on. A turn that changes no classical value would repeat for ever."""
    turns = uncertain_turns = 0
    with flow.landing() as end:
        while True:
            memory.begin_statement()
            region, changes = flow.region, memory.changes
            goes_on = memory.condition(test).truth
            if goes_on is not ONE and not flow.is_possible(goes_on):
                break
            flow.leave_unless(goes_on, end)
            flow.effort.count(1)
            with flow.landing() as end_of_turn:
                turn(Loop(end, end_of_turn))
            turns += 1
            uncertain_turns += flow.region is not region
            check_turns(turns if memory.changes > changes else limits.MAX_WHILE_TURNS + 1)
            if uncertain_turns > limits.MAX_UNCERTAIN_TURNS:
                raise InputError(
                    f"a `while` loop on measured bits may go on after {limits.MAX_UNCERTAIN_TURNS} turns, which "
                    "is the limit; write a `for` loop with `break`"
                )


def check_turns(turns: int) -> None:
    check_limit(turns, limits.MAX_WHILE_TURNS, "the number of turns of a `while` loop")


def check_calls(calls: int) -> None:
    check_limit(calls, limits.MAX_CALLS, "the number of calls of subroutines")


def switch(
    flow: Flow,
    memory: Memory,
    target: Callable[[], Number],
    cases: Sequence[tuple[Sequence[int] | None, Callable[[], None]]],
) -> None:
    """Each case has its labels, or None if it is the default. The first that matches runs."""
    cell = memory.new_cell(0)
    flow.by_cases(lambda: memory.write(cell, target()))
    value, registers = memory.read(cell), list(memory.registers_read)
    waits_for, taken = memory.on_what_was_read(ZERO).waits_for, ZERO
    for labels, run in cases:
        if labels is not None and waits_for is not None:  # as in a chain of `if`s, which reads its bits anew
            memory.begin_statement()
            for bits in registers:
                memory.read_bits(bits)
            waits_for |= memory.on_what_was_read(ZERO).waits_for or ZERO
        matches = ONE if labels is None else any_of([words.equal(value, label) for label in labels])
        flow.branch(Condition(matches & ~taken, waits_for), run)
        taken |= matches
