"""Gates that sample a rounded table exactly: docs/proofs/tables.md, "Table samplers".

An address is given as a row of literals whose AND says that it is the current one. At most one row holds.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.support.arrays import Array, Ints
from circ_compile.support.jit import tiered
from circ_compile.tables.table import Table

ALWAYS: Literals = np.zeros((1, 0), np.int32)  # the address of a table with one row
_GROUP = 4  # coins per shared decoder
_DECODED_FROM = 400  # terms; below this, decoders add more gates than they save wires
_DECODER_GATES = 7  # per coin
_ALIAS_GATES = 6  # per outcome and coin
_SLICE = 2**18  # terms at a time


class PrefixTerms(NamedTuple):
    """Disjoint AND gates. `literals[i]` holds when the address is `rows[i]` and `outcomes[i]` is drawn."""

    literals: Literals
    rows: Ints
    outcomes: Ints


class _Prefixes(NamedTuple):
    """For each term: the `lengths[i]` leading coins spell those of the number `starts[i]`."""

    rows: Ints
    outcomes: Ints
    lengths: Array
    starts: Array


def bit_field(values: Array, lowest: Array | int, bits: Array | int = 1) -> Array:
    """Some neighbouring bits of each value, as a number."""
    return (values >> lowest) & ((1 << bits) - 1)


def spell(signals: Literals) -> Literals:
    """The address of each value of some signals, the first most significant."""
    if not len(signals):
        return ALWAYS
    values, places = np.arange(2 ** len(signals)), np.arange(len(signals))[::-1]
    is_negated = 1 - bit_field(values[:, None], places)
    return as_literals(signals ^ is_negated)


def combine(*addresses: Literals) -> Literals:
    """The address of each combination of several, the first most significant."""
    if len(addresses) == 1:
        return addresses[0]
    rest = np.arange(math.prod(len(address) for address in addresses))
    columns = []
    for address in reversed(addresses):
        rest, index = np.divmod(rest, len(address))
        columns.append(address[index])
    return np.hstack(columns[::-1])


def prefix_terms(
    builder: Builder, table: Table, coins: Literals, addresses: Literals = ALWAYS, may_decode: bool = True
) -> PrefixTerms:
    """One AND gate for each 1 bit of each count: the address, and a prefix of the coins.

    The terms have depth 2 in the coins, or 3 in a large table, where groups of coins are decoded once.
    """
    rows, outcomes = np.empty((2, table.terms), np.int32)
    lengths, starts = np.empty(table.terms, np.int8), np.empty(table.terms, np.int64)
    _list_prefixes(
        np.ascontiguousarray(table.counts), table.coins, _Prefixes(rows, outcomes, lengths, starts)
    )
    group = _GROUP if may_decode and table.terms >= _DECODED_FROM else 1
    firsts = np.arange(0, table.coins, group)
    sizes = np.minimum(group, table.coins - firsts)
    # decoded[g, 2^k + v] says that the first k coins of group g spell v.
    decoded = np.full((len(firsts), 2 << group), Builder.TRUE, np.int32)
    decoded[:, 2], decoded[:, 3] = coins[firsts] ^ 1, coins[firsts]
    for k in range(2, group + 1):
        for index in np.flatnonzero(sizes >= k):
            decoded[index, 2**k : 2 ** (k + 1)] = builder.all_of(spell(coins[firsts[index] :][:k]))
    literals = np.empty(len(rows), np.int32)
    for low in range(0, len(rows), _SLICE):
        part = slice(low, low + _SLICE)
        read = np.minimum(np.maximum(lengths[part, None] - firsts, 0), sizes)  # coins of each group
        values = bit_field(starts[part, None], table.coins - firsts - read, read)
        prefix = decoded[np.arange(len(firsts)), (1 << read) + values]
        literals[part] = builder.all_of(np.concatenate([addresses[rows[part]], prefix], axis=1))
    return PrefixTerms(literals, rows, outcomes)


def prefix_bits(builder: Builder, table: Table, coins: Literals, addresses: Literals = ALWAYS) -> Literals:
    """The outcome's bits, the first most significant, each as the OR of its terms."""
    terms, drawn = prefix_terms(builder, table, coins, addresses), OutputBits()
    drawn.add(range(table.outcome_bits), terms.literals, terms.outcomes)
    return drawn.finish(builder, table.outcome_bits)


def prefix_gates(table: Table) -> int:
    """About how many gates `prefix_terms` makes."""
    return table.terms + table.coins * (_DECODER_GATES if table.terms >= _DECODED_FROM else 1)


class OutputBits:
    """Gathers, for each qubit, the terms that make its bit 1."""

    def __init__(self) -> None:
        self._terms: dict[int, list[Literals]] = defaultdict(list)

    def add(self, qubits: Sequence[int], literals: Literals, outcomes: Ints) -> None:
        for place, qubit in enumerate(reversed(qubits)):
            self._terms[qubit].append(literals[bit_field(outcomes, place) == 1])

    def finish(self, builder: Builder, qubits: int) -> Literals:
        """One OR gate per qubit."""
        bits = np.full(qubits, Builder.FALSE, np.int32)
        for qubit, terms in self._terms.items():
            bits[qubit] = builder.any_of(np.concatenate(terms))
        return bits


def alias_bits(builder: Builder, table: Table, coins: Literals, addresses: Literals) -> Literals:
    """The outcome's bits, by Walker's alias method: one gate per address, at depth 5 in the addresses.

    This suits many addresses with few outcomes. The first coins pick a column. The position of the first 1
    among the rest picks a bit of the column's threshold, which is therefore 1 with just that probability.
    The outcome is then the column itself, and otherwise its alias. Each bit of a threshold or an alias is one
    OR over addresses.
    """
    bits, digits = table.outcome_bits, table.coins - table.outcome_bits
    thresholds, aliases = alias_columns(table.counts, capacity=2**digits)
    selected, rest = builder.all_of(addresses), coins[bits : table.coins]
    # Row i says that the first 1 is at place i, and the last row that there is none.
    first_one = np.where(np.tri(digits + 1, digits, -1, bool), rest ^ 1, Builder.TRUE)
    np.fill_diagonal(first_one, rest)
    cells = builder.all_of(combine(spell(coins[:bits]), first_one)).reshape(2**bits, digits + 1)

    def looked_up(values: Array, places: int) -> Literals:
        """The bits of the current address's value, the first most significant."""
        ones = (bit_field(values, place) == 1 for place in reversed(range(places)))
        return as_literals([builder.any_of(selected[where]) for where in ones])

    terms: list[list[Literals]] = [[] for _ in range(bits)]
    for column, cell in enumerate(cells):
        keep = np.append(looked_up(thresholds[:, column], digits), Builder.FALSE)
        for bit, alias in enumerate(looked_up(aliases[:, column], bits)):
            terms[bit].append(builder.all_of(np.column_stack([cell, keep ^ 1, np.full_like(cell, alias)])))
            if (column >> (bits - 1 - bit)) & 1:
                terms[bit].append(builder.all_of(np.column_stack([cell, keep])))
    return as_literals([builder.any_of(np.concatenate(each)) for each in terms])


def alias_is_smaller(table: Table) -> bool:
    """Whether `alias_bits` has the coins to pick a column, and then takes fewer gates than `prefix_bits`."""
    return table.coins >= table.outcome_bits and alias_gates(table) < prefix_gates(table)


def alias_gates(table: Table) -> int:
    """About how many gates `alias_bits` makes."""
    addresses, outcomes = table.counts.shape
    return addresses + _ALIAS_GATES * outcomes * table.coins


@tiered(lambda counts, coins, _: 2 * counts.size * (coins + 1))
def _list_prefixes(counts: Array, coins: int, prefixes: _Prefixes) -> None:
    """Each 1 bit of a count owns an interval of coin values. In a row the long ones go first, so all align."""
    term = 0
    for row in range(len(counts)):
        start = 0
        for length in range(coins + 1):
            size = 1 << (coins - length)
            for outcome in range(counts.shape[1]):
                if counts[row, outcome] & size:
                    prefixes.rows[term], prefixes.outcomes[term] = row, outcome
                    prefixes.lengths[term], prefixes.starts[term] = length, start
                    term, start = term + 1, start + size


def alias_columns(counts: Array, capacity: int) -> tuple[Array, Array]:
    """Thresholds and aliases that fill each column to `capacity`, from its own outcome and one other.

    Each row of `counts` sums to `capacity` times its length. A full column is its own alias. Linear time.
    """
    thresholds, aliases = np.zeros((2, *counts.shape), np.int64)
    _pair_columns(np.array(counts, np.int64, order="C"), capacity, thresholds, aliases)
    return thresholds, aliases


@tiered(lambda unplaced, *_: 16 * unplaced.size)
def _pair_columns(unplaced: Array, capacity: int, thresholds: Array, aliases: Array) -> None:
    """Two indices sweep a row. The donor fills up the short columns, until it falls short itself."""
    columns = unplaced.shape[1]
    for row in range(len(unplaced)):
        for column in range(columns):
            aliases[row, column] = column
        donor = 0
        for column in range(columns):
            short = column
            while short <= column and unplaced[row, short] < capacity:
                while unplaced[row, donor] <= capacity:
                    donor += 1
                thresholds[row, short], aliases[row, short] = unplaced[row, short], donor
                unplaced[row, donor] -= capacity - unplaced[row, short]
                unplaced[row, short], short = capacity, donor
