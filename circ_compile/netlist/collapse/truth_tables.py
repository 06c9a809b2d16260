"""The truth table of each cut. Bit `m` of a table is the value when leaf `i` is bit `i` of `m`."""

from typing import NamedTuple

import numpy as np

from circ_compile.netlist.collapse.cover import MOST_CONE, Cover, Graph
from circ_compile.netlist.collapse.mapping import MOST_CUT_SIZE
from circ_compile.netlist.graph import OR
from circ_compile.support.arrays import Array
from circ_compile.support.jit import tiered

NO_FUNCTION = -1
_LEAVES_PER_WORD = 6  # a table on this many fills 64 bits
_WORDS_AT_ONCE = 2**22
_UNSEEN = -1


class TruthTable(NamedTuple):
    table: int
    leaves: int


class _Scratch(NamedTuple):
    """`values` has a row for each net of one cone. `row_of` finds it by the net, and `net_of` is its inverse."""

    values: Array
    row_of: Array
    net_of: Array
    stack: Array


def distinct_functions(graph: Graph, cover: Cover) -> tuple[list[TruthTable], Array]:
    """The distinct functions of the cuts, and each root's place among them: `NO_FUNCTION` if it has no leaves."""
    sizes = np.diff(cover.starts)
    places: dict[TruthTable, int] = {}
    function_of = np.full(len(sizes), NO_FUNCTION, np.int32)
    for size in np.unique(sizes[sizes > 0]).tolist():
        scratch = _scratch_for(graph, size)
        words = scratch.values.shape[1]
        of_size = np.flatnonzero(sizes == size)
        for start in range(0, len(of_size), _WORDS_AT_ONCE // words):
            chosen = of_size[start : start + _WORDS_AT_ONCE // words]
            tables = np.empty((len(chosen), words), np.int64)
            _simulate(graph, cover, chosen, scratch, tables)
            as_items = tables.view(np.int64 if words == 1 else f"V{tables[0].nbytes}").ravel()
            distinct = np.unique(as_items)
            all_ones = (1 << 2**size) - 1
            functions = (
                TruthTable(int.from_bytes(item.tobytes(), "little") & all_ones, size) for item in distinct
            )
            own_places = np.array([places.setdefault(each, len(places)) for each in functions])
            function_of[chosen] = own_places[distinct.searchsorted(as_items)]
    return list(places), function_of


def _scratch_for(graph: Graph, size: int) -> _Scratch:
    """The first rows hold the leaves' own tables. The others are touched only when a cone needs them."""
    nets, words = graph.first_gate + len(graph.kinds), 2 ** max(0, size - _LEAVES_PER_WORD)
    rows = size + (len(graph.kinds) if size <= MOST_CUT_SIZE else MOST_CONE)
    values = np.empty((rows, words), np.int64)
    bits = (np.arange(64 * words) >> np.arange(size)[:, None]) & 1
    values[:size] = np.packbits(bits, axis=1, bitorder="little").view(np.int64)
    return _Scratch(
        values, np.full(nets, _UNSEEN, np.int32), np.empty(rows, np.int32), np.empty(rows, np.int32)
    )


@tiered(lambda graph, cover, chosen, scratch, tables: 100 * len(chosen) + 30 * tables.size)
def _simulate(graph: Graph, cover: Cover, chosen: Array, scratch: _Scratch, tables: Array) -> None:
    """The table of each chosen root, by a depth-first walk from it to its leaves."""
    kinds, offsets, wires, _, first_gate = graph
    values, row_of, net_of, stack = scratch
    for index in range(len(chosen)):
        root, rows = chosen[index], 0
        for leaf in range(cover.starts[root], cover.starts[root + 1]):
            row_of[cover.leaves[leaf]], net_of[rows] = rows, cover.leaves[leaf]
            rows += 1
        stack[0], height = cover.roots[root], 1
        while height:
            net = stack[height - 1]
            start, stop = offsets[net - first_gate], offsets[net - first_gate + 1]
            missing = start
            while missing < stop and row_of[wires[missing] >> 1] != _UNSEEN:
                missing += 1
            if missing < stop:
                stack[height] = wires[missing] >> 1
                height += 1
                continue
            flip = -1 if kinds[net - first_gate] == OR else 0  # an OR is the negated AND of negations
            for word in range(values.shape[1]):
                value = -1
                for wire in range(start, stop):
                    value &= values[row_of[wires[wire] >> 1], word] ^ -(wires[wire] & 1) ^ flip
                values[rows, word] = tables[index, word] = value ^ flip  # the root's is written last
            row_of[net], net_of[rows] = rows, net
            rows, height = rows + 1, height - 1
        for row in range(rows):
            row_of[net_of[row]] = _UNSEEN
