"""Our cover, by priority cuts: one pass for the least depth, then two for the least size at that depth.

A cut is a row of integers: its size, and then its leaves in ascending order.
"""

from typing import NamedTuple

import numpy as np

from circ_compile.netlist.collapse.cover import Cover, Graph
from circ_compile.netlist.graph import NOT
from circ_compile.support.arrays import Array
from circ_compile.support.jit import helper, tiered

_AREAS = (0.0, 0.0, 2.0, 5.0, 9.0, 15.0, 24.0, 38.0, 60.0)  # typical gates for a cut, by its size
MOST_CUT_SIZE = len(_AREAS) - 1
_PASSES = 3
_KEPT = 5  # cuts per gate that its readers may extend
_WIDE_GATE_TIME = 2  # a gate that stays as it is cannot merge with its neighbours
_NEVER = 2**30
_MOST_AREA = 9e5  # as a cost, so that a late cut costs more than any that is in time
_LATE_COST = 1e6

# Rows of the table of cuts. The blocks of `_KEPT` rows after these hold the cuts of gates with readers to come.
_TRIAL = 0
_FANIN_ITSELF = 1  # two rows: the trivial cut of each fan-in
_FIRST_BLOCK = 3


class _Choices(NamedTuple):
    """For each net: its best cut, when that arrives and must arrive, and its share of the area behind it.

    `sharing` is the expected number of cuts that will read the net.
    """

    best: Array
    arrival: Array
    required: Array
    flow: Array
    sharing: Array


class _CutTable(NamedTuple):
    """The table of cuts, the first row of each net's block in it, and the costs and times of the current block."""

    cuts: Array
    block_of: Array
    costs: Array
    times: Array


def cover_by_cuts(graph: Graph, size: int) -> Cover:
    nets = graph.first_gate + len(graph.kinds)
    is_read_by_gate = np.repeat(graph.kinds != NOT, np.diff(graph.offsets))
    readers = np.bincount(np.concatenate([graph.wires[is_read_by_gate], graph.outputs]) >> 1, minlength=nets)
    block_of = np.zeros(nets, np.int32)
    rows = _assign_blocks(graph, readers.astype(np.int32), np.empty(nets, np.int32), block_of)
    candidates = _CutTable(
        np.empty((rows, size + 1), np.int32), block_of, np.empty(_KEPT), np.empty(_KEPT, np.int32)
    )
    choices = _Choices(
        best=np.zeros((nets, size + 1), np.int32),
        arrival=np.zeros(nets, np.int32),
        required=np.zeros(nets, np.int32),
        flow=np.zeros(nets, np.float32),
        sharing=np.maximum(readers, 1).astype(np.float32),
    )
    for _ in range(_PASSES):
        _choose_cuts(graph, choices, candidates)
        uses = _uses_and_required_times(graph, choices)
        choices.sharing[:] = np.maximum((choices.sharing + 2 * uses) / 3, 1)
    roots = (graph.first_gate + np.flatnonzero(uses[graph.first_gate :])).astype(np.int32)
    sizes = choices.best[roots, 0]
    leaves = choices.best[roots, 1:][np.arange(size) < sizes[:, None]]
    return Cover(roots, np.concatenate([[0], np.cumsum(sizes)]), leaves, choices.arrival[roots])


@tiered(lambda graph, *_: 10 * len(graph.wires))
def _assign_blocks(graph: Graph, readers: Array, free: Array, block_of: Array) -> int:
    """Give each gate of two fan-ins a block, which is reused after its last reader. Returns the rows needed."""
    kinds, offsets, wires, _, first_gate = graph
    rows, spare = _FIRST_BLOCK, 0
    for gate in range(len(kinds)):
        if kinds[gate] == NOT:
            continue
        if offsets[gate + 1] - offsets[gate] == 2:
            if spare:
                spare -= 1
                block_of[first_gate + gate] = free[spare]
            else:
                block_of[first_gate + gate] = rows
                rows += _KEPT
        for wire in range(offsets[gate], offsets[gate + 1]):
            source = wires[wire] >> 1
            readers[source] -= 1
            if block_of[source] and not readers[source]:
                free[spare] = block_of[source]
                spare += 1
    return rows


@helper
def _merge_into_trial(cuts: Array, a: int, b: int) -> bool:
    """The union of two cuts, if it fits in a row."""
    in_a = in_b = 1
    size = 0
    while in_a <= cuts[a, 0] or in_b <= cuts[b, 0]:
        size += 1
        if size == cuts.shape[1]:
            return False
        from_a = cuts[a, in_a] if in_a <= cuts[a, 0] else _NEVER
        from_b = cuts[b, in_b] if in_b <= cuts[b, 0] else _NEVER
        cuts[_TRIAL, size] = from_a if from_a < from_b else from_b
        in_a += from_a <= from_b
        in_b += from_b <= from_a
    cuts[_TRIAL, 0] = size
    return True


@helper
def _offer_trial(choices: _Choices, candidates: _CutTable, net: int, kept: int) -> int:
    """Sort the trial cut into a net's block, unless it is there or too costly. Returns how many are kept."""
    cuts, block_of, costs, times = candidates
    block, size = block_of[net], cuts[_TRIAL, 0]
    time, area = 0, _AREAS[size]
    for column in range(1, size + 1):
        leaf = cuts[_TRIAL, column]
        area += choices.flow[leaf]
        if choices.arrival[leaf] >= time:
            time = choices.arrival[leaf] + 1
    cost = area if area < _MOST_AREA else _MOST_AREA
    if time > choices.required[net]:  # then the earliest cut wins, and of those the smallest
        cost += _LATE_COST * ((time - choices.required[net]) * cuts.shape[1] + size)

    rank = kept
    while rank and costs[rank - 1] >= cost:
        rank -= 1
        if costs[rank] == cost:
            column = 0
            while column <= size and cuts[block + rank, column] == cuts[_TRIAL, column]:
                column += 1
            if column > size:
                return kept
    if rank == _KEPT:
        return kept
    if kept < _KEPT:
        kept += 1
    for moved in range(kept - 1, rank, -1):
        costs[moved], times[moved] = costs[moved - 1], times[moved - 1]
        for column in range(cuts.shape[1]):
            cuts[block + moved, column] = cuts[block + moved - 1, column]
    costs[rank], times[rank] = cost, time
    for column in range(size + 1):
        cuts[block + rank, column] = cuts[_TRIAL, column]
    return kept


@tiered(lambda graph, *_: 600 * len(graph.kinds), compile_cost=2)
def _choose_cuts(graph: Graph, choices: _Choices, candidates: _CutTable) -> None:
    """Give each gate the cut of least area flow among those that are in time, or else the earliest."""
    kinds, offsets, wires, _, first_gate = graph
    best, arrival, _, flow, sharing = choices
    cuts, block_of, _, times = candidates
    for gate in range(len(kinds)):
        net, start = first_gate + gate, offsets[gate]
        block = block_of[net]
        if kinds[gate] == NOT:
            continue
        if not block:
            arrival[net], flow[net] = 0, 1 / sharing[net]
            for wire in range(start, offsets[gate + 1]):
                if arrival[wires[wire] >> 1] + _WIDE_GATE_TIME > arrival[net]:
                    arrival[net] = arrival[wires[wire] >> 1] + _WIDE_GATE_TIME
            continue

        kept = 0
        if best[net, 0]:  # the last pass's choice is always in time
            for column in range(cuts.shape[1]):
                cuts[_TRIAL, column] = best[net, column]
            kept = _offer_trial(choices, candidates, net, kept)
        left, right = wires[start] >> 1, wires[start + 1] >> 1
        cuts[_FANIN_ITSELF, 0], cuts[_FANIN_ITSELF, 1] = 1, left
        cuts[_FANIN_ITSELF + 1, 0], cuts[_FANIN_ITSELF + 1, 1] = 1, right
        for i in range(-1, _KEPT if block_of[left] else 0):
            a = _FANIN_ITSELF if i < 0 else block_of[left] + i
            for j in range(-1, _KEPT if block_of[right] else 0):
                b = _FANIN_ITSELF + 1 if j < 0 else block_of[right] + j
                if cuts[a, 0] and cuts[b, 0] and _merge_into_trial(cuts, a, b):
                    kept = _offer_trial(choices, candidates, net, kept)
        for unused in range(kept, _KEPT):
            cuts[block + unused, 0] = 0

        best[net, 0] = size = cuts[block, 0]
        area = _AREAS[size]
        for column in range(1, size + 1):
            best[net, column] = cuts[block, column]
            area += flow[cuts[block, column]]
        arrival[net], flow[net] = times[0], area / sharing[net]


def _uses_and_required_times(graph: Graph, choices: _Choices) -> Array:
    """How many chosen cuts and outputs read each net. Also sets the latest arrivals that keep the depth."""
    outputs = graph.outputs >> 1
    uses = np.bincount(outputs, minlength=len(choices.best)).astype(np.int32)
    choices.required[:] = _NEVER
    choices.required[outputs] = choices.arrival[outputs].max(initial=0)
    _pass_back(graph, choices.best, choices.required, uses)
    return uses


@tiered(lambda graph, *_: 10 * len(graph.kinds))
def _pass_back(graph: Graph, best: Array, required: Array, uses: Array) -> None:
    _, offsets, wires, _, first_gate = graph
    for net in range(len(best) - 1, first_gate - 1, -1):
        if not uses[net]:
            continue
        start, size = offsets[net - first_gate], best[net, 0]
        latest = required[net] - (1 if size else _WIDE_GATE_TIME)
        for index in range(size if size else offsets[net - first_gate + 1] - start):
            leaf = best[net, 1 + index] if size else wires[start + index] >> 1
            uses[leaf] += 1
            if latest < required[leaf]:
                required[leaf] = latest
