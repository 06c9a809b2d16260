"""What names and indices stand for: qubits, bits, variables, and parts of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from openqasm3 import ast

from circ_compile.readers.classical import words
from circ_compile.readers.classical.arithmetic import calculate
from circ_compile.readers.classical.flow import BadValueError
from circ_compile.readers.classical.memory import Memory
from circ_compile.readers.classical.words import Number, Numeral
from circ_compile.readers.qasm import durations, values
from circ_compile.readers.qasm.operators import Operators
from circ_compile.readers.qasm.scope import (
    Array,
    Register,
    Scope,
    Subroutine,
    Variable,
)
from circ_compile.readers.qasm.values import BIT, INT, Integer, NoValueError, Tabulated, Type, Value
from circ_compile.support.errors import InputError


class Slice(NamedTuple):
    """Some bits of a variable or of a value."""

    whole: "Variable | Value"
    positions: Sequence[int]
    single: bool


#: What a name with indices stands for. Any other expression stands for its value.
Located = Register | Variable | Array | Slice | Value


class Operands(ABC):
    def __init__(self, scope: Scope, memory: Memory, operators: Operators) -> None:
        self.widens_registers = False  # as in pytket's assignments
        self._scope, self._memory, self._operators = scope, memory, operators
        self._flow, self._warn = operators.flow, operators.warn

    @abstractmethod
    def value(self, node: Any) -> Value:
        """Of any expression."""

    def register(self, node: Any, kind: str | None = None) -> Register:
        """The qubits or bits that an operand or an alias names."""
        register = self.locate(node)
        if not isinstance(register, Register) or (kind and register.kind != kind):
            raise InputError(f"expected {kind or 'qubits or bit'}s, found {described(node)}")
        return register

    def locate(self, node: Any) -> Located:
        kind = type(node)
        if kind is ast.IndexedIdentifier:
            found = self.locate(node.name)
            for index in node.indices:
                found = self._indexed(found, index, node)
            return found
        if kind is ast.Identifier:
            symbol = self._scope.symbol(node.name)
            if isinstance(symbol, Subroutine):
                raise InputError(f"'{node.name}' is a subroutine, and needs arguments in brackets")
            return symbol
        if kind is ast.IndexExpression:
            return self._indexed(self.locate(node.collection), node.index, node)
        return self._joined(node) if kind is ast.Concatenation else self.value(node)

    def _joined(self, node: ast.Concatenation) -> Register:
        left = self.register(node.lhs)
        right = self.register(node.rhs, left.kind)
        self._flow.effort.spend(len(left.members) + len(right.members))
        if not set(left.members).isdisjoint(right.members):
            raise InputError("a register cannot be joined with a part of itself")
        return Register(left.kind, (*left.members, *right.members), single=False)

    def _indexed(self, whole: Located, index: Any, node: Any) -> Located:
        if isinstance(whole, Array):
            return self._part_of_array(whole, [index] if isinstance(index, ast.DiscreteSet) else index)
        if isinstance(whole, Register | Slice) and whole.single:
            raise InputError(
                f"{described(node)} is a single {getattr(whole, 'kind', 'bit')}, and takes no index"
            )
        if not isinstance(index, ast.DiscreteSet):
            if len(index) != 1:
                raise InputError(f"a register takes one index, not {len(index)}")
            (index,) = index
        if type(index) is ast.IntegerLiteral:
            index = index.value
        elif not isinstance(index, ast.DiscreteSet | ast.RangeDefinition):
            position = values.as_integer(self.value(index))
            index = _signed(position.value, position.type)
            is_read = type(node) is ast.IndexExpression and getattr(whole, "kind", "bit") == "bit"
            if is_read and (position.type.kind == "bit" or (isinstance(index, Numeral) and index.low >= 0)):
                return self._bit_at(self.read(whole, node), index)
        if isinstance(whole, Register):
            return Register(whole.kind, *self._selected(whole.members, index))
        if isinstance(whole, Slice):
            return Slice(whole.whole, *self._selected(whole.positions, index))
        of = whole.type if isinstance(whole, Variable) else None
        if isinstance(whole, float | durations.Duration | Tabulated) or (
            of and of.kind in ("float", "duration")
        ):
            raise InputError(f"{described(node)} takes no index")
        width = whole.type.bits if isinstance(whole, Variable) else self._operators.pattern(whole)[1]
        return Slice(whole, *self._selected(range(width), index))

    def _bit_at(self, whole: Value, position: Number) -> Integer:
        number, width = self._operators.pattern(whole)
        if self._flow.is_possible(~words.less(position, width)):
            self._warn("index", "an index that depends on bits may lie past the end, where it reads 0")
        shifted = calculate(self._flow, ">>", words.wrapped(number, width, signed=False), position)
        return Integer(words.bitwise("&", shifted, 1), BIT)

    def _part_of_array(self, array: Array, indices: Sequence[Any]) -> Array | Variable:
        shape = array.elements.shape
        if len(indices) > len(shape):
            raise InputError(f"the array has {len(shape)} dimension(s), and {len(indices)} indices are given")
        part: Any = array.elements
        for axis, index in reversed(list(enumerate(indices))):
            is_plain = not isinstance(index, ast.DiscreteSet | ast.RangeDefinition)
            positions, _ = self._selected(range(shape[axis]), self._index(index) if is_plain else index)
            part = part[(slice(None),) * axis + (positions[0],)] if is_plain else part.take(positions, axis)
        self._flow.effort.spend(np.size(part) // 100)
        if isinstance(part, Variable):
            return Variable(part.type, part.cell, part.unset, constant=True) if array.constant else part
        return Array(part, array.constant)

    def _selected(self, members: Sequence[int], index: Any) -> tuple[Sequence[int], bool]:
        """The members that a number, a range or a set picks, and whether it is a number."""
        if isinstance(index, ast.DiscreteSet):
            return [members[self._position(self._index(item), len(members))] for item in index.values], False
        if isinstance(index, ast.RangeDefinition):
            return self._sliced(members, index), False
        return (members[self._position(index, len(members))],), True

    def _position(self, number: Number, size: int) -> int:
        index = self._flow.known(number)
        if not -size <= index < size:
            raise BadValueError(f"the index {short(index)} is out of range for a size of {size}")
        return index % size

    def _sliced(self, members: Sequence[int], node: ast.RangeDefinition) -> Sequence[int]:
        """A range includes both its ends, and negative ends count from the back."""
        size, step = len(members), self._step(node)
        first, last = (0, size - 1) if step > 0 else (size - 1, 0)
        if node.start is not None:
            first = self._position(self.bound(node.start), size)
        if node.end is not None:
            last = self.bound(node.end)
            if not -size <= last < size:
                self._warn("range", "a range includes its end, which here lies outside the register")
            if last < 0:
                last = max(last + size, 0 if step < 0 else -1)
        stop = last + 1 if step > 0 else last - 1
        picked = members[first : stop if stop >= 0 else None : step]
        if not picked:
            raise BadValueError("the range is empty")
        return picked

    def _step(self, node: ast.RangeDefinition) -> int:
        step = 1 if node.step is None else self.bound(node.step)
        if step == 0:
            raise BadValueError("the step of a range must not be 0")
        return step

    def _index(self, node: Any) -> Number:
        if type(node) is ast.IntegerLiteral:
            return node.value
        whole = values.as_integer(self.value(node))
        return _signed(whole.value, whole.type)

    def bound(self, node: Any) -> int:
        """A size, a count or the end of a range."""
        return self._flow.known(self._index(node))

    def read(self, found: Located, node: Any = None) -> Value:
        """`node` names it in messages."""
        if isinstance(found, Variable):
            if found.unset:
                raise NoValueError(found.unset)
            if found.type.bits > values.MACHINE_WIDTH:
                self._flow.effort.spend(found.type.bits // values.MACHINE_WIDTH)
            return values.loaded(self._memory.read(found.cell), found.type)
        if isinstance(found, Register):
            if found.kind == "qubit":
                raise InputError(f"{described(node)} holds qubits, which have no value")
            of = BIT if found.single else Type("bit", len(found.members))
            if self.widens_registers and not found.single:
                of = Type("uint", max(of.bits, values.MACHINE_WIDTH))
            return Integer(self._memory.read_bits(found.members), of)
        if isinstance(found, Slice):
            number, _ = self._operators.pattern(self.read(found.whole))
            self._flow.effort.spend(len(found.positions))
            bits = words.bits_of(number, max(found.positions) + 1)
            picked = words.of_bits([bits[position] for position in found.positions])
            return Integer(picked, BIT if found.single else Type("bit", len(found.positions)))
        if isinstance(found, Array):
            raise InputError(f"{described(node)} is an array, and needs an index for each dimension")
        return found


def _signed(number: Number, of: Type) -> Number:
    """An index is an `int`, so a `uint` that has wrapped around below 0 is negative again."""
    return values.fitted(number, INT) if of.kind == "uint" and of.bits == values.MACHINE_WIDTH else number


def root_of(node: Any) -> Any:
    """What an expression indexes."""
    while isinstance(node, ast.IndexExpression | ast.IndexedIdentifier):
        node = node.collection if isinstance(node, ast.IndexExpression) else node.name
    return node


def described(node: Any) -> str:
    root = root_of(node)
    return f"'{root.name}'" if isinstance(root, ast.Identifier) else "an expression"


def short(number: Any) -> str:
    if isinstance(number, Numeral):
        return "n"
    return str(number) if number.bit_length() <= 64 else f"of {number.bit_length()} bits"
