"""Small views and rewrites of a netlist that several passes and formats need."""

from dataclasses import replace

import numpy as np

from circ_compile.netlist.graph import NOT, Netlist
from circ_compile.support.arrays import Array
from circ_compile.support.integers import ceil_div


def through_nots(netlist: Netlist) -> Array:
    """For each net, `2·source + negated`, where the source is the first net behind any NOT gates."""
    literal = 2 * np.arange(netlist.first_gate + len(netlist.kinds), dtype=np.int32)
    not_gates = np.flatnonzero(netlist.kinds == NOT)
    pending = netlist.first_gate + not_gates
    literal[pending] = 2 * netlist.fanins[netlist.offsets[not_gates]] + 1
    while len(pending):  # each round halves every chain of NOT gates
        before = literal[pending]
        literal[pending] = after = literal[before >> 1] ^ (before & 1)
        pending = pending[after != before]
    return literal


def limit_fanin(netlist: Netlist, most: int, keep_above: int | None = None) -> Netlist:
    """Split gates of more than `most` fan-ins into balanced trees, except those wider than `keep_above`.

    A gate's fan-ins form a queue. Each piece but the last takes `most` from its front, and joins its back.
    """
    fanin = np.diff(netlist.offsets)
    is_split = fanin > most
    if keep_above is not None:
        is_split &= fanin <= keep_above
    if not is_split.any():
        return netlist
    pieces = np.where(is_split, ceil_div(fanin - 1, most - 1), 1)
    last_pieces = np.cumsum(pieces) - 1
    net_of = np.concatenate([np.arange(netlist.first_gate), netlist.first_gate + last_pieces]).astype(
        np.int32
    )

    is_inner = np.ones(last_pieces[-1] + 1, np.bool_)
    is_inner[last_pieces] = False
    inner_nets = np.arange(netlist.first_gate, netlist.first_gate + len(is_inner), dtype=np.int32)[is_inner]
    fanins = _queues(net_of[netlist.fanins], fanin, inner_nets, pieces - 1)

    offsets = np.full(len(is_inner) + 1, most)  # each piece's fan-in, and then their running sum
    offsets[0], offsets[last_pieces + 1] = 0, fanin - (pieces - 1) * (most - 1)
    np.cumsum(offsets, out=offsets)
    return replace(
        netlist,
        kinds=np.repeat(netlist.kinds, pieces),
        offsets=offsets,
        fanins=fanins,
        outputs=net_of[netlist.outputs],
        stage_of=np.repeat(netlist.stage_of, pieces) if netlist.stage_names else netlist.stage_of,
    )


def _queues(old_fanins: Array, old_counts: Array, inner_nets: Array, inner_counts: Array) -> Array:
    """For one gate after another, its old fan-ins and then its inner pieces."""
    lengths = np.column_stack([old_counts, inner_counts]).ravel()
    reads_piece = np.repeat(np.tile([False, True], len(old_counts)), lengths)
    fanins = np.empty(len(reads_piece), np.int32)
    fanins[~reads_piece], fanins[reads_piece] = old_fanins, inner_nets
    return fanins
