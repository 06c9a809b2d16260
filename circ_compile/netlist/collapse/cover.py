"""Choosing the cuts: which gates survive, and from which signals each is computed.

NOT gates are transparent here. `wires` holds each fan-in as `2·source + negated`, with the source behind
any NOT gates.
"""

from typing import NamedTuple

import numpy as np

from circ_compile.netlist.graph import NOT
from circ_compile.support.arrays import Array
from circ_compile.support.jit import kernel, kernel_with

MOST_LEAVES = 16
MOST_CONE = 1024
_KEPT = 5  # cuts per gate that its readers may extend
_AREA = np.array([0, 0, 2, 5, 9, 15, 24, 38, 60], np.float32)  # typical gates for a cut, by its size
MOST_CUT_SIZE = len(_AREA) - 1
_NEVER = 2**30


class Graph(NamedTuple):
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


def cover_by_cuts(graph: Graph, size: int) -> Cover:
    """Priority-cut mapping: one pass for the least depth, then two for the least size at that depth."""
    nets = graph.first_gate + len(graph.kinds)
    is_gate = np.repeat(graph.kinds != NOT, np.diff(graph.offsets))
    readers = np.bincount(np.concatenate([graph.wires[is_gate], graph.outputs]) >> 1, minlength=nets)
    readers = readers.astype(np.int32)
    best = np.zeros((nets, size + 1), np.int32)  # the size, then the leaves
    arrival, required = np.zeros(nets, np.int32), np.zeros(nets, np.int32)
    sharing = np.maximum(readers, 1).astype(np.float32)
    for _ in range(3):
        _choose_cuts(graph, readers.copy(), sharing, required, best, arrival)
        uses = _required_times(graph, best, arrival, required)
        sharing = np.maximum((sharing + 2 * uses) / 3, 1).astype(np.float32)
    roots = np.flatnonzero(uses[graph.first_gate :]).astype(np.int32) + np.int32(graph.first_gate)
    sizes = best[roots, 0]
    leaves = best[roots, 1:][np.arange(size) < sizes[:, None]]
    return Cover(roots, np.concatenate([[0], np.cumsum(sizes)]), leaves, arrival[roots])


@kernel_with(inline="always")
def _merge(cuts: Array, a: int, b: int, into: int) -> bool:
    """The sorted union of two rows of `cuts`, if it fits in a row."""
    i = j = 1
    count, last_a, last_b = 0, cuts[a, 0], cuts[b, 0]
    while i <= last_a or j <= last_b:
        if count == cuts.shape[1] - 1:
            return False
        x, y = cuts[a, i] if i <= last_a else _NEVER, cuts[b, j] if j <= last_b else _NEVER
        count += 1
        cuts[into, count] = min(x, y)
        i, j = i + (x <= y), j + (y <= x)
    cuts[into, 0] = count
    return True


@kernel
def _choose_cuts(
    graph: Graph, readers: Array, sharing: Array, required: Array, best: Array, arrival: Array
) -> None:
    """Give each gate the cut of least area flow among those that are in time, or else the earliest."""
    kinds, offsets, wires, _, first_gate = graph
    width, trial = best.shape[1], 3 * _KEPT + 2
    flow = np.zeros(len(best), np.float32)
    # The kept cuts of live gates, in rows that are reused once all readers have been served.
    pool, row_of = np.empty((256, _KEPT, width), np.int32), np.full(len(best), -1, np.int32)
    free, spare, rows = np.empty(len(best), np.int32), 0, 0
    cuts = np.empty((trial + 1, width), np.int32)  # this gate's, each fan-in's, and the one on trial
    costs, times, counts = np.empty(_KEPT), np.empty(_KEPT, np.int32), np.empty(2, np.int64)
    for gate in range(len(kinds)):
        net, start, stop = first_gate + gate, offsets[gate], offsets[gate + 1]
        if kinds[gate] == NOT:
            continue
        kept = 0
        if stop - start > 2:
            for i in range(start, stop):
                arrival[net] = max(arrival[net] if i > start else 0, arrival[wires[i] >> 1] + 2)
            flow[net] = 1 / sharing[net]
        else:
            for side in range(2):
                source, base = wires[start + side] >> 1, _KEPT + side * (_KEPT + 1)
                cuts[base, 0], cuts[base, 1], counts[side] = 1, source, 1
                for k in range(_KEPT if row_of[source] >= 0 else 0):
                    if pool[row_of[source], k, 0]:
                        for i in range(width):
                            cuts[base + counts[side], i] = pool[row_of[source], k, i]
                        counts[side] += 1
            first, second = 0, -2 if best[net, 0] else -1
            while True:
                first, second = (first + 1, 0) if second + 1 == counts[1] else (first, second + 1)
                if first == counts[0]:
                    break
                if second < 0:  # the last pass's choice is always in time
                    for i in range(width):
                        cuts[trial, i] = best[net, i]
                elif not _merge(cuts, _KEPT + first, 2 * _KEPT + 1 + second, trial):
                    continue
                time, area = 0, np.float64(_AREA[cuts[trial, 0]])
                for i in range(1, cuts[trial, 0] + 1):
                    time, area = max(time, arrival[cuts[trial, i]] + 1), area + flow[cuts[trial, i]]
                late = max(0, time - required[net])
                cost = 1e6 * (late * width + cuts[trial, 0]) + min(area, 9e5) if late else min(area, 9e5)
                kept = _insert(cuts, costs, times, kept, cost, time)
            area = _AREA[cuts[0, 0]]
            for i in range(cuts[0, 0] + 1):
                best[net, i] = cuts[0, i]
                area += flow[cuts[0, i]] if i else 0
            arrival[net], flow[net] = times[0], area / sharing[net]
        for i in range(start, stop):
            source = wires[i] >> 1
            readers[source] -= 1
            if not readers[source] and row_of[source] >= 0:
                free[spare] = row_of[source]
                spare += 1
        if kept and readers[net]:
            if not spare:
                free[0], spare, rows = rows, 1, rows + 1
                if rows > len(pool):
                    pool = np.concatenate((pool, pool))
            spare -= 1
            row_of[net] = free[spare]
            for k in range(_KEPT):
                for i in range(width):
                    pool[free[spare], k, i] = cuts[k, i] if k < kept else 0


@kernel_with(inline="always")
def _insert(cuts: Array, costs: Array, times: Array, kept: int, cost: float, time: int) -> int:
    """Sort the last row of `cuts` into the first `kept`, unless it is there or too costly."""
    trial, at = len(cuts) - 1, kept
    while at and costs[at - 1] >= cost:
        at -= 1
        same = costs[at] == cost
        for i in range(cuts[trial, 0] + 1 if same else 0):
            same &= cuts[at, i] == cuts[trial, i]
        if same:
            return kept
    if at == _KEPT:
        return kept
    for k in range(min(kept, _KEPT - 1), at - 1, -1):
        origin = k - 1 if k > at else trial
        costs[k], times[k] = (costs[k - 1], times[k - 1]) if k > at else (cost, np.int32(time))
        for i in range(cuts.shape[1]):
            cuts[k, i] = cuts[origin, i]
    return min(kept + 1, _KEPT)


@kernel
def _required_times(graph: Graph, best: Array, arrival: Array, required: Array) -> Array:
    """Fill in the latest time that keeps the depth. Returns how many cuts and outputs read each net."""
    _, offsets, wires, outputs, first_gate = graph
    uses, depth = np.zeros(len(best), np.int32), 0
    required[:] = _NEVER
    for literal in outputs:
        depth = max(depth, arrival[literal >> 1])
    for literal in outputs:
        required[literal >> 1] = depth
        uses[literal >> 1] += 1
    for net in range(len(best) - 1, first_gate - 1, -1):
        if uses[net]:
            start, size = offsets[net - first_gate], best[net, 0]
            for i in range(size if size else offsets[net - first_gate + 1] - start):
                leaf = best[net, 1 + i] if size else wires[start + i] >> 1
                required[leaf] = min(required[leaf], required[net] - (1 if size else 2))
                uses[leaf] += 1
    return uses


def cover_by_levels(graph: Graph, levels: Array, span: int) -> Cover:
    """The paper's rule: a gate that later groups read is a function of the signals entering its group."""
    groups = ((levels.astype(np.int64) + span - 1) // span).astype(np.int32)
    roots, sizes, leaves = _group_cones(graph, groups)
    starts = np.concatenate([[0], np.cumsum(sizes[::-1])])
    return Cover(roots[::-1].copy(), starts, leaves[::-1].copy(), groups[roots[::-1]])


@kernel
def _group_cones(graph: Graph, groups: Array) -> tuple[Array, Array, Array]:
    """Roots from last to first, with their leaf counts and leaves. A cone past the limits gets no leaves."""
    _, offsets, wires, outputs, first_gate = graph
    needed, seen_by = np.zeros(len(groups), np.bool_), np.zeros(len(groups), np.int32)
    for literal in outputs:
        needed[literal >> 1] = True
    roots, sizes = np.empty(len(groups), np.int32), np.empty(len(groups), np.int32)
    leaves, cone = np.empty(4 * MOST_LEAVES, np.int32), np.empty(MOST_CONE, np.int32)
    count = total = 0
    for root in range(len(groups) - 1, first_gate - 1, -1):
        if not needed[root]:
            continue
        if total + MOST_LEAVES > len(leaves):
            leaves = np.concatenate((leaves, leaves))
        cone[0], done, found, size, fits = root, 0, 1, 0, True
        while fits and done < found:
            gate = cone[done] - first_gate
            done += 1
            for i in range(offsets[gate], offsets[gate + 1]):
                source = wires[i] >> 1
                if seen_by[source] == root:
                    continue
                seen_by[source], inside = root, groups[source] == groups[root]
                fits = found < MOST_CONE if inside else size < MOST_LEAVES
                if not fits:
                    break
                if inside:
                    cone[found], found = source, found + 1
                else:
                    leaves[total + size], size = source, size + 1
        size *= fits
        for i in range(size):
            needed[leaves[total + i]] = True
        for i in range(offsets[root - first_gate], offsets[root - first_gate + (not fits)]):
            needed[wires[i] >> 1] = True
        roots[count], sizes[count] = root, size
        count, total = count + 1, total + size
    return roots[:count], sizes[:count], leaves[:total]
