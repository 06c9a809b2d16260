"""Operations that have no formula, such as those on floats, where their operands depend on unknown bits.

With very few bits the statement is read once for each case. With up to 16, the operation alone is, as a table.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from circ_compile.readers.classical import words
from circ_compile.readers.classical.flow import Flow, Undecided
from circ_compile.readers.classical.logic import Bit
from circ_compile.readers.classical.tabulation import Rows
from circ_compile.readers.classical.words import Numeral
from circ_compile.readers.qasm.values import Angle, Integer, Tabulated, Value, as_integer

_FEW_BITS = 6  # with no more, the cases of the statement are as cheap as a table


def applied(flow: Flow, operation: Callable[..., Value], *operands: Value) -> Value:
    """The result of an operation that takes no `Tabulated`."""
    if Tabulated not in map(type, operands):
        try:
            return operation(*operands)
        except Undecided:
            rows = _rows_for(operands)
            if rows is None or len(rows.keys) + flow.assumptions <= _FEW_BITS:
                raise
    elif (rows := _rows_for(operands)) is None:
        return operation(*(in_this_case(flow, operand) for operand in operands))
    return _tabulated(flow, rows, operation, operands)


def in_this_case(flow: Flow, value: Value) -> Value:
    """A table's one value here. If it has several, the statement is read for each."""
    if not isinstance(value, Tabulated):
        return value
    rows, distinct = Rows(value.keys), list(dict.fromkeys(value.values))
    if len(distinct) > 2**_FEW_BITS:
        return value.values[flow.known(words.of_bits(rows.keys[::-1]))]
    flow.effort.spend(rows.count // 8)
    numbers = {each: number for number, each in enumerate(distinct)}
    return distinct[flow.known(rows.number([numbers[each] for each in value.values]))]


def _rows_for(operands: Sequence[Value]) -> Rows | None:
    return Rows.deciding([bit for operand in operands for bit in _bits_of(operand)])


def _bits_of(value: Value) -> Sequence[Bit]:
    if isinstance(value, Integer | Angle) and isinstance(number := value[0], Numeral):
        return number.bits
    return value.keys if isinstance(value, Tabulated) else ()


def _column(rows: Rows, value: Value) -> Sequence[Value]:
    if isinstance(value, Tabulated):
        return [value.values[row] for row in rows.numbers(words.of_bits(value.keys[::-1]))]
    if isinstance(value, Integer):
        return [Integer(number, value.type) for number in rows.numbers(value.value)]
    if isinstance(value, Angle):
        return [Angle(ticks, value.width) for ticks in rows.numbers(value.ticks)]
    return [value] * rows.count


def _tabulated(flow: Flow, rows: Rows, operation: Callable[..., Value], operands: Sequence[Value]) -> Value:
    """A row in which the operation fails is a fault only if some outcome reaches it."""
    flow.effort.spend(rows.count)
    results: list[Any] = []
    for row in zip(*(_column(rows, operand) for operand in operands), strict=True):
        try:
            results.append(operation(*row))
        except (ArithmeticError, ValueError) as error:
            results.append(error)
    fails = np.array([isinstance(result, Exception) for result in results])
    if fails.all() or (fails.any() and flow.is_possible(rows.formula(fails))):
        raise results[fails.argmax()]
    some = results[fails.argmin()]
    return _gathered(
        rows, [some if failed else result for result, failed in zip(results, fails, strict=True)]
    )


def _gathered(rows: Rows, results: list[Any]) -> Value:
    kinds = set(map(type, results))
    if kinds == {Angle}:
        return Angle(rows.number([each.ticks for each in results]), results[0].width)
    if kinds <= {int, Integer}:
        numbers: list[Any] = [as_integer(each).value for each in results]
        return Integer(rows.number(numbers), as_integer(results[0]).type)
    if kinds & {int, Integer}:
        results = [float(getattr(each, "value", each)) for each in results]  # of `2 ** n`
    return Tabulated(rows.keys, results)
