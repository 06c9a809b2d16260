"""The values of expressions, and what types stand for."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from openqasm3 import ast

from circ_compile.circuit import limits
from circ_compile.readers.classical import words
from circ_compile.readers.classical.flow import BadValueError, Undecided
from circ_compile.readers.classical.logic import ONE, ZERO, Bit
from circ_compile.readers.classical.memory import Memory
from circ_compile.readers.classical.words import Number, Numeral
from circ_compile.readers.qasm import durations, values
from circ_compile.readers.qasm.as_qiskit import is_condition_of_qiskit
from circ_compile.readers.qasm.operands import Operands, described, short
from circ_compile.readers.qasm.operators import Operators, is_exactly_a_float
from circ_compile.readers.qasm.scope import (
    Array,
    Register,
    Scope,
    Subroutine,
    Variable,
    constant,
)
from circ_compile.readers.qasm.values import BIT, BOOL, FLOAT, INT, Integer, NoValueError, Type, Value
from circ_compile.support.errors import InputError, check_limit

_KIND_OF_TYPE = {
    ast.BoolType: "bool",
    ast.BitType: "bit",
    ast.IntType: "int",
    ast.UintType: "uint",
    ast.FloatType: "float",
    ast.AngleType: "angle",
    ast.DurationType: "duration",
    ast.StretchType: "duration",
}
_UNSUPPORTED = {
    ast.ArrayLiteral: "a list in braces is not supported here",
    ast.ComplexType: "complex numbers are not supported",
    ast.ImaginaryLiteral: "complex numbers are not supported",
}
PERIOD_OF_GATES = (
    "a controlled rotation such as crz has the period 4π; declare it as `float` to keep its value"
)
_COST_OF_A_NODE = 4
_NAMING = (ast.Identifier, ast.IndexExpression, ast.IndexedIdentifier, ast.Concatenation)


class Expressions(Operands):
    """`call` runs a subroutine on the expressions of its arguments."""

    def __init__(
        self,
        scope: Scope,
        memory: Memory,
        operators: Operators,
        call: Callable[[Subroutine, Sequence[Any]], Value | None],
    ) -> None:
        super().__init__(scope, memory, operators)
        self._call: Callable[[Subroutine, Sequence[Any]], Value | None] | None = call
        self._real_wanted = self._is_wrapping_told = False

    def type_of(self, node: Any) -> Type:
        if type(node) not in _KIND_OF_TYPE:
            raise _unsupported(node)
        kind, size = _KIND_OF_TYPE[type(node)], getattr(node, "size", None)
        if size is None:
            return Type(kind)
        width = self.bound(size)
        if width < 0 or (width == 0 and kind != "bit"):
            raise InputError(f"a size must be positive, not {short(width)}")
        check_limit(width, limits.MAX_QUBITS if kind == "bit" else limits.MAX_INTEGER_BITS, "the size")
        return Type(kind, width)

    def least_in_call(self, name: str) -> int:
        """A lower bound on the operations in a call of a subroutine, or 0 if there is none of that name."""
        found = self._scope.find(name)
        return found.size if isinstance(found, Subroutine) else 0

    def least_repeats(self, operands: Iterable[Any]) -> int:
        """The size of the largest register that is named whole."""
        named = (self._scope.find(operand.name) for operand in operands if type(operand) is ast.Identifier)
        return max((len(each.members) for each in named if isinstance(each, Register)), default=1)

    def constant_turns(self, node: Any, hidden: Iterable[str]) -> int:
        """How often a loop runs if the names in scope settle that, and else 0. `hidden` names have no value."""
        call, self._call = self._call, None
        try:
            with self._scope.block(), contextlib.suppress(ArithmeticError, ValueError, Undecided):
                for name in set(hidden):
                    self._scope.declare(name, Variable(INT, constant(INT, 0).cell, "it is not a constant"))
                return len(self.loop_values(node))
        finally:
            self._call = call
        return 0

    def loop_values(self, node: Any) -> Sequence[Value]:
        if isinstance(node, ast.DiscreteSet):
            return [self.value(item) for item in node.values]
        if isinstance(node, ast.RangeDefinition):
            if node.start is None or node.end is None:
                raise InputError("a loop's range needs both its ends")
            first, last, step = self.bound(node.start), self.bound(node.end), self._step(node)
            check_limit((last - first) // step, limits.MAX_OPERATIONS, "the loop's expansion into gates")
            return range(first, last + 1 if step > 0 else last - 1, step)
        found = self.locate(node)
        if isinstance(found, Array) and found.elements.ndim == 1:
            return [self.read(element, node) for element in found.elements]
        bits = None if isinstance(found, Array) else self.read(found, node)
        if not isinstance(bits, Integer) or bits.type.kind != "bit":
            raise InputError(
                "a loop runs over a range, a set, a register of bits or an array of one dimension"
            )
        digits = words.bits_of(bits.value, bits.type.bits)
        return [Integer(words.of_truth(digit), BIT) for digit in digits]

    def condition(self, node: Any) -> Bit:
        if not is_condition_of_qiskit(node, self._scope):
            return self.truth(node)
        return self._operators.truth(self.as_qiskit_computes(node, BOOL))

    def as_qiskit_computes(self, node: Any, wanted: Type) -> Value:
        """An expression that Qiskit could have exported, converted. Warns if the specification reads it otherwise."""

        def read() -> Value:
            return self._operators.converted(self.value_for(node, wanted), wanted)

        with self.wrapping():
            value = read()
        if self._operators.has_wrapped and not self._is_wrapping_told and self._may_differ(value, read):
            self._is_wrapping_told = True
            self._warn(
                "wrapping",
                "the result depends on arithmetic that wraps around at the width of its operands, as in Qiskit. "
                "Other tools widen them first; a cast such as int(c) does that here",
            )
        return value

    @contextlib.contextmanager
    def wrapping(self) -> Iterator[None]:
        """Integers compute as Qiskit's do. Version 2 has no types, and never does."""
        self._operators.as_qiskit = self._operators.version == 3
        try:
            yield
        finally:
            self._operators.as_qiskit = False

    def _may_differ(self, value: Value, read: Callable[[], Value]) -> bool:
        operators = self._operators
        try:
            differs = self._flow.by_cases(lambda: operators.truth(operators.binary("!=", value, read())))
        except (BadValueError, ArithmeticError):  # only the specification's reading divides by zero
            return True
        return self._flow.is_possible(differs or ZERO)

    def truth(self, node: Any) -> Bit:
        return self._operators.truth(self.value(node))

    def number(self, node: Any) -> Number:
        return values.as_integer(self.value(node)).value

    def real(self, node: Any, minds_turns: bool = False) -> float:
        """The value of a gate's parameter. A gate that `minds_turns` may differ between θ and θ + 2π."""
        value = self.as_real(node)
        if minds_turns and isinstance(value, values.Angle) and self._operators.has_wrapped_angle:
            self._warn("angle", f"an `angle` has wrapped around into [0, 2π), and {PERIOD_OF_GATES}")
        radians = self._operators.real(value)
        if not math.isfinite(radians):
            raise BadValueError("an angle is not a finite number")
        return radians

    def as_real(self, node: Any) -> Value:
        return self.value_for(node, FLOAT)

    def value_for(self, node: Any, wanted: Type) -> Value:
        """A value that is about to be converted. A duration that lacks a value or a unit is only unknown."""
        if wanted.kind == "duration":
            with contextlib.suppress(NoValueError):
                if isinstance(length := self.value(node), durations.Duration):
                    return length
            return durations.UNKNOWN
        outer, self._real_wanted = self._real_wanted, wanted.kind in ("float", "angle")
        try:
            return self.value(node)
        finally:
            self._real_wanted = outer

    def value(self, node: Any) -> Value:
        kind = type(node)
        if kind is ast.FloatLiteral or kind is ast.IntegerLiteral:
            return node.value
        self._flow.effort.spend(_COST_OF_A_NODE)
        if kind is ast.IndexExpression and self._real_wanted:  # an index may well divide as an integer
            return self.value_for(node, INT)
        if kind in _NAMING:
            return self.read(self.locate(node), node)
        match node:
            case ast.BinaryExpression():
                return self._binary(node)
            case ast.UnaryExpression():
                return self._operators.unary(node.op.name, self.value(node.expression))
            case ast.BooleanLiteral():
                return Integer(int(node.value), BOOL)
            case ast.BitstringLiteral():
                return Integer(node.value, Type("bit", node.width))
            case ast.DurationLiteral():
                return durations.duration_of(node.value, node.unit.name)
            case ast.DurationOf():
                return durations.UNKNOWN
            case ast.Cast():
                wanted = self.type_of(node.type)
                return self._operators.converted(self.value_for(node.argument, wanted), wanted)
            case ast.SizeOf():
                return self._size_of(node)
            case ast.FunctionCall():
                if (result := self.call(node.name.name, node.arguments)) is None:
                    raise InputError(f"'{node.name.name}' returns no value")
                return result
        raise _unsupported(node)

    def _binary(self, node: ast.BinaryExpression) -> Value:
        symbol = node.op.name
        if symbol in words.COMPARISONS:
            return self._operators.binary(symbol, self._compared(node.lhs), self._compared(node.rhs))
        left = self.value(node.lhs)
        if symbol in ("&&", "||"):
            first = self._operators.truth(left)
            decides, result = (~first, ZERO) if symbol == "&&" else (first, ONE)
            return values.boolean(self._flow.short_circuit(decides, result, lambda: self.truth(node.rhs)))
        right = self.value(node.rhs)
        if symbol == "/" and self._real_wanted:
            self._warn_of_remainder(
                *(side.value if isinstance(side, Integer) else side for side in (left, right))
            )
        return self._operators.binary(symbol, left, right)

    def _compared(self, node: Any) -> Value:
        """A cast to a float that loses nothing is left out, since it would have to be made case by case."""
        if type(node) is not ast.Cast or self.type_of(node.type) not in (FLOAT, Type("float", 64)):
            return self.value(node)
        value = self.as_real(node.argument)
        if is_exactly_a_float(value) and isinstance(value.value, Numeral):
            return Integer(value.value, INT)
        return self._operators.converted(value, FLOAT)

    def _warn_of_remainder(self, left: Any, right: Any) -> None:
        if isinstance(left, int | Numeral) and isinstance(right, int) and right:
            quotient, remainder = words.divide(left, right)
            if self._flow.is_possible(words.truth(remainder)):
                a, result = (short(left), short(quotient)) if isinstance(quotient, int) else ("n", "rounded")
                self._warn(
                    "division",
                    f"integers divide as integers in OpenQASM 3, so {a}/{short(right)} is {result}; "
                    f"write {a}.0/{short(right)} for the fraction",
                )

    def _size_of(self, node: ast.SizeOf) -> int:
        found, axis = self.locate(node.target), 0 if node.index is None else self.bound(node.index)
        if not isinstance(found, Array | Register):
            raise InputError(f"sizeof needs an array, not {described(node.target)}")
        shape = found.elements.shape if isinstance(found, Array) else (len(found.members),)
        return shape[self._position(axis, len(shape))]

    def call(self, name: str, arguments: Sequence[Any]) -> Value | None:
        subroutine, call = self._scope.find(name), self._call
        if not isinstance(subroutine, Subroutine):
            return self._operators.function(name, list(map(self.value, arguments)))
        if call is None:
            raise InputError("a subroutine is not a constant")
        outer, self._real_wanted = self._real_wanted, False
        try:
            return call(subroutine, arguments)
        finally:
            self._real_wanted = outer


def _unsupported(node: Any) -> InputError:
    return InputError(_UNSUPPORTED.get(type(node), "this expression is not supported"))
