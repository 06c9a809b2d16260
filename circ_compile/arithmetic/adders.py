"""Parallel-prefix adders and comparators, and the Wallace tree that reduces many rows to two."""

import numpy as np

from circ_compile.arithmetic.bus import Bus, Format, both, either
from circ_compile.netlist.builder import Builder, Literals
from circ_compile.netlist.graph import AND, OR
from circ_compile.netlist.store import FALSE, LINES_PER_GATE, LINES_PER_WIRE, TRUE, Store, add_pair, level
from circ_compile.support.arrays import Array
from circ_compile.support.jit import helper, tiered

_GATES_PER_HALF_ADDER = 3
_GATES_PER_FULL_ADDER = 2 * _GATES_PER_HALF_ADDER + 1
_GATES_PER_PREFIX_STEP = 3
_LINES_PER_PAIR = LINES_PER_GATE + 2 * LINES_PER_WIRE
_LITERAL_BITS = 32  # a waiting bit's key has its level above these
_LITERAL_MASK = 2**_LITERAL_BITS - 1


def add(builder: Builder, a: Bus, b: Bus, carry: int = Builder.FALSE) -> Bus:
    """a + b + carry, wide enough for any operands. Sklansky prefix tree: O(w log w) gates, O(log w) depth."""
    width, signed = Format.holding(a.format.low + b.format.low, a.format.high + b.format.high + 1)
    # The carry enters as an extra lowest column, in which it is added to itself.
    rows = builder.checked(np.array([[carry, *a.resized(width)], [carry, *b.resized(width)]]))
    return Bus(add_rows(builder, rows)[1:], signed)


def less_than(builder: Builder, a: Bus, b: Bus) -> int:
    """The literal of a < b. A balanced carry tree: O(w) gates, O(log w) depth."""
    width, signed = Format.common([a.format, b.format])
    left, right = a.resized(width) ^ 1, b.resized(width)
    if signed:  # inverting the sign bits makes the order that of unsigned numbers
        left[-1] ^= 1
        right[-1] ^= 1
    below, at_most = both(builder, left, right), either(builder, left, right)
    while len(below) > 1:
        if len(below) % 2:
            below, at_most = np.append(below, Builder.FALSE), np.append(at_most, Builder.TRUE)
        below = either(builder, below[1::2], both(builder, at_most[1::2], below[::2]))
        at_most = both(builder, at_most[1::2], at_most[::2])
    return int(below[0])


def add_rows(builder: Builder, rows: Literals) -> Literals:
    """The sum of two rows of literals, modulo 2^width."""
    width = rows.shape[1]
    gates = width * (2 * _GATES_PER_HALF_ADDER + _GATES_PER_PREFIX_STEP * width.bit_length())
    sums, carries, passes = np.empty((3, width), np.int64)
    _prefix_sum(builder.reserve(gates, 2 * gates), rows.astype(np.int64), sums, carries, passes)
    return sums.astype(np.int32)


def compress(builder: Builder, literals: Literals, columns: Array, width: int) -> Literals:
    """Two rows with the same sum, modulo 2^width, as bits of weight 2^column sorted by column.

    Each full adder takes the three earliest bits of its column, the latest of them at its fast input.
    """
    gates = _GATES_PER_FULL_ADDER * len(literals) + _GATES_PER_HALF_ADDER * width
    waiting, carries = np.empty((2, len(literals) + 2), np.int64)
    rows = np.zeros((2, width), np.int32)
    starts = np.searchsorted(columns, np.arange(width + 1))
    _reduce_columns(
        builder.reserve(gates, 2 * gates), literals.astype(np.int64), starts, waiting, carries, rows
    )
    return rows


@helper
def _half_adder(store: Store, a: int, b: int) -> tuple[int, int]:
    """The sum and the carry."""
    carry = add_pair(store, AND, a, b)
    return add_pair(store, AND, add_pair(store, OR, a, b), carry ^ 1), carry


@tiered(
    lambda store, rows, sums, *_: _LINES_PER_PAIR * len(sums) * (6 + len(sums).bit_length()), compile_cost=2
)
def _prefix_sum(store: Store, rows: Array, sums: Array, carries: Array, passes: Array) -> None:
    """Each round doubles the span of columns for which `carries` and `passes` are known, ending at each column."""
    width = len(sums)
    for column in range(width):
        a, b = rows[0, column], rows[1, column]
        sums[column], carries[column] = _half_adder(store, a, b)
        passes[column] = add_pair(store, OR, a, b)
    first = 0  # columns below the first that can make a carry need no tree
    while first < width and carries[first] == FALSE:
        first += 1
    span = 1
    while first + span < width - 1:
        for place in range(span, width - 1 - first):
            if place & span:
                own, below = first + place, first + (place & -span) - 1
                passed_on = add_pair(store, AND, passes[own], carries[below])
                carries[own] = add_pair(store, OR, carries[own], passed_on)
                if place >= 2 * span:
                    passes[own] = add_pair(store, AND, passes[own], passes[below])
        span *= 2
    for column in range(1, width):
        sums[column] = _half_adder(store, sums[column], carries[column - 1])[0]


@helper
def _enqueue(levels: Array, waiting: Array, count: int, literal: int) -> int:
    """Insert into a list that is sorted from late to early, and return its new length."""
    if literal == FALSE:
        return count
    key = TRUE if literal == TRUE else (level(levels, literal) << _LITERAL_BITS) | literal
    place = count
    while place and waiting[place - 1] < key:
        waiting[place] = waiting[place - 1]
        place -= 1
    waiting[place] = key
    return count + 1


@tiered(lambda store, literals, *_: _LINES_PER_PAIR * _GATES_PER_FULL_ADDER * len(literals), compile_cost=2)
def _reduce_columns(
    store: Store, literals: Array, starts: Array, waiting: Array, carries: Array, rows: Array
) -> None:
    carried = 0
    for column in range(rows.shape[1]):
        count = 0
        for index in range(carried):
            count = _enqueue(store.levels, waiting, count, carries[index])
        for index in range(starts[column], starts[column + 1]):
            count = _enqueue(store.levels, waiting, count, literals[index])
        carried = 0
        while count > 2:
            is_full = count % 2 == 0  # one half adder makes the count even, so that full ones leave two bits
            count -= 2
            total, carry = _half_adder(
                store, waiting[count + 1] & _LITERAL_MASK, waiting[count] & _LITERAL_MASK
            )
            if is_full:
                count -= 1
                total, second_carry = _half_adder(store, total, waiting[count] & _LITERAL_MASK)
                carry = add_pair(store, OR, carry, second_carry)
            count = _enqueue(store.levels, waiting, count, total)
            carries[carried] = carry
            carried += 1
        for row in range(count):
            rows[row, column] = waiting[row] & _LITERAL_MASK
