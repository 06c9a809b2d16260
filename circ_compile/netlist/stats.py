"""Sizes and depths, by the counting rules of docs/reference/netlists.md."""

import re
from dataclasses import dataclass

import numpy as np

from circ_compile.netlist.graph import HasNetlist, Netlist, netlist_of
from circ_compile.support.arrays import Array
from circ_compile.support.jit import tiered

_CLASSICAL_INPUT = re.compile(r"x\[(0|[1-9][0-9]{0,8})\]")


@dataclass(frozen=True)
class Stats:
    """`wires` sums the fan-ins, `depth` counts NOT gates too, and `inputs` counts the ports `x[i]`."""

    gates: int
    wires: int
    depth: int
    max_fanin: int
    coins: int
    inputs: int
    outputs: int


@dataclass(frozen=True)
class StageStats:
    """`depth` is the longest path that stays within the stage."""

    gates: int
    depth: int


def stats(netlist: Netlist | HasNetlist) -> Stats:
    """Count a netlist. One pass over its wires."""
    netlist = netlist_of(netlist)
    inputs = len(classical_inputs(netlist)[0])
    return Stats(
        gates=len(netlist.kinds),
        wires=len(netlist.fanins),
        depth=int(levels(netlist)[netlist.outputs].max(initial=0)),
        max_fanin=int(np.diff(netlist.offsets).max(initial=0)),
        coins=len(netlist.input_names) - inputs,
        inputs=inputs,
        outputs=len(netlist.outputs),
    )


def classical_inputs(netlist: Netlist) -> tuple[Array, Array]:
    """The positions among the inputs of those named `x[i]`, and the i of each."""
    matches = enumerate(map(_CLASSICAL_INPUT.fullmatch, netlist.input_names))
    found = np.array([(port, int(match[1])) for port, match in matches if match], np.int64).reshape(-1, 2)
    return found[:, 0], found[:, 1]


def levels(netlist: Netlist) -> Array:
    """For every net, the most gates on a path to it."""
    return _levels_within(netlist, np.zeros(len(netlist.kinds), np.uint8))


def stage_stats(netlist: Netlist) -> dict[str, StageStats]:
    """Gates and depth of each stage, in order. Empty if the stages are not known."""
    if not netlist.stage_names:
        return {}
    depths = _levels_within(netlist, netlist.stage_of)
    result = {}
    for index, name in enumerate(netlist.stage_names):
        own = depths[netlist.first_gate :][netlist.stage_of == index]
        result[name] = StageStats(len(own), int(own.max(initial=0)))
    return result


def _levels_within(netlist: Netlist, groups: Array) -> Array:
    """Levels, counting only wires between gates of one group."""
    result = np.zeros(netlist.first_gate + len(groups), np.int32)
    _fill_levels(netlist.offsets, netlist.fanins, netlist.first_gate, groups, result)
    return result


@tiered(lambda offsets, fanins, *_: 4 * len(offsets) + 4 * len(fanins))
def _fill_levels(offsets: Array, fanins: Array, first_gate: int, groups: Array, result: Array) -> None:
    for gate in range(len(groups)):
        deepest = 0
        for wire in range(offsets[gate], offsets[gate + 1]):
            net = fanins[wire]
            if result[net] > deepest and groups[net - first_gate] == groups[gate]:
                deepest = result[net]
        result[first_gate + gate] = deepest + 1
