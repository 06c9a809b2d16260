"""OpenQASM 3's classical types and values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from circ_compile.readers.classical import words
from circ_compile.readers.classical.flow import BadValueError
from circ_compile.readers.classical.logic import Bit
from circ_compile.readers.classical.words import Number
from circ_compile.readers.qasm.durations import Duration
from circ_compile.support.errors import InputError

MACHINE_WIDTH = 64  # of a type declared with no size

CONSTANTS: dict[str, float] = {
    **dict.fromkeys(("pi", "π"), math.pi),
    **dict.fromkeys(("tau", "τ"), math.tau),
    **dict.fromkeys(("euler", "ℇ"), math.e),
}


class Type(NamedTuple):
    """`kind` is bool, bit, int, uint, float, angle or duration; or mask, for a literal under `~` or `<<`."""

    kind: str
    width: int | None = None

    @property
    def bits(self) -> int:
        if self.width is not None:
            return self.width
        return 1 if self.kind in ("bool", "bit") else MACHINE_WIDTH

    @property
    def is_flag(self) -> bool:
        """A `bool` or a single `bit`."""
        return self.width is None and self.kind in ("bool", "bit")


BOOL, BIT, INT, MASK, FLOAT, DURATION = map(Type, ("bool", "bit", "int", "mask", "float", "duration"))


class Integer(NamedTuple):
    """A value of a type made of bits, other than an angle. A literal has no type yet, and is a plain `int`."""

    value: Number
    type: Type


class Angle(NamedTuple):
    """A fraction of the circle: `ticks` out of 2^width."""

    ticks: Number
    width: int


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A float or a duration that depends on a few bits: its value in each row of `Rows(keys)`."""

    keys: tuple[Bit, ...]
    values: Sequence[Any]


Value = int | float | Integer | Angle | Duration | Tabulated


class NoValueError(BadValueError):
    """A variable is read before it has a value, or a number is needed that only a scheduler could find."""


def boolean(truth: Bit) -> Integer:
    return Integer(words.of_truth(truth), BOOL)


def as_integer(value: Value) -> Integer:
    if isinstance(value, int):
        return Integer(value, INT)
    if not isinstance(value, Integer):
        raise InputError(f"expected an integer, found {described(value)}")
    return value


def fitted(number: Number, to: Type) -> Number:
    return words.wrapped(number, to.bits, to.kind == "int")


def described(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else _DESCRIPTIONS.get(type(value), "an integer")


_DESCRIPTIONS = {Angle: "an angle", Duration: "a duration", Tabulated: "a float or a duration"}


def loaded(content: Any, of: Type) -> Value:
    """The value that a cell holds."""
    if of.kind in ("float", "duration"):
        return content
    return Angle(content, of.bits) if of.kind == "angle" else Integer(content, of)
