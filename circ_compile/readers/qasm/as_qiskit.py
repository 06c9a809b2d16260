"""Which expressions Qiskit's exporter could have written. Only in those does arithmetic wrap around as Qiskit's does.

Qiskit has truth values, unsigned integers of a stated width, and floats. It spells out every cast between them, so
both sides of an operator have one type. It has no signed integer, and cannot negate an integer.
"""

import operator
from typing import Any, NamedTuple

from openqasm3 import ast

from circ_compile.readers.classical.words import COMPARISONS
from circ_compile.readers.qasm.scope import Register, Scope, Variable
from circ_compile.readers.qasm.values import BOOL, FLOAT, Type

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": lambda a, b: a // max(b, 1)}
_BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
_SHIFTS = ("<<", ">>")
_SWITCH_VARIABLE = "switch_dummy"  # the `int` into which the exporter puts the target of a `switch`


class _Literal(NamedTuple):
    """The export loses the width of a literal. It has that of what it meets, which must hold `value`."""

    value: int


_Type = Type | _Literal | None


def is_condition_of_qiskit(node: Any, scope: Scope) -> bool:
    return _type_of(node, scope) is not None


def is_store_of_qiskit(statement: ast.ClassicalAssignment, scope: Scope) -> bool:
    target = statement.lvalue
    if statement.op.name != "=":
        return False
    if isinstance(target, ast.Identifier) and target.name.startswith(_SWITCH_VARIABLE):
        return is_condition_of_qiskit(statement.rvalue, scope)
    return _is_storable(statement.rvalue, _type_of(target, scope), scope)


def is_first_value_of_qiskit(node: Any, of: Type, scope: Scope) -> bool:
    """A declaration with a value counts as the store that it stands for."""
    return _is_storable(node, _in_qiskit(of), scope)


def _is_storable(node: Any, wanted: _Type, scope: Scope) -> bool:
    if wanted is None or (found := _type_of(node, scope)) is None:
        return False
    return wanted == BOOL or _shared(wanted, found) is not None


def _in_qiskit(of: Type) -> Type | None:
    if of.is_flag:
        return BOOL
    if of.kind in ("bit", "uint") and of.width:
        return Type("uint", of.width)
    return FLOAT if of in (FLOAT, Type("float", 64)) else None


def _type_of(node: Any, scope: Scope) -> _Type:
    """None if Qiskit has no such expression."""
    match node:
        case ast.Identifier():
            return _type_of_name(node.name, scope)
        case ast.IntegerLiteral():
            return _Literal(node.value)
        case ast.BinaryExpression():
            left = _type_of(node.lhs, scope)
            return left and _type_of_binary(node.op.name, left, _type_of(node.rhs, scope))
        case (
            ast.IndexExpression(collection=whole, index=[index])
            | ast.IndexedIdentifier(name=whole, indices=[[index]])
        ):
            return BOOL if all(_is_integer(_type_of(each, scope)) for each in (whole, index)) else None
        case ast.BooleanLiteral():
            return BOOL
        case ast.FloatLiteral():
            return FLOAT
        case ast.UnaryExpression():
            operand = _type_of(node.expression, scope)
            if node.op.name == "!":
                return operand and BOOL
            return operand if (operand == FLOAT) == (node.op.name == "-") else None
        case ast.Cast():
            return _type_of(node.argument, scope) and _type_of_cast(node.type)
    return None


def _type_of_name(name: str, scope: Scope) -> Type | None:
    symbol = scope.find(name)
    if isinstance(symbol, Register) and symbol.kind == "bit":
        return BOOL if symbol.single else Type("uint", len(symbol.members))
    return _in_qiskit(symbol.type) if isinstance(symbol, Variable) and not symbol.constant else None


def _type_of_cast(node: Any) -> Type | None:
    if isinstance(node, ast.BoolType):
        return BOOL
    size = getattr(node, "size", None)
    if isinstance(node, ast.UintType | ast.FloatType) and isinstance(size, ast.IntegerLiteral | None):
        return _in_qiskit(
            Type("uint" if isinstance(node, ast.UintType) else "float", getattr(size, "value", None))
        )
    return None


def _type_of_binary(symbol: str, left: _Type, right: _Type) -> _Type:
    if symbol in ("&&", "||"):
        return right and BOOL
    if symbol in _SHIFTS:
        if isinstance(left, _Literal) and isinstance(right, _Literal):
            distance = min(right.value, 64)
            return _Literal(left.value << distance if symbol == "<<" else left.value >> distance)
        return left if _is_integer(left) and _is_integer(right) else None
    shared = _shared(left, right)
    if symbol in COMPARISONS:
        return shared and BOOL
    if symbol not in _ARITHMETIC | _BITWISE or shared == (FLOAT if symbol in _BITWISE else BOOL):
        return None
    if isinstance(left, _Literal) and isinstance(right, _Literal):
        value = (_ARITHMETIC | _BITWISE)[symbol](left.value, right.value)
        return _Literal(value) if 0 <= value < 2**64 else None
    return shared


def _shared(left: _Type, right: _Type) -> _Type:
    if isinstance(left, _Literal):
        left, right = right, left
    if not isinstance(right, _Literal):
        return left if left == right else None
    if isinstance(left, Type) and (left == FLOAT or right.value.bit_length() > left.bits):
        return None
    return left


def _is_integer(of: _Type) -> bool:
    return of not in (None, BOOL, FLOAT)
