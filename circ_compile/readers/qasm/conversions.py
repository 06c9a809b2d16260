"""The conversions between OpenQASM 3's classical types."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from circ_compile.readers.bound_gates import check_rounding, rounding_of_angle
from circ_compile.readers.classical import words
from circ_compile.readers.classical.flow import Flow
from circ_compile.readers.classical.logic import Bit
from circ_compile.readers.classical.words import Number
from circ_compile.readers.qasm.cases import applied, in_this_case
from circ_compile.readers.qasm.durations import Duration
from circ_compile.readers.qasm.values import (
    BIT,
    BOOL,
    MACHINE_WIDTH,
    Angle,
    Integer,
    NoValueError,
    Tabulated,
    Type,
    Value,
    as_integer,
    boolean,
    fitted,
)
from circ_compile.support.errors import InputError

_FLOAT_OF_WIDTH: dict[int, Any] = {16: np.float16, 32: np.float32}


class Conversions:
    """`warn` takes the kind of a warning and its text. `has_wrapped_angle` is set once one has left [0, 2π)."""

    def __init__(self, flow: Flow, version: int) -> None:
        self.flow = flow
        self.warn = flow.effort.warn
        self.has_wrapped_angle = False
        self.version = version

    def truth(self, value: Value) -> Bit:
        if isinstance(value, Integer | Angle):
            return words.truth(value[0])
        if isinstance(value, Tabulated):
            return self.truth(self.converted(value, BOOL))
        if isinstance(value, Duration):
            raise _not_a_number()
        return words.truth(int(definite(value) != 0))

    def real(self, value: Value) -> float:
        if isinstance(value, int | float):
            return float(value)
        if isinstance(value, Tabulated):
            return self.real(in_this_case(self.flow, value))
        if isinstance(value, Angle):
            return math.tau * float(Fraction(self.flow.known(value.ticks), 1 << value.width))
        if isinstance(value, Duration):
            raise _not_a_number()
        number = self.flow.known(value.value)
        if number >> MACHINE_WIDTH - 1 and value.type == Type("uint"):
            self.warn("unsigned", f"a `uint` cannot be negative, so here it is {number}; declare it as `int`")
        return float(number)

    def converted(self, value: Value, to: Type) -> Value:
        """A value as a variable of some type would hold it."""
        return applied(self.flow, lambda each: self._converted(each, to), value)

    def _converted(self, value: Value, to: Type) -> Value:
        if isinstance(value, Duration) != (to.kind == "duration"):
            raise _not_a_number()
        match to.kind:
            case "duration":
                return value
            case "bool":
                return boolean(self.truth(value))
            case "float" if to.width in _FLOAT_OF_WIDTH:
                with np.errstate(over="ignore"):
                    return float(_FLOAT_OF_WIDTH[to.bits](self.real(value)))
            case "float":
                return self.real(value)
            case "angle":
                return self.angle(value, to.bits)
            case "bit":
                return self._bits(value, to)
        if isinstance(value, Angle):
            raise InputError("an angle cannot be cast to an integer")
        if isinstance(value, float):
            value = int(definite(value))
            if fitted(value, to) != value:
                self.warn("overflow", "a float is too large for its integer type, and wraps around")
        return Integer(fitted(as_integer(value).value, to), to)

    def angle(self, value: Value, width: int) -> Angle:
        """The nearest one, with ties to even. Bits are copied."""
        if isinstance(value, Integer) and value.type.kind == "bit" and value.type != BIT:
            _check_width(value.type.bits, width)
            return Angle(value.value, width)
        if not isinstance(value, Angle):
            radians = definite(self.real(value))
            check_rounding(rounding_of_angle(radians))
            return self.wrapped_angle(round(Fraction(radians / math.tau) * (1 << width)), width)
        lost = value.width - width
        if lost <= 0:
            return Angle(words.shift_left(value.ticks, -lost), width)
        is_odd = words.bitwise("&", words.shift_right(value.ticks, lost), 1)
        nudged = words.add(value.ticks, words.add(is_odd, (1 << lost - 1) - 1))
        return self.wrapped_angle(words.shift_right(nudged, lost), width)

    def wrapped_angle(self, ticks: Number, width: int) -> Angle:
        wrapped = words.wrapped(ticks, width, signed=False)
        self.has_wrapped_angle |= wrapped is not ticks
        return Angle(wrapped, width)

    def _bits(self, value: Value, to: Type) -> Integer:
        if isinstance(value, float):
            raise InputError("a float cannot be cast to bits")
        if isinstance(value, Angle):
            _check_width(value.width, to.bits)
            return Integer(value.ticks, to)
        whole = as_integer(value)
        if self.version == 3 and to == BIT and whole.type.kind in ("bit", "uint") and whole.type.width:
            if self.flow.is_possible(words.less(1, whole.value)):
                self.warn(
                    "bit", "several bits are assigned to one, which is 1 if any of them is, as in Qiskit"
                )
            return Integer(words.of_truth(self.truth(whole)), to)
        if self.version == 3 and whole.type.kind == "bit":
            _check_width(whole.type.bits, to.bits)
        return Integer(fitted(whole.value, to), to)

    def stored(self, value: Value, to: Type) -> Any:
        """What the cell of a variable holds."""
        value = self.converted(value, to)
        return value[0] if isinstance(value, Integer | Angle) else value


def definite(number: float) -> float:
    """A ratio of unknown durations is NaN. It may scale a delay, and must decide nothing."""
    if isinstance(number, float) and math.isnan(number):
        raise NoValueError("a number is not known, such as a ratio of dt to seconds, or one with a stretch")
    return number


def _check_width(found: int, wanted: int) -> None:
    if found != wanted:
        raise InputError(f"expected {wanted} bits, found {found}")


def _not_a_number() -> InputError:
    return InputError("a duration and a number cannot stand for each other; multiply or divide by 1ns")
