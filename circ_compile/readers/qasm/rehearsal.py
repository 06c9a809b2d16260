"""Running a loop on plain numbers and without its gates, so that one past a limit is refused at once.

A rehearsal counts no more than the reader would. What it cannot compute is unknown, and a jump or a loop that
depends on something unknown ends it with no verdict.
"""

import contextlib
import operator
from collections import ChainMap
from collections.abc import Callable, Sequence
from typing import Any

from openqasm3 import ast

from circ_compile.circuit import limits
from circ_compile.readers.bound_gates import check_expansion
from circ_compile.readers.classical.memory import Memory
from circ_compile.readers.classical.structures import check_calls, check_turns
from circ_compile.readers.qasm.expressions import Expressions
from circ_compile.readers.qasm.library import KnownGate
from circ_compile.readers.qasm.lookahead import called_names, may_jump, names_written, nodes_in
from circ_compile.readers.qasm.plain_numbers import (
    NO_VALUE,
    UNDECLARED,
    Cell,
    Term,
    conversion,
    plain_type,
    term_of,
    type_of,
)
from circ_compile.readers.qasm.scope import Scope, Subroutine, Variable

_BREAK, _CONTINUE = "break", "continue"
_Step = Callable[[], str | None]  # runs statements, and returns the jump that ended them
_QUANTUM = (ast.QuantumStatement, ast.QuantumMeasurementStatement)


class _NoVerdict(Exception):
    pass


class Rehearsal:
    """`operations` and `calls` start at the reader's counts. Statements become closures, over cells of their own."""

    def __init__(
        self,
        scope: Scope,
        memory: Memory,
        expressions: Expressions,
        find: Callable[[str], KnownGate | None],
        operations: int,
        calls: int,
    ) -> None:
        self._scope, self._memory, self._expressions, self._find = scope, memory, expressions, find
        self._operations, self._calls = operations, calls
        self._outer: dict[str, Cell] = {}
        self._local: ChainMap[str, Cell] = ChainMap()

    def of_for(self, loop: ast.ForInLoop, values: Sequence[Any]) -> None:
        """Raises the reader's error if the loop surely passes a limit."""
        with contextlib.suppress(_NoVerdict):
            self._for(loop, lambda: values if isinstance(values, range) else [None] * len(values))()

    def of_while(self, loop: ast.WhileLoop, turns_done: int) -> None:
        """The same for the rest of a `while` loop."""
        with contextlib.suppress(_NoVerdict):
            self._while(loop, turns_done)()

    def _check_counts(self) -> None:
        if self._operations > limits.MAX_OPERATIONS or self._calls > limits.MAX_CALLS:
            check_expansion(self._operations)
            check_calls(self._calls)

    def _cell(self, name: str) -> Cell:
        if name in self._local:
            return self._local[name]
        if name not in self._outer:
            symbol = self._scope.find(name)
            cell = self._outer[name] = UNDECLARED if symbol is None else Cell(None)
            if isinstance(symbol, Variable):
                cell.type = plain_type(symbol.type)
                if cell.type and not symbol.unset and self._memory.is_known(symbol.cell):
                    cell.value = self._memory.read(symbol.cell)
        return self._outer[name]

    def _block(self, statements: Sequence[Any], least: int = 0) -> _Step:
        """The counts of the statements up to each jump are added at once."""
        self._local = self._local.new_child()
        stretches: list[tuple[int, list[_Step]]] = []
        steps: list[_Step] = []
        for statement in statements:
            least += self._least_operations(statement)
            steps += self._steps(statement)
            if may_jump(statement):
                stretches.append((least, steps))
                least, steps = 0, []
        stretches += [(least, steps)] if least or steps else []
        self._local = self._local.parents

        def run() -> str | None:
            for operations, steps in stretches:
                self._operations += operations
                for step in steps:
                    if jump := step():
                        return jump
            return None

        return run

    def _least_operations(self, statement: Any) -> int:
        if isinstance(statement, ast.QuantumGate) and not self._subroutines([statement.name.name]):
            gate = self._find(statement.name.name) if statement.name.name.lower() != "gphase" else None
            return gate.size * self._least_repeats(statement.qubits) if gate else 0
        if isinstance(statement, ast.QuantumReset):
            return self._least_repeats([statement.qubits])
        if isinstance(statement, ast.QuantumMeasurementStatement):
            return self._least_repeats([getattr(statement.measure, "qubit", None)])
        return 0 if isinstance(statement, (*_QUANTUM, ast.Pragma)) else 1

    def _least_repeats(self, operands: Sequence[Any]) -> int:
        outer = (
            each for each in operands if isinstance(each, ast.Identifier) and each.name not in self._local
        )
        return self._expressions.least_repeats(outer)

    def _subroutines(self, names: Sequence[str]) -> list[Subroutine]:
        found = (self._scope.find(name) for name in names if name not in self._local)
        return [each for each in found if isinstance(each, Subroutine)]

    def _steps(self, statement: Any) -> list[_Step]:
        match statement:
            case ast.BreakStatement() | ast.ContinueStatement():
                jump = _BREAK if isinstance(statement, ast.BreakStatement) else _CONTINUE
                return [lambda: jump]
            case ast.BranchingStatement() if not self._may_call(statement.condition):
                return [self._if(statement)]
            case ast.ForInLoop():
                return [self._for(statement, self._range(statement.set_declaration))]
            case ast.WhileLoop():
                return [self._while(statement)]
            case ast.Box(body=body) | ast.CompoundStatement(statements=body):
                return [self._block(body)]
            case ast.ClassicalAssignment(lvalue=ast.Identifier() as target) if not self._may_call(statement):
                value: Any = statement.rvalue
                if symbol := statement.op.name[:-1].replace("~", "<<"):
                    value = ast.BinaryExpression(ast.BinaryOperator[symbol], target, value)
                return [self._store(self._cell(target.name), value)]
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration():
                cell = Cell(type_of(statement.type))
                steps = [*self._calls_in(statement), self._store(cell, statement.init_expression)]
                self._local[statement.identifier.name] = cell
                return steps
            case ast.AliasStatement():
                self._local[statement.target.name] = Cell(None)
        return self._skipped(statement)

    def _may_call(self, node: Any) -> bool:
        calls = (each for each in nodes_in(node) if isinstance(each, ast.FunctionCall | ast.QuantumGate))
        return bool(self._subroutines([each.name.name for each in calls]))

    def _skipped(self, statement: Any) -> list[_Step]:
        """All that it may write is unknown afterwards."""
        if may_jump(statement):
            return [_give_up]
        return [*self._calls_in(statement), *self._forgetting(names_written(statement))]

    def _forgetting(self, names: set[str]) -> list[_Step]:
        cells = [cell for cell in map(self._cell, names) if cell.type]

        def forget() -> None:
            for cell in cells:
                cell.value = None

        return [forget] if cells else []

    def _calls_in(self, statement: Any) -> list[_Step]:
        if not self._may_call(statement):
            return []
        subroutines = self._scope.subroutines()
        if any(each.may_end for each in subroutines):
            return [_give_up]
        sure = self._subroutines(called_names(statement))
        operations = sum(each.size for each in sure)

        def count() -> None:
            self._operations += operations
            self._calls += len(sure)

        local, self._local = self._local, ChainMap()
        forgetting = self._forgetting({name for each in subroutines for name in each.writes})
        self._local = local
        return [count, *forgetting]

    def _store(self, cell: Cell, node: Any) -> _Step:
        if cell.type is None:
            return lambda: None
        term, convert = term_of(node, self._cell, cell.type), conversion(cell.type)

        def store() -> None:
            try:
                cell.value = convert(term())
            except NO_VALUE:
                cell.value = None

        return store

    def _if(self, statement: ast.BranchingStatement) -> _Step:
        test = term_of(statement.condition, self._cell)
        then = self._block(statement.if_block)
        otherwise = self._block(statement.else_block) if statement.else_block else None
        skipped = self._skipped(statement)

        def branch() -> str | None:
            try:
                side = then if test() else otherwise
            except NO_VALUE:
                for step in skipped:
                    step()
                return None
            return side() if side else None

        return branch

    def _range(self, node: Any) -> Term:
        if isinstance(node, ast.DiscreteSet) and not self._may_call(node):
            items = [term_of(item, self._cell) for item in node.values]
            return lambda: [item() for item in items]
        if not isinstance(node, ast.RangeDefinition):
            return _give_up
        ends = [
            term_of(each, self._cell) for each in (node.start, node.end, node.step or ast.IntegerLiteral(1))
        ]

        def values() -> range:
            first, last, step = (operator.index(end()) for end in ends)
            return range(first, last + (1 if step > 0 else -1), step)

        return values

    def _for(self, loop: ast.ForInLoop, values: Term) -> _Step:
        cell = Cell(type_of(loop.type))
        self._local = self._local.new_child({loop.identifier.name: cell})
        turn, convert = self._block(loop.block, least=1), conversion(cell.type)
        self._local = self._local.parents

        def run() -> None:
            for value in _needed(values):
                cell.value = None if value is None or cell.type is None else convert(value)
                if turn() is _BREAK:
                    break
                self._check_counts()

        return run

    def _while(self, loop: ast.WhileLoop, turns_done: int = 0) -> _Step:
        test, turn = term_of(loop.while_condition, self._cell), self._block(loop.block, least=1)

        def run() -> None:
            turns = turns_done
            while _needed(test) and turn() is not _BREAK:
                turns += 1
                check_turns(turns)
                self._check_counts()

        return run


def _needed(term: Term) -> Any:
    try:
        return term()
    except NO_VALUE:
        raise _NoVerdict from None


def _give_up() -> None:
    raise _NoVerdict
