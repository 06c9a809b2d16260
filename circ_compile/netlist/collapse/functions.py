"""The truth table of each cut, and minimised sums of products for the distinct ones.

Bit `m` of a truth table is the value when leaf `i` is bit `i` of `m`. A cube is a pair of leaf masks:
those that it needs to be 1, and those that it needs to be 0.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.collapse.cover import MOST_CONE, MOST_LEAVES, Cover, Graph
from circ_compile.netlist.graph import OR
from circ_compile.support.arrays import Array
from circ_compile.support.errors import import_extra
from circ_compile.support.jit import kernel
from circ_compile.support.progress import progress

Cubes = tuple[tuple[int, int], ...]
Minimiser = Callable[[int, int], Cubes]

_COLUMNS = np.array([sum(1 << m for m in range(64) if m >> i & 1) for i in range(6)], np.uint64)


class Sums(NamedTuple):
    """Root `r` has function `f = function[r]`, or −1 if it stays as it is.

    The sum for `f` is `cubes[starts[2f]:starts[2f + 1]]`, and that for its negation comes next.
    """

    function: Array
    starts: Array
    cubes: Array


def minimised_sums(graph: Graph, cover: Cover, method: str) -> Sums:
    minimise = _espresso() if method == "espresso" else _isop()
    function, starts, pool = _truth_tables(graph, cover)
    sums = []
    for index in progress(range(len(starts) - 1), "minimising"):
        size = int(pool[starts[index]])
        ones = (1 << (1 << size)) - 1
        table = int.from_bytes(pool[starts[index] + 1 : starts[index + 1]].tobytes(), "little") & ones
        sums += [np.array(minimise(each, size), np.int32).reshape(-1, 2) for each in (table, table ^ ones)]
    cubes = np.concatenate([np.zeros((0, 2), np.int32), *sums])
    return Sums(function, np.cumsum([0, *map(len, sums)]), cubes)


def _isop() -> Minimiser:
    """Minato and Morreale's irredundant sum of prime implicants."""

    @cache
    def between(low: int, high: int, size: int) -> tuple[Cubes, int]:
        """A cover of some function from `low` to `high`, and that function."""
        ones = (1 << (1 << size)) - 1
        if not low or high == ones:
            return (((0, 0),), ones) if low else ((), 0)
        half, leaf = 1 << (size - 1), 1 << (size - 1)
        (low1, low0), (high1, high0) = divmod(low, 1 << half), divmod(high, 1 << half)
        cubes0, got0 = between(low0 & ~high1, high0, size - 1)
        cubes1, got1 = between(low1 & ~high0, high1, size - 1)
        either, got = between(low0 & ~got0 | low1 & ~got1, high0 & high1, size - 1)
        cubes = (*((one, zero | leaf) for one, zero in cubes0), *((one | leaf, zero) for one, zero in cubes1))
        return cubes + either, got0 | got | (got1 | got) << half

    return lambda table, size: between(table, table, size)[0]


def _espresso() -> Minimiser:
    """Espresso, started from the irredundant cover."""
    espresso = import_extra("pyeda.boolalg.espresso", "espresso", "--minimize espresso")
    espresso.set_config(
        single_expand=False,
        remove_essential=True,
        force_irredundant=True,
        unwrap_onset=True,
        recompute_onset=False,
        use_super_gasp=False,
    )
    isop = _isop()

    def minimise(table: int, size: int) -> Cubes:
        cubes = isop(table, size)
        if len(cubes) < 3:
            return cubes
        # Espresso spells a leaf that must be 0 as 1, one that must be 1 as 2, and a free one as 3.
        rows = [
            (tuple(3 - (one >> i & 1) - 2 * (zero >> i & 1) for i in range(size)), (1,))
            for one, zero in cubes
        ]
        result = sorted(row for row, _ in espresso.espresso(size, 1, rows, intype=espresso.FTYPE))
        return tuple(
            (sum((c == 2) << i for i, c in enumerate(row)), sum((c == 1) << i for i, c in enumerate(row)))
            for row in result
        )

    return minimise


@kernel
def _simulate(graph: Graph, root: int, leaves: Array, row_of: Array, values: Array, stack: Array) -> Array:
    """Fill a row of `values` for each leaf and each gate between them and the root.

    `row_of` maps nets to rows, and is −1 everywhere before and after. `stack` has two rows of scratch.
    Returns the root's row.
    """
    kinds, offsets, wires, _, first_gate = graph
    words, rows = 1 << max(0, len(leaves) - 6), len(leaves)
    for leaf in range(rows):
        row_of[leaves[leaf]], stack[1, leaf] = leaf, leaves[leaf]
        for word in range(words):
            values[leaf, word] = _COLUMNS[leaf] if leaf < 6 else np.uint64(-(word >> (leaf - 6) & 1))
    stack[0, 0], height = root, 1
    while height:
        net = stack[0, height - 1]
        gate, ready = net - first_gate, True
        for i in range(offsets[gate], offsets[gate + 1]):
            if ready and row_of[wires[i] >> 1] < 0:
                stack[0, height], height, ready = wires[i] >> 1, height + 1, False
        if ready:
            flip = np.uint64(-np.int64(kinds[gate] == OR))
            for word in range(words):
                value = ~np.uint64(0)
                for i in range(offsets[gate], offsets[gate + 1]):
                    value &= values[row_of[wires[i] >> 1], word] ^ np.uint64(-(wires[i] & 1)) ^ flip
                values[rows, word] = value ^ flip
            row_of[net], stack[1, rows] = rows, net
            rows, height = rows + 1, height - 1
    for row in range(rows):
        row_of[stack[1, row]] = -1
    return values[rows - 1, :words]


@kernel
def _truth_tables(graph: Graph, cover: Cover) -> tuple[Array, Array, Array]:
    """Each root's function, and the distinct functions: in `pool`, the number of leaves and then the table."""
    roots, leaf_starts, leaves, _ = cover
    function = np.full(len(roots), -1, np.int32)
    most = 1
    for r in range(len(roots)):
        most = max(most, leaf_starts[r + 1] - leaf_starts[r])
    rows = MOST_LEAVES + (MOST_CONE if most > 8 else len(graph.kinds))  # rows are touched only when used
    values, stack = np.empty((rows, 1 << max(0, most - 6)), np.uint64), np.empty((2, rows), np.int32)
    row_of = np.full(graph.first_gate + len(graph.kinds), -1, np.int32)
    pool, starts, count = np.empty(2048, np.uint64), np.zeros(len(roots) + 1, np.int64), 0
    buckets, earlier = np.full(2**20, -1, np.int32), np.empty(len(roots), np.int32)
    for r in range(len(roots)):
        size = np.uint64(leaf_starts[r + 1] - leaf_starts[r])
        if not size:
            continue
        table = _simulate(graph, roots[r], leaves[leaf_starts[r] : leaf_starts[r + 1]], row_of, values, stack)
        mixed = size
        for word in table:
            mixed = (mixed ^ word ^ mixed >> np.uint64(32)) * np.uint64(0x2545F4914F6CDD1D)
        bucket = mixed >> np.uint64(44)
        known = buckets[bucket]
        while known >= 0:
            same = pool[starts[known]] == size
            for i in range(len(table) if same else 0):
                same &= pool[starts[known] + 1 + i] == table[i]
            if same:
                break
            known = earlier[known]
        if known < 0:
            at = starts[count]
            if at + 1 + len(table) > len(pool):
                pool = np.concatenate((pool, pool))
            pool[at], starts[count + 1] = size, at + 1 + len(table)
            for i in range(len(table)):
                pool[at + 1 + i] = table[i]
            earlier[count], buckets[bucket], known = buckets[bucket], count, count
            count += 1
        function[r] = known
    return function, starts[: count + 1], pool
