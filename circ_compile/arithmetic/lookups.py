"""Constant tables, in gates of fan-in 2.

A table is an array of bits, with a row for each address. There are two ways to its gates. A tree of selectors shares
equal subtrees, which suits tables with structure. Buckets, after Lupanov, suit tables without.
"""

from collections.abc import Sequence

import numpy as np

from circ_compile.arithmetic.bus import Bus, Format, both, constant_bits, either
from circ_compile.arithmetic.selectors import choose
from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.support.arrays import Array, Bits
from circ_compile.support.integers import ceil_div

_STRIP_WIDTHS = range(1, 17)


def lookup(builder: Builder, address: Bus, values: Sequence[int]) -> Bus:
    """The constant `values[address]`. For N values, each bit costs at most about N/(log₂N − 4) gates."""
    if len(values) != 2 ** len(address.bits) or address.signed:
        raise ValueError(
            f"an unsigned address of {len(address.bits)} bits needs {2 ** len(address.bits)} values"
        )
    width, signed = Format.holding(min(values), max(values))
    return Bus(row_of(builder, address.bits, bits_of(values, width)), signed)


def bits_of(values: Sequence[int], width: int) -> Bits:
    """The table of some integers, modulo 2^width."""
    return np.array([constant_bits(value, width) for value in values], np.uint8)


def row_of(builder: Builder, address: Literals, table: Bits) -> Literals:
    """The row at an address, whose first bit is the least significant, by whichever way takes fewer gates."""
    for place in np.flatnonzero(address <= Builder.TRUE)[::-1]:
        table = table.reshape(-1, 2, 2**place, table.shape[1])[:, address[place]].reshape(-1, table.shape[1])
    address = address[address > Builder.TRUE]
    if not len(address) or len(set(address >> 1)) < len(address):  # a repeated bit can fold much of a tree
        return by_selectors(builder, address, table)

    # Each distinct column is made once, and one that is constant or copies an address bit is known already.
    copies = np.arange(len(table)) >> np.arange(len(address))[:, None] & 1
    known = np.vstack([np.zeros(len(table), bool), copies])
    literals = dict(zip(_keys(known), [Builder.FALSE, *address], strict=True))
    literals |= dict(zip(_keys(1 - known), [Builder.TRUE, *address ^ 1], strict=True))
    keys = _keys(table.T)
    wanted = {key: column for column, key in enumerate(keys) if key not in literals}
    if wanted:
        rest = table[:, list(wanted.values())]
        patterns = _patterns(rest)
        if _selectors_take_over(_most_bucket_gates(rest, patterns), rest):
            made = _by_buckets(builder, address, patterns)
        else:
            made = by_selectors(builder, address, rest)
        literals |= dict(zip(wanted, made, strict=True))
    return as_literals([literals[key] for key in keys])


def by_selectors(builder: Builder, address: Literals, table: Bits) -> Literals:
    """Each address bit halves the table."""
    rows = as_literals(table)
    for bit in address:
        rows = choose(builder, bit, rows[1::2], rows[::2])
    return as_literals(rows[0])


def generic_gates(rows: float, columns: float) -> float:
    """About the gates of a table of random bits: the decoder, and the strips."""
    width = _strip_width(rows)
    return rows + columns / width * (rows + 2**width)


def _keys(columns: Array) -> list[bytes]:
    return [packed.tobytes() for packed in np.packbits(np.ascontiguousarray(columns, np.uint8), axis=1)]


def _strip_width(rows: float) -> int:
    return min(_STRIP_WIDTHS, key=lambda width: (rows + 2**width) / width)


def _patterns(table: Bits) -> list[tuple[int, Array]]:
    """For each strip of neighbouring columns, its width and the number that each row spells in it."""
    strips = ceil_div(table.shape[1], _strip_width(table.any(axis=1).sum()))
    return [
        (strip.shape[1], strip @ (1 << np.arange(strip.shape[1], dtype=np.int32)))
        for strip in np.array_split(table, strips, axis=1)
    ]


def _by_buckets(builder: Builder, address: Literals, patterns: list[tuple[int, Array]]) -> Literals:
    """In each strip, OR every address into the bucket of its pattern: one gate an address, for the whole strip.

    The strip's top bit is the OR of the upper half of the buckets. Folding that half onto the lower leaves the buckets
    of the other bits.
    """
    lines, columns = _decoded(builder, address), []
    for width, pattern in patterns:
        (rows,) = np.nonzero(pattern)
        buckets = _ors(builder, lines[rows], pattern[rows], 2**width)
        upper_halves = []
        for half in 2 ** np.arange(width)[::-1]:
            upper_halves.append(buckets[half:])
            buckets = either(builder, buckets[:half], buckets[half:])
        places = np.repeat(np.arange(width), 2 ** np.arange(width))
        columns.append(_ors(builder, np.concatenate(upper_halves[::-1]), places, width))
    return np.concatenate(columns)


def _decoded(builder: Builder, address: Literals) -> Literals:
    """For each value of an address, whether it has that value."""
    if len(address) == 1:
        return as_literals([address[0] ^ 1, address[0]])
    low, high = (_decoded(builder, half) for half in np.array_split(address, 2))
    return both(builder, high[:, None], low).ravel()


def _ors(builder: Builder, literals: Literals, groups: Array, count: int) -> Literals:
    """For each of `count` groups, the OR of its literals, as a balanced tree."""
    order = np.argsort(groups.astype(np.uint16), kind="stable")
    literals, groups, sizes = literals[order], groups[order], np.bincount(groups, minlength=count)
    while sizes.max() > 1:
        is_second = (np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups]) % 2 == 1
        (seconds,) = np.nonzero(is_second)
        literals[seconds - 1] = either(builder, literals[seconds - 1], literals[seconds])
        literals, groups, sizes = literals[~is_second], groups[~is_second], (sizes + 1) // 2
    results = np.full(count, Builder.FALSE, np.int32)
    results[groups] = literals
    return results


def _most_bucket_gates(table: Bits, patterns: list[tuple[int, Array]]) -> int:
    address_bits = len(table).bit_length() - 1
    gates = np.count_nonzero(table.any(axis=1)) + 4 * 2 ** ceil_div(address_bits, 2) + address_bits
    for width, pattern in patterns:
        sizes = np.bincount(pattern, minlength=2**width)[1:]
        gates += sizes.sum() - np.count_nonzero(sizes) + 2 * 2**width
    return int(gates)


def _selectors_take_over(most: int, table: Bits) -> bool:
    """Whether `by_selectors` takes more gates than that. Its signals are numbered here, and not made."""
    rows, signals, gates = table.astype(np.int64), 2, 0
    while len(rows) > 1 and gates <= most:
        pairs, numbers = _distinct(rows[1::2] * signals + rows[::2], signals**2)
        then, otherwise = np.divmod(pairs, signals)
        selects = then != otherwise
        for chosen in (then[selects], otherwise[selects]):
            gates += int(np.count_nonzero(np.bincount(chosen)[2:]))  # an AND, unless the signal is constant
        gates += int(np.count_nonzero(selects & (then != 0) & (otherwise != 0)))  # an OR
        rows = np.where(selects, signals + np.cumsum(selects) - 1, then)[numbers]
        signals += int(selects.sum())
    return gates > most


def _distinct(values: Array, stop: int) -> tuple[Array, Array]:
    """`np.unique` with its inverse, of numbers below `stop`. Where those are few, it needs no sorting."""
    if stop > values.size:
        return np.unique(values, return_inverse=True)
    occurs = np.bincount(values.ravel()) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[values]
