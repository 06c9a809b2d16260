"""Wallace multipliers. Everything is a sum of products: one compressor tree and one final adder."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from circ_compile.arithmetic.adders import add_rows, compress
from circ_compile.arithmetic.bus import Bus, Format, both, constant_bits, either
from circ_compile.netlist.builder import Builder
from circ_compile.support.arrays import Array

_ABOVE_EVERY_COLUMN = 2**31


class Product(NamedTuple):
    """The term a·b, or −a·b. An integer `b` is a constant, and `b is a` makes a square at half the cost."""

    a: Bus
    b: Bus | int = 1
    subtract: bool = False


class Factors(NamedTuple):
    """What a product's partial products depend on. `b` is None for a square."""

    a: Format
    b: Format | int | None
    subtract: bool


class _Layout(NamedTuple):
    """Partial product k is a[i[k]]·b[j[k]], and has the weight ±2^columns[k]."""

    i: Array
    j: Array
    columns: Array
    negative: Array


def multiply(builder: Builder, a: Bus, b: Bus | int, *, drop: int = 0) -> Bus:
    """a·b, without the partial products below 2^drop. About 10·w² gates at depth O(log w).

    A constant `b` is written in signed digits, and costs about a third of that.
    """
    return sum_of_products(builder, [Product(a, b)], drop=drop)


def square(builder: Builder, a: Bus, *, drop: int = 0) -> Bus:
    """a², without the partial products below 2^drop. About 5·w² gates at depth O(log w)."""
    return sum_of_products(builder, [Product(a, a)], drop=drop)


def sum_of_products(
    builder: Builder,
    products: Sequence[Product],
    *,
    constant: int = 0,
    drop: int = 0,
    width: int | None = None,
) -> Bus:
    """A constant plus products, without their partial products below 2^drop.

    The result is wide enough for any operands, unless `width` takes it modulo 2^width. It costs about 10 gates
    for each partial product, at depth O(log) of their number.
    """
    factors = [_factors_of(product) for product in products]
    low, high = kept_range(factors, drop)
    natural = Format.holding(low + constant, high + constant)
    width = natural.width if width is None else width
    literals, columns = [], []
    for (a, b, _), each in zip(products, factors, strict=True):
        layout = _layout(each)
        is_kept = (layout.columns >= drop) & (layout.columns < width)
        i, j, column, negative = (array[is_kept] for array in layout)
        # −x = ¬x − 1, and ¬(a∧b) = ¬a∨¬b shares its NOT gates.
        bits = a.bits[i] ^ negative
        if isinstance(b, Bus):
            bits[~negative] = both(builder, bits[~negative], b.bits[j[~negative]])
            bits[negative] = either(builder, bits[negative], b.bits[j[negative]] ^ 1)
        fixed = bits <= Builder.TRUE
        constant += _weight(column[bits == Builder.TRUE]) - _weight(column[negative])
        literals.append(bits[~fixed])
        columns.append(column[~fixed])
    all_columns = np.concatenate([*columns, np.arange(width)])
    order = np.argsort(all_columns, kind="stable")
    all_literals = builder.checked(np.concatenate([*literals, constant_bits(constant, width)]))
    rows = compress(builder, all_literals[order], all_columns[order], width)
    return Bus(add_rows(builder, rows), natural.signed)


def _factors_of(product: Product) -> Factors:
    a, b, subtract = product
    if b is a:
        return Factors(a.format, None, subtract)
    return Factors(a.format, b.format if isinstance(b, Bus) else int(b), subtract)


def kept_range(factors: Sequence[Factors], drop: int) -> tuple[int, int]:
    """Bounds on a sum of products without its partial products below 2^drop.

    Each product has two bounds: its whole range less what is dropped, and the weights of what is kept.
    """
    low = high = 0
    for each in factors:
        whole_low, whole_high = _whole_range(each)
        dropped_low, dropped_high = _dropped(each, drop)
        all_low, all_high = _dropped(each, _ABOVE_EVERY_COLUMN)
        low += max(whole_low - dropped_high, all_low - dropped_low)
        high += min(whole_high - dropped_low, all_high - dropped_high)
    return low, high


def _whole_range(factors: Factors) -> tuple[int, int]:
    a, b, subtract = factors
    if b is None:
        corners = [0, a.low**2, a.high**2]
    else:
        ends_of_b = (b.low, b.high) if isinstance(b, Format) else (b,)
        corners = [x * y for x in (a.low, a.high) for y in ends_of_b]
    return (-max(corners), -min(corners)) if subtract else (min(corners), max(corners))


def dropped_range(factors: Sequence[Factors], drop: int) -> tuple[int, int]:
    """Bounds on the sum of the partial products below 2^drop."""
    parts = [_dropped(each, drop) for each in factors]
    return sum(low for low, _ in parts), sum(high for _, high in parts)


@lru_cache(4096)
def partial_products(factors: Factors, drop: int) -> int:
    """How many there are from 2^drop up."""
    return int((_layout(factors).columns >= drop).sum())


def signed_digits(value: int) -> list[tuple[int, int]]:
    """The non-adjacent form: pairs (position, ±1), a third of the positions on average."""
    digits, position = [], 0
    while value:
        if value & 1:
            digit = 1 if value % 4 == 1 else -1  # which leaves a multiple of 4
            digits.append((position, digit))
            value -= digit
        value, position = value >> 1, position + 1
    return digits


@lru_cache(4096)
def _dropped(factors: Factors, drop: int) -> tuple[int, int]:
    _, _, columns, negative = _layout(factors)
    return -_weight(columns[negative & (columns < drop)]), _weight(columns[~negative & (columns < drop)])


def _weight(columns: Array) -> int:
    return sum(count << column for column, count in enumerate(np.bincount(columns).tolist()))


@lru_cache(256)
def _layout(factors: Factors) -> _Layout:
    a, b, subtract = factors

    def is_sign(index: Array, of: Format) -> Array:
        return (index == of.width - 1) & of.signed

    if b is None:  # a_i·a_j and a_j·a_i merge into one bit a column higher
        i, j = np.tril_indices(a.width)
        columns, negative = i + j + (i != j), is_sign(i, a) ^ is_sign(j, a)
    elif isinstance(b, Format):
        i, j = np.indices((a.width, b.width)).reshape(2, -1)
        columns, negative = i + j, is_sign(i, a) ^ is_sign(j, b)
    else:
        positions, signs = np.array(signed_digits(b), np.int64).reshape(-1, 2).T
        i, j = np.indices((a.width, len(signs))).reshape(2, -1)
        columns, negative = i + positions[j], is_sign(i, a) ^ (signs[j] < 0)
    return _Layout(i, j, columns, negative ^ subtract)
