"""Parallel-prefix adders and comparators, and the Wallace tree that reduces many rows to two."""

from typing import Any

import numpy as np

from circ_compile.arithmetic.bus import Bus, Format, both, either
from circ_compile.netlist.builder import Builder
from circ_compile.netlist.store import FALSE, and2, level, or2
from circ_compile.support.arrays import Array, Int
from circ_compile.support.jit import kernel


def add(builder: Builder, a: Bus, b: Bus, carry: int = Builder.FALSE) -> Bus:
    """a + b + carry, wide enough for any operands. Sklansky prefix tree: O(w log w) gates, O(log w) depth."""
    width, signed = Format.holding(a.format.low + b.format.low, a.format.high + b.format.high + 1)
    rows = builder.checked(np.array([[carry, *a.resized(width)], [carry, *b.resized(width)]]))
    return Bus(add_rows(builder.store, rows)[1:], signed)


def less_than(builder: Builder, a: Bus, b: Bus) -> int:
    """The literal of a < b. A balanced carry tree: O(w) gates, O(log w) depth."""
    width, signed = Format.common([a.format, b.format])
    left, right = a.resized(width) ^ 1, b.resized(width)
    left[-1] ^= signed
    right[-1] ^= signed
    below, at_most = both(builder, left, right), either(builder, left, right)
    while len(below) > 1:
        if len(below) % 2:
            below, at_most = np.append(below, Builder.FALSE), np.append(at_most, Builder.TRUE)
        below = either(builder, below[1::2], both(builder, at_most[1::2], below[::2]))
        at_most = both(builder, at_most[1::2], at_most[::2])
    return int(below[0])


@kernel
def _half_adder(store: Any, a: Int, b: Int) -> tuple[Int, Int]:
    carry = and2(store, a, b)
    return and2(store, or2(store, a, b), carry ^ 1), carry


@kernel
def add_rows(store: Any, rows: Array) -> Array:
    """The sum of two rows of literals, modulo 2^width."""
    width = rows.shape[1]
    sums, carries, passes = np.empty(width, np.int64), np.empty(width, np.int64), np.empty(width, np.int64)
    for i in range(width):
        a, b = np.int64(rows[0, i]), np.int64(rows[1, i])
        sums[i], carries[i] = _half_adder(store, a, b)
        passes[i] = or2(store, a, b)
    first = 0  # columns below the first that can make a carry need no tree
    while first < width and carries[first] == FALSE:
        first += 1
    span = 1
    while first + span < width - 1:
        for i in range(span, width - 1 - first):
            if i & span:
                own, below = first + i, first + (i & -span) - 1
                carries[own] = or2(store, carries[own], and2(store, passes[own], carries[below]))
                if i >= 2 * span:
                    passes[own] = and2(store, passes[own], passes[below])
        span *= 2
    result = np.empty(width, np.int32)
    for i in range(width):
        result[i] = _half_adder(store, sums[i], carries[i - 1])[0] if i else sums[i]
    return result


@kernel
def compress(store: Any, literals: Array, columns: Array, width: int) -> Array:
    """Two rows with the same sum, modulo 2^width, as bits of weight 2^column sorted by column.

    Each full adder takes the three earliest bits of its column, the latest of them at its fast input.
    """
    rows = np.zeros((2, width), np.int32)
    waiting, carries = np.empty(len(literals) + 2, np.int64), np.empty(len(literals) + 2, np.int64)
    taken = carried = 0
    for column in range(width):
        count = np.int64(0)
        for i in range(carried):
            count = _enqueue(store, waiting, count, carries[i])
        while taken < len(literals) and columns[taken] == column:
            count = _enqueue(store, waiting, count, np.int64(literals[taken]))
            taken += 1
        carried = 0
        while count > 2:
            full = count % 2 == 0
            total, carry = _half_adder(
                store, waiting[count - 1] & 0xFFFFFFFF, waiting[count - 2] & 0xFFFFFFFF
            )
            if full:
                total, second = _half_adder(store, total, waiting[count - 3] & 0xFFFFFFFF)
                carry = or2(store, carry, second)
            count = _enqueue(store, waiting, count - 2 - full, total)
            carries[carried] = carry
            carried += 1
        for i in range(count):
            rows[i, column] = waiting[i] & 0xFFFFFFFF
    return rows


@kernel
def _enqueue(store: Any, waiting: Array, count: Int, literal: Int) -> Int:
    """Insert into a list that is sorted from late to early, with the level above the literal's 32 bits."""
    if literal == FALSE:
        return count
    key, at = np.int64(level(store, literal)) << 32 | literal, count
    while at and waiting[at - 1] < key:
        waiting[at] = waiting[at - 1]
        at -= 1
    waiting[at] = key
    return count + 1
