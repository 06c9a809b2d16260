"""What can be told of statements without running them, so that too large a program is refused at once."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from openqasm3 import ast

from circ_compile.readers.qasm.expressions import Expressions
from circ_compile.readers.qasm.gate_table import blocks_of
from circ_compile.readers.qasm.library import KnownGate
from circ_compile.readers.qasm.operands import root_of

_JUMPS = (ast.BreakStatement, ast.ContinueStatement, ast.EndStatement, ast.ReturnStatement)
_DECLARATIONS = (ast.ClassicalDeclaration, ast.ConstantDeclaration, ast.AliasStatement)


def least_operations(
    body: Sequence[Any],
    find: Callable[[str], KnownGate | None],
    expressions: Expressions,
    hidden: Sequence[str],
) -> int:
    """Counts gates, calls, and loops whose ranges are constant, up to the first jump or declaration.

    `hidden` has the names that the body sees in place of those now in scope.
    """
    total = 0
    for statement in body:
        total += sum(map(expressions.least_in_call, called_names(statement)))
        if may_jump(statement) or isinstance(statement, _DECLARATIONS):
            break
        if isinstance(statement, ast.QuantumGate):
            gate = find(statement.name.name)
            repeats = (
                1 if statement.name.name.lower() == "gphase" else expressions.least_repeats(statement.qubits)
            )
            total += gate.size * repeats if gate else 0
        elif isinstance(statement, ast.ForInLoop):
            hidden = [*hidden, *names_written(body)]
            each_turn = 1 + least_operations(
                statement.block, find, expressions, [*hidden, statement.identifier.name]
            )
            total += expressions.constant_turns(statement.set_declaration, hidden) * each_turn
    return total


def called_names(statement: Any) -> list[str]:
    """The names in a statement that may be subroutines which it is sure to call."""
    if isinstance(statement, ast.QuantumGate):
        return [statement.name.name]
    if blocks_of(statement):
        return []
    nodes = list(nodes_in(statement))
    if any(isinstance(node, ast.BinaryExpression) and node.op.name in ("&&", "||") for node in nodes):
        return []
    return [node.name.name for node in nodes if isinstance(node, ast.FunctionCall)]


def may_jump(statement: Any) -> bool:
    if isinstance(statement, _JUMPS):
        return True
    return any(may_jump(inner) for block in blocks_of(statement) for inner in block)


def nodes_in(node: Any) -> Iterator[Any]:
    """A part of the syntax tree and all that it holds."""
    pending = [node]
    while pending:
        node = pending.pop()
        if isinstance(node, list | tuple):
            pending += node
        elif isinstance(node, ast.QASMNode):
            yield node
            pending += vars(node).values()


def measured_targets(statements: Sequence[Any]) -> list[Any]:
    nodes = nodes_in(statements)
    return [
        node.target for node in nodes if isinstance(node, ast.QuantumMeasurementStatement) and node.target
    ]


def names_written(node: Any) -> set[str]:
    return set(filter(None, map(_written, nodes_in(node))))


def _written(node: Any) -> str | None:
    """The name that a statement declares or assigns."""
    if isinstance(node, ast.ClassicalAssignment):
        return root_of(node.lvalue).name
    if isinstance(node, ast.QuantumMeasurementStatement | ast.AliasStatement) and node.target:
        return root_of(node.target).name
    return (
        node.identifier.name if isinstance(node, ast.ClassicalDeclaration | ast.ConstantDeclaration) else None
    )
