"""OpenQASM 3's branches, loops, jumps and subroutines."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from openqasm3 import ast

from circ_compile.circuit import limits
from circ_compile.readers.bound_gates import check_expansion
from circ_compile.readers.classical import structures
from circ_compile.readers.classical.flow import BadValueError, Flow, Landing
from circ_compile.readers.classical.memory import Memory
from circ_compile.readers.classical.structures import Loop
from circ_compile.readers.qasm.expressions import Expressions
from circ_compile.readers.qasm.lookahead import (
    least_operations,
    may_jump,
    names_written,
    nodes_in,
)
from circ_compile.readers.qasm.operands import described
from circ_compile.readers.qasm.overlaps import Overlaps
from circ_compile.readers.qasm.quantum import MEASUREMENTS, QuantumStatements
from circ_compile.readers.qasm.rehearsal import Rehearsal
from circ_compile.readers.qasm.scope import Array, Register, Scope, Subroutine, Symbol, Variable
from circ_compile.readers.qasm.storage import Storage
from circ_compile.readers.qasm.tokens import PlacedError
from circ_compile.readers.qasm.values import Value
from circ_compile.support.errors import InputError, check_limit, counted

_MANY_TURNS = 32  # a loop that may be read many times is rehearsed only if it has so many


class _Call(NamedTuple):
    """A subroutine that is running."""

    name: str
    end: Landing
    result: Variable | None


class Control:
    """`run` runs statements, from the file that is given or else from the present one."""

    def __init__(
        self,
        flow: Flow,
        scope: Scope,
        memory: Memory,
        expressions: Expressions,
        storage: Storage,
        quantum: QuantumStatements,
        run: Callable[[Sequence[Any], str | None], None],
    ) -> None:
        self._flow, self._scope, self._memory = flow, scope, memory
        self._expressions, self._storage, self._quantum = expressions, storage, quantum
        self._run = run
        self._end, self._overlaps = Landing(), Overlaps(flow.effort.spend)
        self._loop: Loop | None = None
        self._calls: list[_Call] = []
        self._call_count = self._recursions = 0

    @contextlib.contextmanager
    def until_end(self) -> Iterator[None]:
        with self._flow.landing() as self._end:
            yield

    def is_subroutine(self, name: str) -> bool:
        return isinstance(self._scope.find(name), Subroutine)

    def execute(self, statement: Any) -> bool:
        """Whether this is a statement of control."""
        flow, expressions = self._flow, self._expressions
        match statement:
            case ast.BranchingStatement():
                condition = self._memory.condition(lambda: expressions.condition(statement.condition))
                sides = self._runner(statement.if_block), self._runner(statement.else_block)
                structures.if_else(flow, condition, sides, _is_inequality(statement.condition))
            case ast.SwitchStatement():
                cases: list[tuple[Sequence[int] | None, Callable[[], None]]] = [
                    (list(map(expressions.bound, labels)), self._runner(block.statements))
                    for labels, block in statement.cases
                ]
                cases += [(None, self._runner(statement.default.statements))] if statement.default else []
                structures.switch(flow, self._memory, lambda: expressions.number(statement.target), cases)
            case ast.ForInLoop():
                self._for_loop(statement)
            case ast.WhileLoop():
                self._while_loop(statement)
            case ast.Box() | ast.CompoundStatement():
                self._runner(statement.body if isinstance(statement, ast.Box) else statement.statements)()
            case ast.BreakStatement() | ast.ContinueStatement() if self._loop:
                flow.jump(
                    self._loop.end if isinstance(statement, ast.BreakStatement) else self._loop.end_of_turn
                )
            case ast.EndStatement() if not self._quantum.is_in_gate:
                flow.jump(self._end)
            case ast.ReturnStatement() if self._calls:
                self._return(statement.expression, self._calls[-1])
            case ast.ExpressionStatement(expression=ast.FunctionCall() as call) if self.is_subroutine(
                call.name.name
            ):
                expressions.call(call.name.name, call.arguments)
            case ast.QuantumGate(modifiers=[]):  # a call that reads like a gate's, with its qubits last
                with self._minding_hidden_gate(statement):
                    expressions.call(statement.name.name, [*statement.arguments, *statement.qubits])
            case ast.QuantumGate():
                with self._minding_hidden_gate(statement):
                    raise InputError(f"'{statement.name.name}' is a subroutine, and takes no modifier")
            case _:
                return False
        return True

    @contextlib.contextmanager
    def _minding_hidden_gate(self, call: ast.QuantumGate) -> Iterator[None]:
        """A call that does not fit a subroutine was most likely meant for the gate of that name."""
        name = call.name.name
        try:
            yield
        except InputError as error:
            if isinstance(error, PlacedError) or self._quantum.find_if_defined(name) is None:
                raise
            raise type(error)(f"the `def` of '{name}' hides the gate {name}, so rename it: {error}") from None

    def _runner(self, statements: Sequence[Any]) -> Callable[[], None]:
        def run() -> None:
            if statements:
                with self._scope.block():
                    self._run(statements, None)

        return run

    def _turn(self, loop: Loop, block: Sequence[Any], variables: Sequence[tuple[str, Variable]] = ()) -> None:
        outer, self._loop = self._loop, loop
        try:
            with self._scope.block():
                for name, variable in variables:
                    self._scope.declare(name, variable)
                self._run(block, None)
        finally:
            self._loop = outer

    def _least_in_turn(self, block: Sequence[Any], hidden: Sequence[str]) -> int:
        return 1 + least_operations(block, self._quantum.find_if_defined, self._expressions, hidden)

    def _for_loop(self, statement: ast.ForInLoop) -> None:
        name, of = statement.identifier.name, self._expressions.type_of(statement.type)
        turns = self._expressions.loop_values(statement.set_declaration)
        consulted = self._memory.begin_statement()
        if not may_jump(statement):
            check_expansion(
                self._flow.effort.operations + len(turns) * self._least_in_turn(statement.block, [name])
            )
        if self._is_read_once or turns[_MANY_TURNS:]:
            self._rehearsal().of_for(statement, turns)

        def turn(loop: Loop, value: Value) -> None:
            variable = self._storage.new_variable(of)
            self._memory.resume_statement(consulted)
            self._flow.by_cases(lambda: self._storage.write(variable, value))
            self._turn(loop, statement.block, [(name, variable)])

        structures.for_loop(self._flow, turns, turn)

    def _while_loop(self, statement: ast.WhileLoop) -> None:
        turns = 0

        def turn(loop: Loop) -> None:
            nonlocal turns
            turns += 1
            self._turn(loop, statement.block)

        def test() -> Any:
            if turns == first_rehearsed and self._flow.region is region:
                self._rehearsal().of_while(statement, turns)
            return self._expressions.condition(statement.while_condition)

        region, first_rehearsed = self._flow.region, 1 if self._is_read_once else _MANY_TURNS
        structures.while_loop(self._flow, self._memory, test, turn)

    def _rehearsal(self) -> Rehearsal:
        counts = self._flow.effort.operations, self._call_count
        find = self._quantum.find_if_defined
        return Rehearsal(self._scope, self._memory, self._expressions, find, *counts)

    @property
    def _is_read_once(self) -> bool:
        return self._loop is None and not self._calls and not self._quantum.is_in_gate

    def define(self, definition: ast.SubroutineDefinition, file: str) -> None:
        with self._scope.gate_body():  # only the constants are sure to be the same at each call
            size = self._least_in_turn(definition.body, [formal.name.name for formal in definition.arguments])
        may_end = any(isinstance(node, ast.EndStatement) for node in nodes_in(definition.body))
        subroutine = Subroutine(definition, file, size, names_written(definition.body), may_end)
        self._scope.declare(definition.name.name, subroutine)

    def call(self, subroutine: Subroutine, arguments: Sequence[Any]) -> Value | None:
        """Qubits and arrays are passed by reference, and all else by value."""
        definition = subroutine.definition
        name = definition.name.name
        if len(arguments) != len(definition.arguments):
            raise InputError(
                f"'{name}' takes {counted(len(definition.arguments), 'argument')}, not {len(arguments)}"
            )
        check_limit(len(self._calls) + 1, limits.MAX_NESTING, "the nesting of calls")
        if any(call.name == name for call in self._calls):
            if not self._flow.is_possible():
                raise BadValueError("no outcome reaches this call")
            self._recursions += 1
            check_limit(self._recursions, limits.MAX_RECURSIONS, "the number of recursive calls")
        symbols = [self._argument(*pair) for pair in zip(definition.arguments, arguments, strict=True)]
        if self._overlaps.repeats_any([symbol.members for symbol in symbols if isinstance(symbol, Register)]):
            raise BadValueError(f"{name} is given the same qubit twice")
        result = self._flow.once(lambda: self._run_body(subroutine, symbols))
        return None if result is None else self._expressions.read(result)

    def _argument(self, formal: Any, actual: Any) -> Symbol:
        expressions, name = self._expressions, formal.name.name
        if isinstance(formal, ast.QuantumArgument):
            register = expressions.register(actual, "qubit")
            with self._scope.subroutine_body():
                size = 1 if formal.size is None else expressions.bound(formal.size)
            if len(register.members) != size:
                raise InputError(f"'{name}' needs {counted(size, 'qubit')}, not {len(register.members)}")
            return register._replace(single=formal.size is None)
        if isinstance(formal.type, ast.ArrayReferenceType):
            return self._array_argument(formal, actual)
        with self._scope.subroutine_body():
            variable = self._storage.new_variable(expressions.type_of(formal.type))
        consulted = self._memory.begin_statement()  # it waits for its own bits, and not for other arguments'
        try:
            self._storage.assign_to(variable, actual)
        finally:
            self._memory.resume_statement(consulted)
        return variable

    def _array_argument(self, formal: ast.ClassicalArgument, actual: Any) -> Array:
        array, wanted = self._expressions.locate(actual), getattr(formal.type, "dimensions")  # noqa: B009
        if not isinstance(array, Array):
            raise InputError(f"'{formal.name.name}' needs an array, not {described(actual)}")
        with self._scope.subroutine_body():
            if isinstance(wanted, list):
                fits = array.elements.shape == tuple(map(self._expressions.bound, wanted))
            else:
                fits = array.elements.ndim == self._expressions.bound(wanted)
        if not fits:
            raise InputError(f"{described(actual)} does not have the shape that '{formal.name.name}' needs")
        return array._replace(constant=array.constant or formal.access is not ast.AccessControl.mutable)

    def _run_body(self, subroutine: Subroutine, symbols: Sequence[Symbol]) -> Variable | None:
        definition, result = subroutine.definition, None
        name = definition.name.name
        check_expansion(self._flow.effort.operations + subroutine.size)
        self._flow.effort.count(1)
        self._call_count += 1
        structures.check_calls(self._call_count)
        consulted, outer_loop, self._loop = self._memory.begin_statement(), self._loop, None
        try:
            with self._scope.subroutine_body(), self._flow.landing() as end:
                if definition.return_type is not None:
                    result = self._storage.new_variable(self._expressions.type_of(definition.return_type))
                    result.unset = f"'{name}' ends without returning a value"
                for formal, symbol in zip(definition.arguments, symbols, strict=True):
                    self._scope.declare(formal.name.name, symbol)
                self._calls.append(_Call(name, end, result))
                try:
                    self._run(definition.body, subroutine.file)
                finally:
                    self._calls.pop()
        finally:
            self._loop = outer_loop
            self._memory.resume_statement(consulted)
        return result

    def _return(self, node: Any, call: _Call) -> None:
        if (node is None) != (call.result is None):
            raise InputError(f"'{call.name}' must return {'no value' if call.result is None else 'a value'}")
        if call.result is not None:
            try:
                if isinstance(node, MEASUREMENTS):
                    self._quantum.measure(node, call.result)
                else:
                    self._storage.assign_to(call.result, node)
            finally:  # in case no outcome reaches this
                call.result.unset = None
        self._flow.jump(call.end)


def _is_inequality(node: Any) -> bool:
    if not isinstance(node, ast.BinaryExpression) or node.op.name != "!=":
        return False
    return isinstance(node.rhs, ast.IntegerLiteral | ast.BitstringLiteral)
