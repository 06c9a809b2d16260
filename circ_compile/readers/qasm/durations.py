"""Lengths of time, as OpenQASM 3 computes with them: exactly, as the decimal fractions that were written."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from circ_compile.circuit import limits
from circ_compile.circuit.program import UNITS_PER_SECOND, Delay
from circ_compile.readers.classical.arithmetic import ON_FLOATS
from circ_compile.readers.classical.words import COMPARISONS
from circ_compile.support.errors import InputError

_NONE = Fraction(0)
#: What a factor such as 0.1 + 0.2 may leave of a difference of equal lengths.
_STRAY = {"s": Fraction(1, 10**18), "dt": Fraction(1, 10**9)}


@dataclass(frozen=True)
class Duration:
    """So many seconds and so many `dt`, which only a device can add up."""

    seconds: Fraction
    dt: Fraction
    is_known: bool = True

    def delay(self, qubit: int, place: str) -> Delay:
        if not self.is_known or (self.seconds and self.dt):
            return Delay(qubit, math.nan, "s", place)
        length = self.dt or self.seconds
        delay = Delay(qubit, float(max(length, _NONE)), "dt" if self.dt else "s", place)
        if length < -_STRAY[delay.unit]:
            raise InputError(f"a delay must last a finite time from 0 up, not {float(length):g}")
        return delay

    def scaled(self, factor: Fraction) -> "Duration":
        return Duration(_bounded(self.seconds * factor), _bounded(self.dt * factor))


#: A `stretch` or a `durationof`, whose length is a scheduler's to find.
UNKNOWN = Duration(_NONE, _NONE, is_known=False)


def duration_of(length: float, unit: str) -> Duration:
    exact = _as_written(length)
    return Duration(_NONE, exact) if unit == "dt" else Duration(exact / UNITS_PER_SECOND[unit], _NONE)


def on_durations(symbol: str, left: Any, right: Any) -> Duration | float | bool:
    """Durations add to each other, scale by numbers, and divide and compare with each other."""
    if symbol == "*" and isinstance(right, Duration):
        left, right = right, left
    if isinstance(left, Duration) and isinstance(right, int | float) and symbol in ("*", "/"):
        if not left.is_known or math.isnan(right):
            return UNKNOWN
        if symbol == "/" and right == 0:
            raise ZeroDivisionError("a duration is divided by zero")
        return left.scaled(_as_written(right) if symbol == "*" else 1 / _as_written(right))
    if isinstance(left, Duration) and isinstance(right, Duration):
        if symbol in ("+", "-"):
            return _sum(left, right, 1 if symbol == "+" else -1)
        if symbol == "/":
            return _ratio(left, right)
        if symbol in COMPARISONS:
            difference = _sum(left, right, -1)
            if not difference.is_known or (difference.seconds and difference.dt):
                raise InputError("durations cannot be compared if they mix dt with seconds, or are not known")
            return ON_FLOATS[symbol]((difference.seconds or difference.dt).numerator, 0)
    raise InputError(f"'{symbol}' does not apply to a duration and this value")


def _sum(left: Duration, right: Duration, sign: int) -> Duration:
    if not (left.is_known and right.is_known):
        return UNKNOWN
    return Duration(_bounded(left.seconds + sign * right.seconds), _bounded(left.dt + sign * right.dt))


def _ratio(left: Duration, right: Duration) -> float:
    """The nearest float, or NaN if only a device or a scheduler could tell."""
    if not (left.is_known and right.is_known):
        return math.nan
    if not (right.seconds or right.dt):
        raise ZeroDivisionError("a duration is divided by one of length zero")
    ratio = left.seconds / right.seconds if right.seconds else left.dt / right.dt
    return float(ratio) if right.scaled(ratio) == left or not (left.dt or right.dt) else math.nan


def _as_written(number: float) -> Fraction:
    """A float stands for the shortest decimal that gives it, so 0.1 is a tenth."""
    if isinstance(number, float) and not math.isfinite(number):
        raise InputError(f"a duration must be a finite time, and cannot have the factor {number}")
    return Fraction(number if isinstance(number, int) else repr(float(number)))


def _bounded(length: Fraction) -> Fraction:
    """Scaling in a long loop would let the digits grow without end. Past the size of an integer, a float stands in."""
    is_long = max(length.numerator.bit_length(), length.denominator.bit_length()) > limits.MAX_INTEGER_BITS
    return Fraction(float(length)) if is_long else length
