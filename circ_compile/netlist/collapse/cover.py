"""What a cover is, and the paper's: which gates survive, and from which signals each is computed."""

from typing import NamedTuple

import numpy as np

from circ_compile.support.arrays import Array
from circ_compile.support.integers import ceil_div
from circ_compile.support.jit import tiered

MOST_LEAVES = 16
MOST_CONE = 1024  # gates between a root and its leaves


class Graph(NamedTuple):
    """A netlist in which NOT gates are transparent.

    `wires` and `outputs` hold `2·source + negated`, with the source behind any NOT gates.
    """

    kinds: Array
    offsets: Array
    wires: Array
    outputs: Array
    first_gate: int


class Cover(NamedTuple):
    """Net `roots[r]` (ascending) is a function of the nets `leaves[starts[r]:starts[r + 1]]`.

    A root without leaves is a gate that stays as it is. `times[r]` is its level among the cuts.
    """

    roots: Array
    starts: Array
    leaves: Array
    times: Array


def cover_by_levels(graph: Graph, levels: Array, span: int) -> Cover:
    """The paper's rule: a gate that later groups read is a function of the signals entering its group."""
    nets = len(levels)
    groups = ceil_div(levels.astype(np.int64), span).astype(np.int32)
    is_root, sizes = np.zeros(nets, np.bool_), np.zeros(nets, np.int32)
    is_root[graph.outputs >> 1] = True
    leaves = np.empty(MOST_LEAVES * nets, np.int32)  # memory is touched only as it fills
    seen_by, cone = np.zeros(nets, np.int32), np.empty(MOST_CONE, np.int32)
    count = _group_cones(graph, groups, is_root, sizes, leaves, seen_by, cone)
    roots = (graph.first_gate + np.flatnonzero(is_root[graph.first_gate :])).astype(np.int32)
    starts = np.concatenate([[0], np.cumsum(sizes[roots])])
    return Cover(roots, starts, leaves[:count][::-1].copy(), groups[roots])


@tiered(lambda graph, *_: 40 * len(graph.wires))
def _group_cones(
    graph: Graph, groups: Array, is_root: Array, sizes: Array, leaves: Array, seen_by: Array, cone: Array
) -> int:
    """From the last root to the first, list its leaves and make them roots. Returns the number of leaves.

    A cone past the limits gets no leaves, and its root's own fan-ins become roots.
    """
    _, offsets, wires, _, first_gate = graph
    count = 0
    for root in range(len(groups) - 1, first_gate - 1, -1):
        if not is_root[root]:
            continue
        cone[0] = root
        explored, found, size, fits = 0, 1, 0, True
        while fits and explored < found:
            gate = cone[explored] - first_gate
            explored += 1
            for wire in range(offsets[gate], offsets[gate + 1]):
                source = wires[wire] >> 1
                if seen_by[source] == root:
                    continue
                seen_by[source] = root
                is_inside = groups[source] == groups[root]
                fits = found < MOST_CONE if is_inside else size < MOST_LEAVES
                if not fits:
                    break
                if is_inside:
                    cone[found] = source
                    found += 1
                else:
                    leaves[count + size] = source
                    size += 1
        if fits:
            for index in range(count, count + size):
                is_root[leaves[index]] = True
            sizes[root] = size
            count += size
        else:
            for wire in range(offsets[root - first_gate], offsets[root - first_gate + 1]):
                is_root[wires[wire] >> 1] = True
    return count
