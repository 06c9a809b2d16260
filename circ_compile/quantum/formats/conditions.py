"""Turning a test on classical bits into the values for which it holds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from circ_compile.quantum import limits
from circ_compile.quantum.program import Conditional, Instruction
from circ_compile.support.errors import InputError, check_limit


class Condition(NamedTuple):
    """Holds if `bits`, the first the most significant, spell one of `values`; or, if `negated`, none."""

    bits: tuple[int, ...]
    values: frozenset[int]
    negated: bool = False

    def choose(
        self, then: Sequence[Instruction], otherwise: Sequence[Instruction], place: str
    ) -> Conditional:
        if self.negated:
            then, otherwise = otherwise, then
        return Conditional(self.bits, self.values, tuple(then), tuple(otherwise), place)


def opposite(test: Condition | bool) -> Condition | bool:
    return test._replace(negated=not test.negated) if isinstance(test, Condition) else not test


class _UnassumedBits(Exception):
    """A test has read measured bits that are not yet among those whose values are tried."""

    def __init__(self, bits: list[int]) -> None:
        self.bits = bits


class ClassicalBits:
    """What is known of each classical bit at one point of a program.

    A bit is `measured`, or has been `assigned` a value that is known now, or is untouched and 0.
    """

    def __init__(self) -> None:
        self.measured: set[int] = set()
        self.assigned: dict[int, int] = {}
        self._assumed: dict[int, int] | None = None  # values of measured bits, while a test is tried
        self._untouched_read: int | None = None

    def read(self, bits: Sequence[int]) -> int:
        """The number that some bits spell, the first the least significant."""
        measured = [bit for bit in bits if bit in self.measured]
        if measured and self._assumed is None:
            raise InputError("a measured bit may be read only by the condition of an `if` or a `switch`")
        assumed = self._assumed or {}
        if unassumed := [bit for bit in measured if bit not in assumed]:
            raise _UnassumedBits(unassumed)
        value = 0
        for position, bit in enumerate(bits):
            if bit in assumed:
                value |= assumed[bit] << position
            elif bit in self.assigned:
                value |= self.assigned[bit] << position
            else:
                self._untouched_read = bit
        return value

    def equal_to(self, bits: Sequence[int], value: int) -> Condition | bool:
        """The test that some bits, the first the least significant, spell a number. They may be many."""
        wanted = {bit: (value >> position) & 1 for position, bit in enumerate(bits)}
        measured = [bit for bit in wanted if bit in self.measured]
        if not measured or len(wanted) < len(bits):
            return self.tabulate(lambda: self.read(bits) == value)
        in_range = value >= 0 and value.bit_length() <= len(bits)
        rest_agrees = all(self.assigned.get(bit, 0) == wanted[bit] for bit in wanted.keys() - self.measured)
        if not (in_range and rest_agrees):
            return Condition(tuple(measured), frozenset())
        spelled = int("".join(str(wanted[bit]) for bit in measured), 2)
        return Condition(tuple(measured), frozenset([spelled]))

    def tabulate(self, holds: Callable[[], bool]) -> Condition | bool:
        """Try a test, which reads bits through `read`, on every value of the measured bits that it reads.

        The result is a plain truth value if the test reads only what is known before the circuit runs.
        """
        bits: list[int] = []
        self._untouched_read = None
        while True:
            try:
                values = self._values_that_hold(holds, bits)
                break
            except _UnassumedBits as more:
                bits += dict.fromkeys(more.bits)
                check_limit(
                    len(bits), limits.MAX_CONDITION_BITS, "the number of measured bits in a condition"
                )
            finally:
                self._assumed = None
        if bits:
            return Condition(tuple(bits), values)
        if self._untouched_read is not None:  # still an `if` on a bit, so it takes its place in the layers
            return Condition((self._untouched_read,), values)
        return bool(values)

    def _values_that_hold(self, holds: Callable[[], bool], bits: list[int]) -> frozenset[int]:
        values = []
        for value in range(2 ** len(bits)):
            self._assumed = {bit: (value >> position) & 1 for position, bit in enumerate(reversed(bits))}
            if holds():
                values.append(value)
        return frozenset(values)
