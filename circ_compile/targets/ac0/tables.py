"""Gates that sample a rounded table.

An address is given as a row of literals whose AND says that it is the current one. At most one row holds.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.support.arrays import Array, Ints
from circ_compile.support.jit import kernel
from circ_compile.targets.ac0.rounding import Table

ALWAYS: Literals = np.zeros((1, 0), np.int32)  # the address of a table with one row
_GROUP = 4  # coins per shared decoder
_DECODED_FROM = 400  # terms; below this, decoders add more gates than they save wires
_SLICE = 2**18


class Terms(NamedTuple):
    """Disjoint AND gates. `literals[i]` holds when the address is `rows[i]` and `outcomes[i]` is drawn."""

    literals: Literals
    rows: Ints
    outcomes: Ints


def spell(signals: Literals) -> Literals:
    """The address of each value of some signals, the first most significant."""
    values = np.arange(2 ** len(signals))[:, None]
    return as_literals(signals ^ (~values >> np.arange(len(signals))[::-1] & 1))


def combine(*addresses: Literals) -> Literals:
    """The address of each combination of several, the first most significant."""
    indices = np.indices([len(address) for address in addresses]).reshape(len(addresses), -1)
    return np.hstack([address[index] for address, index in zip(addresses, indices, strict=True)])


def prefix_terms(builder: Builder, table: Table, coins: Literals, addresses: Literals = ALWAYS) -> Terms:
    """One AND gate for each 1 bit of each count: the address, and a prefix of the coins.

    The terms have depth 2 in the coins, or 3 in a large table, where groups of coins are decoded once.
    """
    rows, outcomes, lengths, starts = _prefixes(table.counts, table.coins, table.terms)
    group = _GROUP if table.terms >= _DECODED_FROM else 1
    firsts = np.arange(0, table.coins, group)
    sizes = np.minimum(group, table.coins - firsts)
    # decoded[g, 2^k + v] says that the first k coins of group g spell v.
    decoded = np.full((len(firsts), 2 << group), Builder.TRUE, np.int32)
    for index, (first, size) in enumerate(zip(firsts, sizes, strict=True)):
        for k in range(1, size + 1):
            decoded[index, 1 << k : 2 << k] = builder.all_of(spell(coins[first : first + k]))
    literals = np.empty(len(rows), np.int32)
    for low in range(0, len(rows), _SLICE):
        part = slice(low, low + _SLICE)
        k = np.clip(lengths[part, None] - firsts, 0, sizes)
        values = starts[part, None] >> (table.coins - firsts - k) & (1 << k) - 1
        prefix = decoded[np.arange(len(firsts)), (1 << k) + values]
        literals[part] = builder.all_of(np.hstack([addresses[rows[part]], prefix]))
    return Terms(literals, rows, outcomes)


def prefix_gates(table: Table) -> int:
    """About how many gates `prefix_terms` makes."""
    return table.terms + table.coins * (7 if table.terms >= _DECODED_FROM else 1)


class OutputBits:
    """Gathers, for each qubit, the terms that make its bit 1."""

    def __init__(self) -> None:
        self._terms: dict[int, list[Literals]] = defaultdict(list)

    def add(self, qubits: Sequence[int], literals: Literals, outcomes: Ints) -> None:
        for shift, qubit in enumerate(reversed(qubits)):
            self._terms[qubit].append(literals[outcomes >> shift & 1 == 1])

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
    width = table.counts.shape[1].bit_length() - 1
    digits = table.coins - width
    thresholds, aliases = _alias_columns(table.counts, 1 << digits)
    selected, rest = builder.all_of(addresses), coins[width : table.coins]
    first_one = np.where(np.tri(digits + 1, digits, -1, bool), rest ^ 1, Builder.TRUE)
    np.fill_diagonal(first_one, rest)
    cells = builder.all_of(combine(spell(coins[:width]), first_one)).reshape(2**width, digits + 1)

    def planes(values: Array, bits: int) -> Literals:
        return as_literals(
            [builder.any_of(selected[values >> bit & 1 == 1]) for bit in reversed(range(bits))]
        )

    terms: list[list[Literals]] = [[] for _ in range(width)]
    for column, cell in enumerate(cells):
        keep = np.append(planes(thresholds[:, column], digits), Builder.FALSE)
        for bit, alias in enumerate(planes(aliases[:, column], width)):
            terms[bit].append(builder.all_of(np.column_stack([cell, keep ^ 1, np.full_like(cell, alias)])))
            if column >> (width - 1 - bit) & 1:
                terms[bit].append(builder.all_of(np.column_stack([cell, keep])))
    return as_literals([builder.any_of(np.concatenate(each)) for each in terms])


def alias_gates(table: Table) -> int:
    """About how many gates `alias_bits` makes, on top of the terms' count where it cannot be used."""
    addresses, outcomes = table.counts.shape
    return (
        addresses + 6 * outcomes * table.coins if 2**table.coins >= outcomes else 2 * prefix_gates(table) + 1
    )


@kernel
def _prefixes(counts: Array, coins: int, terms: int) -> tuple[Array, Array, Array, Array]:
    """Row, outcome, prefix length and first coin value of each term. Long intervals go first, so all align."""
    rows, outcomes = np.empty(terms, np.int32), np.empty(terms, np.int32)
    lengths, starts = np.empty(terms, np.int64), np.empty(terms, np.int64)
    term = 0
    for row in range(len(counts)):
        start = 0
        for bit in range(coins, -1, -1):
            for outcome in range(counts.shape[1]):
                if counts[row, outcome] >> bit & 1:
                    rows[term], outcomes[term], lengths[term], starts[term] = row, outcome, coins - bit, start
                    term, start = term + 1, start + (1 << bit)
    return rows, outcomes, lengths, starts


@kernel
def _alias_columns(counts: Array, capacity: int) -> tuple[Array, Array]:
    """Fill each column to `capacity` from its own outcome and one other. A full column is its own alias."""
    left, thresholds, aliases = counts.copy(), np.zeros_like(counts), np.empty_like(counts)
    for row in range(len(counts)):
        for _ in range(counts.shape[1]):
            small = large = -1
            for j in range(counts.shape[1]):
                if left[row, j] >= 0:
                    small = j if small < 0 or left[row, j] < left[row, small] else small
                    large = j if large < 0 or left[row, j] > left[row, large] else large
            aliases[row, small] = small
            if left[row, small] < capacity:
                thresholds[row, small], aliases[row, small] = left[row, small], large
                left[row, large] -= capacity - left[row, small]
            left[row, small] = -1
    return thresholds, aliases
