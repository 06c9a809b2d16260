"""Declarations and assignments: a program's registers, variables, arrays, inputs and outputs."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from openqasm3 import ast

from circ_compile.circuit import limits
from circ_compile.readers.classical import words
from circ_compile.readers.classical.flow import Undecided
from circ_compile.readers.classical.memory import Memory
from circ_compile.readers.qasm import durations
from circ_compile.readers.qasm.as_qiskit import is_first_value_of_qiskit, is_store_of_qiskit
from circ_compile.readers.qasm.cases import in_this_case
from circ_compile.readers.qasm.expressions import PERIOD_OF_GATES, Expressions
from circ_compile.readers.qasm.operands import Located, Slice, described
from circ_compile.readers.qasm.operators import Operators
from circ_compile.readers.qasm.parameters import Parameters, no_value, value_of_type
from circ_compile.readers.qasm.scope import Array, Register, Scope, Variable, constant
from circ_compile.readers.qasm.values import BIT, Type, Value
from circ_compile.support.errors import InputError, check_limit, counted, located

_MOST_DIMENSIONS = 7
_MOST_SHOWN = 5


class Storage:
    def __init__(
        self,
        scope: Scope,
        memory: Memory,
        operators: Operators,
        expressions: Expressions,
        parameters: Parameters,
    ) -> None:
        self._scope, self._memory, self._operators, self._expressions = scope, memory, operators, expressions
        self._flow = operators.flow
        self._parameters = parameters
        self._qubit_names: list[str] = []
        self._local_bits: set[int] = set()
        self._scratch_bits: set[int] = set()  # in which pytket computes its conditions
        self._bit_registers: dict[str, Register] = {}  # the global ones
        self._assigned_bits: dict[int, str] = {}  # with the place of an assignment
        self._output_bits: list[int] | None = None  # None unless the file declares outputs
        self._output_variables: list[tuple[Variable, range]] = []

    @property
    def qubit_count(self) -> int:
        return len(self._qubit_names) or self._scope.physical_qubits

    def qubit_names(self) -> tuple[str, ...]:
        return tuple(self._qubit_names or (f"${index}" for index in range(self._scope.physical_qubits)))

    def check_one_kind_of_qubit(self) -> None:
        if self._qubit_names and self._scope.physical_qubits:
            raise InputError("physical qubits such as $0 cannot be mixed with declared ones")

    def outputs(self) -> Iterable[int]:
        """The bits that are declared as outputs, or else the global ones that have held a result."""
        if self._output_bits is not None:
            return self._output_bits
        return (
            self._memory.run_time_bits - self._local_bits - (self._scratch_bits - self._memory.measured_bits)
        )

    def warn_of_constant_bits(self, outputs: Iterable[int]) -> None:
        """Stim, for one, has a column for each bit that it assigns. Here those that depend on nothing have none."""
        omitted = sorted(self._assigned_bits.keys() - self._scratch_bits - self._local_bits - set(outputs))
        if not omitted or self._output_bits is not None:
            return
        names = [name for bit in omitted[:_MOST_SHOWN] for name in self._name_of_bit(bit)]
        more = f" and {len(omitted) - _MOST_SHOWN:,} more" if len(omitted) > _MOST_SHOWN else ""
        self._flow.effort.place = self._assigned_bits[omitted[0]]
        self._operators.warn(
            "constant bits",
            f"the outputs leave out {', '.join(names)}{more}, since a bit that is only assigned constants is no "
            "output. To keep every bit of a register, declare it as OpenQASM 3's `output bit[n]`",
        )

    def _name_of_bit(self, bit: int) -> Iterator[str]:
        for name, register in self._bit_registers.items():
            if bit in register.members:
                yield name if register.single else f"{name}[{register.members.index(bit)}]"

    def end(self) -> None:
        """The outputs keep the values that they have now."""
        self._memory.begin_statement()
        for variable, bits in self._output_variables:
            self._memory.write_bits(bits, variable.cell.value)
        self._memory.freeze()

    def declare(self, statement: Any) -> None:
        """Any statement that gives a name to qubits or to a classical value."""
        try:
            match statement:
                case ast.QubitDeclaration():
                    self._declare_qubits(statement)
                case ast.AliasStatement():
                    self._scope.declare(statement.target.name, self._expressions.register(statement.value))
                case ast.IODeclaration() if statement.io_identifier.name == "input":
                    self._declare_input(statement.identifier.name, statement.type)
                case ast.IODeclaration():
                    self._declare_output(statement.identifier.name, statement.type)
                case ast.ConstantDeclaration():
                    self._declare_constant(
                        statement.identifier.name, statement.type, statement.init_expression
                    )
                case _:
                    self._declare_variable(
                        statement.identifier.name, statement.type, statement.init_expression
                    )
        except Undecided:
            raise InputError(
                "a size, an alias or a constant cannot depend on measured bits or input bits"
            ) from None

    def _declare_qubits(self, statement: ast.QubitDeclaration) -> None:
        name, first = statement.qubit.name, len(self._qubit_names)
        size = 1 if statement.size is None else self._expressions.bound(statement.size)
        if size < 0:
            raise InputError("a size must not be negative")
        check_limit(first + size, limits.MAX_QUBITS, "the number of qubits")
        single = statement.size is None
        self._scope.declare(name, Register("qubit", range(first, first + size), single))
        self._qubit_names += [name] if single else [f"{name}[{index}]" for index in range(size)]

    def _declare_variable(self, name: str, type_node: Any, initial: Any) -> None:
        """The name comes into scope after its first value is computed."""
        symbol = self._new(name, type_node)
        try:
            if initial is not None:
                self._flow.by_cases(lambda: self._initialise(symbol, initial))
        finally:
            self._scope.declare(name, symbol)

    def _initialise(self, symbol: Register | Variable | Array, initial: Any) -> None:
        if isinstance(symbol, Array) or not is_first_value_of_qiskit(initial, _type_of(symbol), self._scope):
            self.assign_to(symbol, initial)
        else:
            self.write(symbol, self._expressions.as_qiskit_computes(initial, _type_of(symbol)))

    def _declare_constant(self, name: str, type_node: Any, initial: Any) -> None:
        if isinstance(type_node, ast.ArrayType):
            array = self._new_array(name, type_node)
            self.assign_to(array, initial)
            for index, element in np.ndenumerate(array.elements):
                array.elements[index] = self._as_constant(element.type, self._expressions.read(element))
            self._scope.declare(name, array._replace(constant=True))
        else:
            of = self._expressions.type_of(type_node)
            self._scope.declare(name, self._as_constant(of, self._expressions.value_for(initial, of)))

    def _as_constant(self, of: Type, value: Value) -> Variable:
        content = in_this_case(self._flow, self._operators.stored(value, of))
        return constant(of, self._flow.known(content) if isinstance(content, words.Numeral) else content)

    def _declare_input(self, name: str, type_node: Any) -> None:
        """Bits with no value are a part of x. Any other input with none is an error only where it is used."""
        symbol = self._new(name, type_node)
        self._scope.declare(name, symbol)
        is_bits = isinstance(type_node, ast.BitType | ast.BoolType)
        given = self._parameters.take(name, is_bits)
        if given is not None:
            with located(f"the value of '{name}'"):
                self._give(symbol, given)
        elif isinstance(symbol, Register):
            self._flow.effort.count(len(symbol.members))
            for bit in symbol.members:
                self._memory.place_bit(bit, self._memory.new_input())
        elif isinstance(symbol, Variable) and is_bits:
            symbol.cell, symbol.unset = self._memory.new_input(), None
        else:
            for variable in symbol.elements.flat if isinstance(symbol, Array) else [symbol]:
                variable.unset = no_value(name)

    def _give(self, symbol: Register | Variable | Array, given: Any) -> None:
        if not isinstance(symbol, Array):
            value = value_of_type(given, _type_of(symbol))
            if _type_of(symbol).kind == "angle" and isinstance(value, float) and not 0 <= value < math.tau:
                self._operators.warn(
                    "angle",
                    f"the `angle` {value:g} wraps around to {value % math.tau:g}, and {PERIOD_OF_GATES}",
                )
            self.write(symbol, value)
            return
        listed = (
            given.translate(str.maketrans("", "", "{}[]")).split(",") if isinstance(given, str) else given
        )
        flat = np.array(listed, object).ravel()
        if len(flat) != symbol.elements.size:
            raise InputError(f"expected a list of {counted(symbol.elements.size, 'value')}")
        for element, each in zip(symbol.elements.flat, flat, strict=True):
            self._give(element, each)

    def _declare_output(self, name: str, type_node: Any) -> None:
        """A number's bits are outputs with the least significant first."""
        symbol = self._new(name, type_node)
        if isinstance(symbol, Array) or _type_of(symbol).kind in ("float", "duration"):
            raise InputError("an output must be made of bits: a bit, a bool, an integer or an angle")
        self._scope.declare(name, symbol)
        if isinstance(symbol, Variable):
            bits = self._memory.new_bits(symbol.type.bits)
            self._output_variables.append((symbol, bits))
        self._output_bits = [
            *(self._output_bits or ()),
            *(symbol.members if isinstance(symbol, Register) else bits),
        ]

    def _new(self, name: str, type_node: Any) -> Register | Variable | Array:
        if isinstance(type_node, ast.ArrayType):
            return self._new_array(name, type_node)
        of = self._expressions.type_of(type_node)
        if of.kind == "bit":
            bits = self.new_bits(of.bits, self._scope.is_global)
            if name.startswith("tk_SCRATCH_BIT"):
                self._scratch_bits.update(bits)
            register = Register("bit", bits, single=of == BIT)
            if self._scope.is_global:
                self._bit_registers[name] = register
            return register
        return self.new_variable(
            of, f"the {of.kind} '{name}' has no value; assign it first", self._scope.is_global
        )

    def new_bits(self, count: int, is_global: bool = False) -> range:
        bits = self._memory.new_bits(count, is_global)
        if not is_global:
            self._local_bits.update(bits)
        return bits

    def new_variable(self, of: Type, unset: str | None = None, is_global: bool = False) -> Variable:
        """Bits start as 0, and a duration as unknown. Any other needs a value before it is read."""
        content = {"float": 0.0, "duration": durations.UNKNOWN}.get(of.kind, 0)
        is_set = of.kind in ("bit", "duration")
        return Variable(of, self._memory.new_cell(content, is_global), None if is_set else unset)

    def _new_array(self, name: str, node: ast.ArrayType) -> Array:
        of, shape = (
            self._expressions.type_of(node.base_type),
            list(map(self._expressions.bound, node.dimensions)),
        )
        check_limit(len(shape), _MOST_DIMENSIONS, "the number of dimensions")
        if min(shape) < 0:
            raise InputError("a size must not be negative")
        check_limit(max(math.prod(shape), *shape), limits.MAX_OPERATIONS, "the size of an array")
        self._flow.effort.count(math.prod(shape))
        unset = f"an element of '{name}' has no value; assign it first"
        elements = [self.new_variable(of, unset, self._scope.is_global) for _ in range(math.prod(shape))]
        if of.kind == "bit" and self._scope.is_global:  # such bits are outputs as those of a register are
            self._output_variables += [(element, self._memory.new_bits(of.bits)) for element in elements]
        return Array(np.array(elements, object).reshape(shape))

    def assign(self, statement: ast.ClassicalAssignment) -> None:
        is_qiskits = is_store_of_qiskit(statement, self._scope)
        with self._expressions.wrapping() if is_qiskits else contextlib.nullcontext():
            target = self.target(statement.lvalue)
        if isinstance(target, Register):
            self._assigned_bits.update(dict.fromkeys(target.members, self._flow.effort.place))
        if is_qiskits:
            self.write(target, self._expressions.as_qiskit_computes(statement.rvalue, _type_of(target)))
            return
        if statement.op.name == "=":
            self.assign_to(target, statement.rvalue)
            return
        old = self._expressions.read(target, statement.lvalue)
        operand = self._expressions.value_for(statement.rvalue, _type_of(target))
        if statement.op.name == "~=":
            raise InputError("'~=' has no meaning in the specification; write x = ~y")
        self.write(target, self._operators.binary(statement.op.name[:-1], old, operand))

    def target(self, node: Any) -> Register | Variable | Array | Slice:
        """What an assignment or a measurement may write."""
        found = self._expressions.locate(node)
        whole: Located = found.whole if isinstance(found, Slice) else found
        if getattr(whole, "constant", False):
            raise InputError(f"{described(node)} is a constant")
        if getattr(whole, "kind", "bit") != "bit":
            raise InputError(f"expected bits, found {described(node)}")
        assert isinstance(found, Register | Variable | Array | Slice)
        return found

    def assign_to(self, target: Register | Variable | Array | Slice, source: Any) -> None:
        if not isinstance(target, Array):
            self.write(target, self._expressions.value_for(source, _type_of(target)))
            return
        self._flow.effort.spend(10 * target.elements.size)
        values = self._values_of_array(source, target.elements)
        contents = [
            self._operators.stored(value, element.type)
            for element, value in zip(target.elements.flat, values, strict=True)
        ]
        for element, content in zip(target.elements.flat, contents, strict=True):
            self._set(element, content)

    def _values_of_array(self, node: Any, elements: Any) -> list[Value]:
        if isinstance(elements, Variable):
            return [self._expressions.value_for(node, elements.type)]
        if isinstance(node, ast.ArrayLiteral):
            if len(node.values) != len(elements):
                raise InputError(
                    f"expected {counted(len(elements), 'value')} in braces, found {len(node.values)}"
                )
            parts = map(self._values_of_array, node.values, elements)
            return [value for part in parts for value in part]
        found = self._expressions.locate(node)
        if not isinstance(found, Array) or found.elements.shape != elements.shape:
            raise InputError(f"expected an array of the shape {'×'.join(map(str, elements.shape))}")
        return list(map(self._expressions.read, found.elements.flat))

    def write(self, target: Register | Variable | Array | Slice, value: Value) -> None:
        content = self._operators.stored(value, _type_of(target))
        if isinstance(target, Register):
            self._memory.write_bits(target.members, content)
        elif isinstance(target, Variable):
            self._set(target, content)
        else:
            whole = getattr(target, "whole", None)
            assert isinstance(target, Slice) and isinstance(whole, Variable)
            self._flow.effort.spend(whole.type.bits)
            bits = words.bits_of(self._memory.read(whole.cell), whole.type.bits)
            for position, bit in zip(
                target.positions, words.bits_of(content, len(target.positions)), strict=True
            ):
                bits[position] = bit
            self._set(whole, words.of_bits(bits, signed=whole.type.kind == "int"))

    def _set(self, variable: Variable, content: Any) -> None:
        self._memory.write(variable.cell, content)
        variable.unset = None


def _type_of(target: Register | Variable | Array | Slice) -> Type:
    if isinstance(target, Variable):
        return target.type
    if isinstance(target, Array):
        raise InputError("an array needs an index for each dimension")
    size = len(target.members if isinstance(target, Register) else target.positions)
    return BIT if target.single else Type("bit", size)
