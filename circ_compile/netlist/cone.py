"""The gates that some nets depend on."""

from dataclasses import replace

import numpy as np

from circ_compile.netlist.graph import Netlist
from circ_compile.support.arrays import Array, Ints


def fanins_of(netlist: Netlist, nets: Ints) -> tuple[Array, Array]:
    """The offsets and fan-ins of some gates, laid end to end as in a `Netlist`."""
    gates = nets - netlist.first_gate
    starts = netlist.offsets[gates]
    counts = netlist.offsets[gates + 1] - starts
    offsets = np.concatenate([[0], np.cumsum(counts)])
    wires = np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])
    return offsets, netlist.fanins[wires]


def cone(netlist: Netlist, roots: Array, is_end: Array) -> Ints:
    """The nets, ascending, that are met going back from the roots as far as inputs and nets marked `is_end`."""
    met = np.zeros(len(is_end), np.bool_)
    frontier = np.unique(roots).astype(np.int64)
    found = [frontier]
    while len(frontier):
        met[frontier] = True
        _, read = fanins_of(netlist, frontier[(frontier >= netlist.first_gate) & ~is_end[frontier]])
        frontier = np.unique(read[~met[read]]).astype(np.int64)
        found.append(frontier)
    return np.sort(np.concatenate(found))


def without_dead_gates(netlist: Netlist) -> tuple[Netlist, Array]:
    """The netlist of the gates that reach an output, and each net's new number, or −1 if it has gone."""
    count = netlist.first_gate + len(netlist.kinds)
    live = cone(netlist, netlist.outputs, np.zeros(count, np.bool_))
    live = live[live >= netlist.first_gate]
    if len(live) == len(netlist.kinds):
        return netlist, np.arange(count)
    renumbered = np.full(count, -1)
    renumbered[: netlist.first_gate] = np.arange(netlist.first_gate)
    renumbered[live] = netlist.first_gate + np.arange(len(live))
    offsets, fanins = fanins_of(netlist, live)
    gates = live - netlist.first_gate
    result = replace(
        netlist,
        kinds=netlist.kinds[gates],
        offsets=offsets,
        fanins=renumbered[fanins].astype(np.int32),
        outputs=renumbered[netlist.outputs].astype(np.int32),
        stage_of=netlist.stage_of[gates] if netlist.stage_names else netlist.stage_of,
    )
    return result, renumbered
