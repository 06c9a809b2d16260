"""OpenQASM 3's operators and built-in functions.

Integers compute as in C99 with an `int` of 64 bits, which the specification asks for: narrower types are widened first,
and only an unsigned type of 64 bits or more wraps around. A signed result is exact until it is stored. `~`, the shifts
and the bitwise operators keep the width of their operands. While `as_qiskit` is set, all arithmetic does.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeGuard

from circ_compile.readers.classical import words
from circ_compile.readers.classical.arithmetic import (
    FLOAT_DIGITS,
    ON_FLOATS,
    calculate,
    compare,
    shifted_left,
)
from circ_compile.readers.classical.words import COMPARISONS, Number
from circ_compile.readers.qasm.cases import applied
from circ_compile.readers.qasm.conversions import Conversions, definite
from circ_compile.readers.qasm.durations import Duration, on_durations
from circ_compile.readers.qasm.tokens import POW_FUNCTION
from circ_compile.readers.qasm.values import (
    BIT,
    BOOL,
    INT,
    MACHINE_WIDTH,
    MASK,
    Angle,
    Integer,
    Type,
    Value,
    as_integer,
    boolean,
    fitted,
)
from circ_compile.support.errors import InputError, counted

#: `ln`, `asin`, `acos` and `atan` are version 2's.
OF_A_FLOAT: dict[str, Callable[[float], float]] = {
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    **dict.fromkeys(("arcsin", "asin"), math.asin),
    **dict.fromkeys(("arccos", "acos"), math.acos),
    **dict.fromkeys(("arctan", "atan"), math.atan),
    **dict.fromkeys(("log", "ln"), math.log),
    "exp": math.exp,
    "sqrt": math.sqrt,
    "ceiling": lambda value: float(math.ceil(value)),
    "floor": lambda value: float(math.floor(value)),
}
_ARGUMENT_COUNTS = dict.fromkeys([*OF_A_FLOAT, "popcount"], 1) | dict.fromkeys(
    ("mod", "pow", "rotl", "rotr"), 2
)
_BITWISE = ("&", "|", "^")


class Operators(Conversions):
    """`has_wrapped` is set once Qiskit's arithmetic may have given another number than the specification's."""

    as_qiskit = has_wrapped = False

    def unary(self, symbol: str, value: Value) -> Value:
        return applied(self.flow, lambda each: self._unary(symbol, each), value)

    def binary(self, symbol: str, left: Value, right: Value) -> Value:
        """Any operator but `&&` and `||`."""
        return applied(self.flow, lambda a, b: self._binary(symbol, a, b), left, right)

    def function(self, name: str, arguments: list[Value]) -> Value:
        return applied(self.flow, lambda *each: self._function(name, each), *arguments)

    def _unary(self, symbol: str, value: Value) -> Value:
        if symbol == "!":
            return boolean(~self.truth(value))
        if isinstance(value, Duration):
            return on_durations("*" if symbol == "-" else symbol, value, -1)
        if isinstance(value, Angle):
            if symbol == "-":
                return self.wrapped_angle(words.subtract(0, value.ticks), value.width)
            return Angle(words.wrapped(words.invert(value.ticks), value.width, signed=False), value.width)
        if symbol == "-":
            return -value if isinstance(value, int | float) else self._arithmetic("-", 0, as_integer(value))
        if isinstance(value, float):
            raise InputError("'~' does not apply to a float")
        if isinstance(value, int):
            return Integer(~value, MASK) if self.as_qiskit else ~value
        number, of = as_integer(value)
        return Integer(_kept(words.invert(number), of), of)

    def _binary(self, symbol: str, left: Value, right: Value) -> Value:
        if isinstance(left, int | Integer) and isinstance(right, int | Integer):
            if symbol in ("<<", ">>"):
                return self._shift(symbol, left, as_integer(right))
            if symbol == "**":
                return self._power(left, self.flow.known(as_integer(right).value))
            if isinstance(left, int) and isinstance(right, int) and symbol not in COMPARISONS:
                return self.flow.known(calculate(self.flow, symbol, left, right))
            return self._arithmetic(symbol, left, right)
        if isinstance(left, Duration) or isinstance(right, Duration):
            result = on_durations(symbol, self._beside_duration(left), self._beside_duration(right))
            return Integer(int(result), BOOL) if isinstance(result, bool) else result
        if isinstance(left, Angle) or isinstance(right, Angle):
            return self._on_angles(symbol, left, right)
        if symbol not in ON_FLOATS:
            raise InputError(f"'{symbol}' does not apply to a float")
        if symbol in COMPARISONS:
            return boolean(compare(symbol, self._comparable(left), self._comparable(right)))
        return ON_FLOATS[symbol](self.real(left), self.real(right))

    def _beside_duration(self, value: Value) -> Duration | float:
        if isinstance(value, Integer):
            return self.flow.known(value.value)
        return value if isinstance(value, Duration | int) else self.real(value)

    def _comparable(self, value: Value) -> Number | float:
        """An integer that is exactly a float is compared as it is, and not case by case."""
        return value.value if is_exactly_a_float(value) else definite(self.real(value))

    def _arithmetic(self, symbol: str, left: int | Integer, right: int | Integer) -> Integer:
        common = _common_type(symbol, left, right, self.as_qiskit)
        a, b = self._in(common, as_integer(left).value), self._in(common, as_integer(right).value)
        if symbol in COMPARISONS:
            return boolean(compare(symbol, a, b))
        return Integer(self._in(common, calculate(self.flow, symbol, a, b)), common)

    def _in(self, of: Type, number: Number) -> Number:
        """A number as an operand or a result of that type."""
        kept = number if of.kind == "int" else _kept(number, of)
        self.has_wrapped |= self.as_qiskit and kept is not number
        return kept

    def _power(self, base: int | Integer, exponent: int) -> Value:
        if exponent < 0:
            return math.pow(self.real(base), exponent)
        power = calculate(self.flow, "**", as_integer(base).value, exponent)
        if isinstance(base, int):
            return self.flow.known(power)
        return Integer(self._in(_promoted(base.type), power), _promoted(base.type))

    def _shift(self, symbol: str, left: int | Integer, right: Integer) -> Value:
        """It has the type of its left side, and bits fall off the end."""
        number, of = as_integer(left)
        if symbol == ">>":
            shifted = calculate(self.flow, ">>", number, right.value)
        elif isinstance(left, int) or of in (BOOL, MASK) or (of == BIT and self.version == 2):
            shifted, of = calculate(self.flow, "<<", number, right.value), MASK if self.as_qiskit else INT
        else:
            if of == BIT and self.flow.is_possible(words.truth(number) & words.truth(right.value)):
                self.warn(
                    "shift", "a single bit that is shifted wraps around to 0; cast it first, as in int(b)"
                )
            shifted = fitted(shifted_left(self.flow, number, right.value, of.bits), of)
        is_literal = isinstance(left, int) and not (of == MASK and right.type != INT)
        return shifted if is_literal and isinstance(shifted, int) else Integer(shifted, of)

    def _on_angles(self, symbol: str, left: Value, right: Value) -> Value:
        """Angles compute as their unsigned ticks do. A number beside one is an angle too, unless it scales it."""
        width = max(side.width for side in (left, right) if isinstance(side, Angle))
        if symbol == "*" and isinstance(left, int | Integer):
            left, right = right, left
        if isinstance(left, Angle) and isinstance(right, int | Integer) and symbol in ("*", "/", "<<", ">>"):
            scale = as_integer(right).value
            if symbol == "<<":
                return self.wrapped_angle(shifted_left(self.flow, left.ticks, scale, width), width)
            return self.wrapped_angle(calculate(self.flow, symbol, left.ticks, scale), width)
        a, b = self.angle(left, width).ticks, self.angle(right, width).ticks
        if symbol in COMPARISONS:
            return boolean(COMPARISONS[symbol](a, b))
        if symbol in ("+", "-", *_BITWISE):
            return self.wrapped_angle(calculate(self.flow, symbol, a, b), width)
        if symbol == "/" and isinstance(left, Angle) and isinstance(right, Angle):
            return Integer(calculate(self.flow, symbol, a, b), Type("uint", width))
        raise InputError(f"'{symbol}' does not apply to an angle and this value; cast the angle with float()")

    def _function(self, name: str, arguments: Sequence[Value]) -> Value:
        name = "pow" if name == POW_FUNCTION else name
        if name not in _ARGUMENT_COUNTS:
            raise InputError(f"'{name}' is neither a built-in function nor a subroutine")
        if len(arguments) != (count := _ARGUMENT_COUNTS[name]):
            raise InputError(f"'{name}' takes {counted(count, 'argument')}, not {len(arguments)}")
        if name in OF_A_FLOAT:
            return OF_A_FLOAT[name](self.real(arguments[0]))
        if name in ("mod", "pow"):
            return self._binary("%" if name == "mod" else "**", *arguments)
        whole = arguments[0]
        if not isinstance(whole, Integer | Angle):
            raise InputError("expected bits, or an integer with a declared type")
        number, width = self.pattern(whole)
        self.flow.effort.spend(width)
        bits = words.bits_of(number, width)
        if name == "popcount":
            return Integer(words.popcount(bits), INT)
        distance = self.flow.known(as_integer(arguments[1]).value)
        split = (distance if name == "rotr" else -distance) % max(width, 1)
        rotated = words.of_bits(bits[split:] + bits[:split])
        return (
            Angle(rotated, width)
            if isinstance(whole, Angle)
            else Integer(fitted(rotated, whole.type), whole.type)
        )

    def pattern(self, value: Value) -> tuple[Number, int]:
        """A value's bits as a number, and how many they are."""
        if isinstance(value, Angle):
            return value.ticks, value.width
        if isinstance(value, int):
            return value, max(MACHINE_WIDTH, words.length(value))
        whole = as_integer(value)
        return whole.value, whole.type.bits


def is_exactly_a_float(value: Value) -> TypeGuard[Integer]:
    return isinstance(value, Integer) and words.length(value.value) <= FLOAT_DIGITS + 1


def _kept(number: Number, of: Type) -> Number:
    return number if of in (INT, MASK) else fitted(number, of)


def _promoted(of: Type) -> Type:
    """C's integer promotion."""
    return of if of.bits >= MACHINE_WIDTH and of != MASK else INT


def _common_type(symbol: str, left: int | Integer, right: int | Integer, as_qiskit: bool) -> Type:
    types = [side.type for side in (left, right) if isinstance(side, Integer)]
    if symbol in _BITWISE and _is_zero_or_one(left) and _is_zero_or_one(right):
        return BIT if types == [BIT, BIT] else BOOL
    sized = [of for of in types if of != MASK and not of.is_flag]
    if as_qiskit:  # the sized types are equal, and hold the literals
        return max(sized, key=_rank, default=MASK if MASK in types else INT)
    if symbol in _BITWISE and sized and all(_is_of_kind(side, sized[0]) for side in (left, right)):
        return max(sized, key=_rank)
    if any(isinstance(side, int) and side.bit_length() > MACHINE_WIDTH for side in (left, right)):
        return INT
    return max(map(_promoted, types), key=_rank, default=INT)


def _rank(of: Type) -> tuple[int, bool, bool, bool]:
    """The wider type wins, and of two that are equally wide the unsigned one."""
    return of.bits, of.kind != "int", of.kind == "uint", of == INT


def _is_of_kind(side: int | Integer, of: Type) -> bool:
    """Beside a register, a literal that fits stands for one. Beside an integer it is an `int`."""
    if isinstance(side, int):
        return of.kind == "bit" and fitted(side, of) == side
    return side.type.kind == of.kind


def _is_zero_or_one(value: int | Integer) -> bool:
    return value in (0, 1) if isinstance(value, int) else value.type.is_flag
