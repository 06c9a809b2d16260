"""Small views and rewrites of a netlist that several passes and formats need."""

from dataclasses import replace

import numpy as np

from circ_compile.netlist.graph import NOT, Netlist
from circ_compile.support.arrays import Array
from circ_compile.support.jit import kernel


@kernel
def through_nots(kinds: Array, offsets: Array, fanins: Array, first_gate: int) -> Array:
    """For each net, `2·source + negated`, where the source is the first net behind any NOT gates."""
    literal = np.empty(first_gate + len(kinds), np.int32)
    for net in range(len(literal)):
        is_not = net >= first_gate and kinds[net - first_gate] == NOT
        literal[net] = literal[fanins[offsets[net - first_gate]]] ^ 1 if is_not else 2 * net
    return literal


def limit_fanin(netlist: Netlist, most: int, keep_above: int | None = None) -> Netlist:
    """Split gates of more than `most` fan-ins into balanced trees, except those wider than `keep_above`."""
    fanin = np.diff(netlist.offsets)
    split = (fanin > most) & (fanin <= (keep_above or len(netlist.fanins)))
    if not split.any():
        return netlist
    pieces = np.where(split, -((1 - fanin) // (most - 1)), 1)
    net = np.concatenate([np.arange(netlist.first_gate), netlist.first_gate + np.cumsum(pieces) - 1])
    net = net.astype(np.int32)
    offsets, fanins = _trees(netlist.offsets, net[netlist.fanins], pieces, netlist.first_gate, most)
    return replace(
        netlist,
        kinds=np.repeat(netlist.kinds, pieces),
        offsets=offsets,
        fanins=fanins,
        outputs=net[netlist.outputs],
        stage_of=np.repeat(netlist.stage_of, pieces) if netlist.stage_names else netlist.stage_of,
    )


@kernel
def _trees(offsets: Array, fanins: Array, pieces: Array, first_gate: int, most: int) -> tuple[Array, Array]:
    """Each gate's fan-ins form a queue. A piece takes `most` from its front and joins its back."""
    gates = pieces.sum()
    new_offsets = np.zeros(gates + 1, np.int64)
    new_fanins = np.empty(len(fanins) + gates - len(pieces), np.int32)
    gate = at = 0
    for old in range(len(pieces)):
        for i in range(offsets[old], offsets[old + 1]):
            new_fanins[at] = fanins[i]
            at += 1
        for _ in range(pieces[old] - 1):
            new_fanins[at] = first_gate + gate
            new_offsets[gate + 1] = new_offsets[gate] + most
            gate, at = gate + 1, at + 1
        new_offsets[gate + 1] = at
        gate += 1
    return new_offsets, new_fanins
