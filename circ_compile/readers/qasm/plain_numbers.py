"""Expressions as closures over Python's own numbers, for rehearsals. Each gives the reader's value, or none."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

from openqasm3 import ast

from circ_compile.readers.classical import words
from circ_compile.readers.classical.arithmetic import FLOAT_DIGITS, ON_FLOATS
from circ_compile.readers.qasm.lookahead import nodes_in
from circ_compile.readers.qasm.operators import OF_A_FLOAT
from circ_compile.readers.qasm.values import BOOL, FLOAT, INT, MACHINE_WIDTH, Type

Term = Callable[[], Any]

#: What a term raises in place of a value.
NO_VALUE = (ArithmeticError, TypeError, ValueError)

_KINDS = {ast.IntType: "int", ast.UintType: "uint", ast.BoolType: "bool", ast.FloatType: "float"}
_MODULAR = ("+", "-", "*")  # whose low bits do not depend on where the operands wrap around


@dataclass(slots=True)
class Cell:
    """A variable. Its value is None while it is unknown, as it always is for a type of None."""

    type: Type | None
    value: Any = None


def plain_type(of: Type) -> Type | None:
    return of if of.kind in ("int", "uint") or of in (BOOL, FLOAT, Type("float", 64)) else None


def type_of(node: Any) -> Type | None:
    size = getattr(node, "size", None)
    if type(node) not in _KINDS or not (size is None or isinstance(size, ast.IntegerLiteral)):
        return None
    width = None if size is None else size.value
    return (
        plain_type(Type(_KINDS[type(node)], width)) if width is None or 0 < width <= MACHINE_WIDTH else None
    )


def conversion(of: Type | None) -> Callable[[Any], Any]:
    if of is None:
        return lambda _: _no_value()
    if of.kind in ("bool", "float"):
        return bool if of.kind == "bool" else float
    count = 1 << of.bits
    least = -count // 2 if of.kind == "int" else 0
    return lambda value: (int(value) - least) % count + least


def term_of(root: Any, cell_of: Callable[[str], Cell], stored_in: Type = INT) -> Term:
    """Where unsigned arithmetic might wrap around before the result is stored, there is no value."""
    nodes = list(nodes_in(root))
    types = [cell_of(node.name).type for node in nodes if isinstance(node, ast.Identifier)]
    types += [type_of(node.type) for node in nodes if isinstance(node, ast.Cast)]
    bits = min((of.bits for of in types if of and of.kind == "uint"), default=None)
    allowed = (
        range(-(2**FLOAT_DIGITS), 2**FLOAT_DIGITS) if bits is None else range(2 ** min(bits, FLOAT_DIGITS))
    )

    def checked(term: Term) -> Term:
        return lambda: _no_value() if type(value := term()) is int and value not in allowed else value

    def operand(node: Any) -> Term:
        may_leave = bits is not None or getattr(getattr(node, "op", None), "name", "") in ("*", "**")
        term = _term(node, operand, cell_of)
        return checked(term) if may_leave and not isinstance(node, ast.IntegerLiteral) else term

    is_modular = isinstance(root, ast.BinaryExpression) and root.op.name in _MODULAR
    if is_modular and stored_in.kind == "uint" and stored_in.bits <= (bits or 0):
        return _term(root, operand, cell_of)
    return operand(root)


def _term(node: Any, operand: Callable[[Any], Term], cell_of: Callable[[str], Cell]) -> Term:
    match node:
        case (
            ast.IntegerLiteral(value=value) | ast.FloatLiteral(value=value) | ast.BooleanLiteral(value=value)
        ):
            return lambda: value
        case ast.Identifier():
            cell = cell_of(node.name)
            return lambda: _no_value() if cell.value is None else cell.value
        case ast.BinaryExpression():
            return _binary(node.op.name, operand(node.lhs), operand(node.rhs))
        case ast.UnaryExpression() if node.op.name != "~":
            return _applied(operator.neg if node.op.name == "-" else operator.not_, operand(node.expression))
        case ast.Cast():
            return _applied(conversion(type_of(node.type)), operand(node.argument))
        case ast.FunctionCall(arguments=[argument]) if node.name.name in OF_A_FLOAT:
            if cell_of(node.name.name) is UNDECLARED:
                return _applied(OF_A_FLOAT[node.name.name], operand(argument))
    return _no_value


#: What `cell_of` gives for a name that stands for nothing.
UNDECLARED = Cell(None)


def _applied(function: Callable[[Any], Any], argument: Term) -> Term:
    return lambda: function(argument())


def _binary(symbol: str, left: Term, right: Term) -> Term:
    if symbol == "&&":
        return lambda: bool(left() and right())
    if symbol == "||":
        return lambda: bool(left() or right())
    operation = _OPERATIONS.get(symbol)
    return _no_value if operation is None else lambda: operation(left(), right())


def _quotient(left: Any, right: Any) -> Any:
    return left / right if float in (type(left), type(right)) else words.divide(left, right)[0]


def _remainder(left: Any, right: Any) -> Any:
    if float in (type(left), type(right)):
        return math.fmod(left, right)
    return left % abs(right) if left >= 0 else -(-left % abs(right))


def _power(left: Any, right: Any) -> Any:
    if float in (type(left), type(right)) or right < 0:
        return math.pow(left, right)
    return left**right if right <= MACHINE_WIDTH else _no_value()


def _no_value() -> NoReturn:
    raise ValueError


_OPERATIONS = ON_FLOATS | {"/": _quotient, "%": _remainder, "**": _power, ">>": operator.rshift}
_OPERATIONS |= {"&": operator.and_, "|": operator.or_, "^": operator.xor}
