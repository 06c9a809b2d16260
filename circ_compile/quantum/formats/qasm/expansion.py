"""A lower bound on what statements expand to, so that too large a program is refused before it is run."""

from collections.abc import Callable, Sequence
from typing import Any

from openqasm3 import ast

from circ_compile.quantum.formats.qasm.gate_table import blocks_of
from circ_compile.quantum.formats.qasm.library import KnownGate

_JUMPS = (ast.BreakStatement, ast.ContinueStatement, ast.EndStatement)


def least_operations(body: Sequence[Any], find: Callable[[str], KnownGate | None]) -> int:
    """Counts gates, and loops whose ranges are written as numbers, up to the first jump."""
    total = 0
    for statement in body:
        if may_jump(statement):
            break
        if isinstance(statement, ast.QuantumGate):
            gate = find(statement.name.name)
            total += gate.size if gate else 1
        elif isinstance(statement, ast.ForInLoop):
            total += _least_turns(statement.set_declaration) * (1 + least_operations(statement.block, find))
    return total


def may_jump(statement: Any) -> bool:
    if isinstance(statement, _JUMPS):
        return True
    return any(may_jump(inner) for block in blocks_of(statement) for inner in block)


def _least_turns(values: Any) -> int:
    match values:
        case ast.DiscreteSet():
            return len(values.values)
        case ast.RangeDefinition(
            start=ast.IntegerLiteral() as first, end=ast.IntegerLiteral() as last, step=None
        ):
            return max(last.value - first.value + 1, 0)
    return 0
