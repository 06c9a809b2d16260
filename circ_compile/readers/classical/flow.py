"""Branches and jumps whose conditions are formulas, and the instructions that lie under them.

Both sides of such a branch are read. A jump out of one narrows the condition under which all that follows is
reached, until the place where it arrives.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from circ_compile.circuit import limits
from circ_compile.circuit.predicate import Predicate
from circ_compile.readers.classical import words
from circ_compile.readers.classical.assembly import Branching
from circ_compile.readers.classical.automata import STATE_LIMITS, Automata
from circ_compile.readers.classical.effort import Effort
from circ_compile.readers.classical.logic import ONE, ZERO, Bit, Logic, any_of
from circ_compile.readers.classical.words import Number
from circ_compile.support.errors import InputError

T = TypeVar("T")

_COST_OF_A_CASE = 100


class BadValueError(InputError):
    """A fault of a value, such as an index out of range. It is none in code that no outcome reaches."""


class Undecided(Exception):
    """A value is needed now, and depends on this formula. `Flow.by_cases` then reads both cases."""

    def __init__(self, bit: Bit) -> None:
        self.bit = bit


class Condition(NamedTuple):
    """`waits_for` mentions every source that the text reads. If it is None, the truth is known from the text."""

    truth: Bit
    waits_for: Bit | None = None


@dataclass(eq=False)
class Region:
    """A stretch of the program, reached if `reach` holds. While it `is_open`, whatever is read lies within it."""

    reach: Bit
    is_open: bool = True


@dataclass(eq=False)
class Landing:
    """Where jumps arrive: the end of a loop, of one turn, of a subroutine or of the program."""

    is_open: bool = True
    is_reached: bool = False  # by a jump under a condition


class _Jump(Exception):
    """With no landing, it says that nothing reaches this point."""

    def __init__(self, landing: Landing | None, reach: Bit) -> None:
        self.landing, self.reach = landing, reach


@dataclass
class _Block:
    """Instructions that run if `reach` holds. `rest` holds the last ones, if jumps have narrowed that."""

    reach: Bit
    instructions: list[Any] = field(default_factory=list)
    rest: Branching | None = None


class Flow:
    """The state of a reader. `effects` counts the jumps, and the writes that outlast their branch."""

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self.logic = Logic(effort.spend)
        self.region = Region(ONE)
        self.effects = 0
        self._automata = Automata(effort.spend)
        self._regions = [self.region]
        self._block = _Block(ONE)
        self._jumps: list[tuple[Landing, Bit]] = []
        self._assumed: dict[Bit, Bit] = {}
        self._cases = 0
        self._results: list[Any] = []  # of `once`, within the innermost `by_cases`
        self._replayed = 0

    @property
    def instructions(self) -> list[Any]:
        return self._block.instructions

    @property
    def assumptions(self) -> int:
        """How many bits the present case of a statement has fixed."""
        return len(self._assumed)

    def predicate(self, formula: Bit) -> Predicate:
        predicate = self._automata.of(formula)
        if predicate is None:
            self.effort.refuse(
                f"a part of the condition must tell apart over {STATE_LIMITS[0]} cases of its leading bits"
            )
        return predicate

    def is_possible(self, formula: Bit = ONE) -> bool:
        """Whether some outcomes and some x reach this point with the formula true."""
        if formula.samples & self.region.reach.samples:
            return True
        both = self.region.reach & formula
        return both is not ZERO and any(self.predicate(both).accepts)

    def emit(self, instructions: Sequence[Any], reach: Bit | None = None) -> None:
        block, reach = self._block, reach or self.region.reach
        if reach is block.reach:
            block.instructions += instructions
            block.rest = None
        elif instructions:
            if block.rest is None or block.rest.truth is not reach:
                block.rest = Branching(reach, ZERO, [], [], self.effort.place, follows_jumps=True)
                block.instructions.append(block.rest)
            block.rest.then.extend(instructions)

    @contextlib.contextmanager
    def captured(self) -> Iterator[list[Any]]:
        """Collects what is emitted, in place of the enclosing block."""
        outer, self._block = self._block, _Block(self.region.reach)
        try:
            yield self._block.instructions
        finally:
            self._block = outer

    def branch(
        self,
        condition: Condition,
        then: Callable[[], Any],
        otherwise: Callable[[], Any] = lambda: None,
        fused: bool = False,
    ) -> Bit | None:
        """Read an `if`. If both sides return a truth, so does this."""
        truth, waits_for = condition
        if truth.is_constant and waits_for is None:
            return then() if truth is ONE else otherwise()
        place, reach, effects, mark = self.effort.place, self.region.reach, self.effects, self._mark()
        (first, if_true), (second, if_false) = self._side(truth, then), self._side(~truth, otherwise)
        is_authors = waits_for is not None and effects == self.effects  # so it has its place in the layers
        if first or second or is_authors:
            self.emit([Branching(truth, waits_for or ZERO, first, second, place, fused)], reach)
        self._narrow_by_jumps(mark)
        if if_true is None or if_false is None:
            return if_true or if_false
        return truth.choose(if_true, if_false)

    def _side(self, truth: Bit, run: Callable[[], Any]) -> tuple[list[Any], Bit | None]:
        depth, result = len(self._regions), None
        self._enter(self.region.reach & truth)
        try:
            with self.captured() as instructions:
                result = run()
        except _Jump as jump:
            self._note(jump)
        finally:
            self._leave(depth)
        return instructions, result

    def jump(self, landing: Landing) -> None:
        """Does not return."""
        raise _Jump(landing, self.region.reach)

    def leave_unless(self, truth: Bit, landing: Landing) -> None:
        self.branch(Condition(~truth), lambda: self.jump(landing))

    @contextlib.contextmanager
    def landing(self) -> Iterator[Landing]:
        """Jumps to it end the block."""
        landing, depth, mark = Landing(), len(self._regions), self._mark()
        try:
            yield landing
        except _Jump as jump:
            if jump.landing is not landing:
                if not landing.is_reached:
                    raise
                self._note(jump)
        finally:
            landing.is_open = False
        if landing.is_reached:
            self._leave(depth)
            self._narrow_by_jumps(mark)

    def _mark(self) -> int:
        return len(self._jumps)

    def _note(self, jump: _Jump) -> None:
        self.effects += 1
        if jump.landing is not None and jump.reach is not ZERO:
            jump.landing.is_reached = True
            self._jumps.append((jump.landing, jump.reach))

    def _narrow_by_jumps(self, mark: int) -> None:
        """What follows is not reached where a jump since the mark is still on its way."""
        self._jumps[mark:] = pending = [jump for jump in self._jumps[mark:] if jump[0].is_open]
        if pending:
            if len(self._regions) > limits.MAX_OPEN_JUMPS:
                self.effort.refuse(
                    f"what follows depends on over {limits.MAX_OPEN_JUMPS:,} jumps not being taken"
                )
            self._enter(self.region.reach & ~any_of([reach for _, reach in pending]))
            if not self.is_possible():
                raise _Jump(None, ZERO)

    def _enter(self, reach: Bit) -> None:
        self.region = Region(reach)
        self._regions.append(self.region)

    def _leave(self, depth: int) -> None:
        while len(self._regions) > depth:
            self._regions.pop().is_open = False
        self.region = self._regions[-1]

    def known(self, number: Number) -> int:
        """The value that a number has here. If there are several, `by_cases` reads the statement for each."""
        if isinstance(number, int):
            return number
        value = words.of_bits([self._known_bit(bit) for bit in number.bits], signed=True)
        assert isinstance(value, int)
        return value

    def _known_bit(self, bit: Bit) -> Bit:
        if bit.is_constant or bit in self._assumed:
            return self._assumed.get(bit, bit)
        can_hold, can_fail = self.is_possible(bit), self.is_possible(~bit)
        if can_hold and can_fail:
            raise Undecided(bit)
        if not can_hold and not can_fail:
            raise BadValueError("no outcome reaches this statement")
        return ONE if can_hold else ZERO

    def by_cases(self, run: Callable[[], Any], fused: bool = False, done: Sequence[Any] = ()) -> Bit | None:
        """Run a statement or a test, once for each case of the values that it needs to know.

        It must find them all before it has any effect, other than through `once`. `done` is for this method's own use.
        """
        outer = self._results, self._replayed
        results = self._results = list(done)
        self._replayed = 0
        try:
            return run()
        except Undecided as undecided:
            bit = undecided.bit
        finally:
            self._results, self._replayed = outer
        self._cases = self._cases + 1 if self._assumed else 2
        self.effort.spend(_COST_OF_A_CASE)
        if self._cases > limits.MAX_CASES:
            self.effort.refuse(
                f"a value that must be known for each case of the bits has over {limits.MAX_CASES:,} cases; "
                "write one `if` for each bit"
            )

        def case(value: Bit) -> Bit | None:
            self._assumed[bit] = value
            try:
                return self.by_cases(run, fused, results)
            finally:
                del self._assumed[bit]

        return self.branch(Condition(bit), lambda: case(ONE), lambda: case(ZERO), fused)

    def once(self, run: Callable[[], T]) -> T:
        """A part of an expression that has effects. They are not repeated when the statement is split into cases."""
        if self._replayed == len(self._results):
            self._results.append(run())
        self._replayed += 1
        return self._results[self._replayed - 1]

    def short_circuit(self, decides: Bit, result: Bit, rest: Callable[[], Bit]) -> Bit:
        """`result` where `decides` holds. Only elsewhere is the rest of the test computed."""
        if decides.is_constant:
            return result if decides is ONE else rest()

        def rest_if_reached() -> Bit | None:
            try:
                return self.by_cases(rest)
            except (BadValueError, ArithmeticError):
                if self.is_possible():
                    raise
                return None

        return self.once(lambda: self.branch(Condition(decides), lambda: result, rest_if_reached)) or result
