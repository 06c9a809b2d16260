"""The collapse pass: cover, minimise, and rebuild in two polarities, so that only inputs are negated."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from circ_compile.netlist import store as gates
from circ_compile.netlist.builder import Builder
from circ_compile.netlist.collapse.cover import (
    MOST_CUT_SIZE,
    MOST_LEAVES,
    Cover,
    Graph,
    cover_by_cuts,
    cover_by_levels,
)
from circ_compile.netlist.collapse.functions import Sums, minimised_sums
from circ_compile.netlist.formats.files import NetlistLike, load_netlist
from circ_compile.netlist.graph import AND, FIRST_INPUT, OR, Netlist
from circ_compile.netlist.rewrite import limit_fanin, through_nots
from circ_compile.netlist.stats import levels as net_levels
from circ_compile.netlist.stats import stats
from circ_compile.support.arrays import Array
from circ_compile.support.defaults import DEFAULT_MAX_GATES
from circ_compile.support.errors import CircCompileWarning, InputError, TooLargeError
from circ_compile.support.jit import kernel
from circ_compile.support.limits import require_memory, rough

DEFAULT_CUT_SIZE = 4
_MOST_MERGED = 256  # fan-ins that merging may give a gate


def collapse(
    netlist: NetlistLike,
    *,
    levels: int | None = None,
    cut_size: int | None = None,
    minimize: str = "isop",
    max_gates: int = DEFAULT_MAX_GATES,
) -> Netlist:
    """The same function and ports at lower depth, with unbounded fan-in. Linear time.

    By default the netlist is covered with cuts of up to `cut_size` inputs, and each costs one level. If that
    gains nothing, the netlist comes back unchanged. `levels=T` applies the paper's rule instead: every T
    levels become an OR of ANDs. `minimize` is `isop` or `espresso`.
    """
    check_options(levels, cut_size, minimize)
    original = load_netlist(netlist)
    size = DEFAULT_CUT_SIZE if cut_size is None else cut_size
    require_memory((60 + 4 * size) * len(original.fanins), "collapsing the netlist")
    source = original if levels else limit_fanin(original, 2, keep_above=size)
    literal = through_nots(source.kinds, source.offsets, source.fanins, source.first_gate)
    graph = Graph(
        source.kinds, source.offsets, literal[source.fanins], literal[source.outputs], source.first_gate
    )
    cover = (
        cover_by_levels(graph, net_levels(source), min(levels, 2**31))
        if levels
        else cover_by_cuts(graph, size)
    )
    sums = minimised_sums(graph, cover, minimize)
    if levels and (kept := int((sums.function < 0).sum())):
        message = f"{kept:,} gates depend on more than {MOST_LEAVES} signals within {levels} levels"
        warnings.warn(f"{message}, and stay as they are", CircCompileWarning, stacklevel=2)

    # Alternating sums of products with products of sums lets each cut's first level merge into the last
    # level of the cuts before it.
    inner = np.where((cover.times % 2 == 0) & (levels is None), OR, AND).astype(np.uint8)
    wanted, count, wires = _demand(graph, cover, sums, inner)
    if count > max(1.5 * max_gates, 10**6):  # merging and sharing will save some
        raise _too_many(count, max_gates)
    require_memory(60 * count + 30 * wires, "the collapsed netlist")
    builder = Builder()
    rails = np.zeros(2 * len(literal), np.int32)
    ports = np.concatenate([[Builder.FALSE, Builder.TRUE], builder.inputs(source.input_names)])
    rails[: 2 * len(ports)] = (ports[:, None] ^ [0, 1]).ravel()
    for name in source.stage_names:
        builder.stage(name)
    _build(builder.store, graph, cover, sums, inner, wanted, source.stage_of, rails)
    result = builder.finish(rails[graph.outputs], source.output_names)
    if not levels and stats(result).depth >= stats(original).depth:
        return original
    if len(result.kinds) > max_gates:
        raise _too_many(len(result.kinds), max_gates)
    comments = tuple("target: cinf" if line == "target: c2" else line for line in source.comments)
    return replace(result, comments=comments, name=source.name)


def _too_many(gates: int, max_gates: int) -> TooLargeError:
    return TooLargeError(
        f"too large: collapsing needs up to {rough(gates)} gates (limit {rough(max_gates)}, set by "
        f"--max-gates). A smaller --cut-size or --levels needs fewer."
    )


def check_options(levels: int | None, cut_size: int | None, minimize: str) -> None:
    if levels is not None and cut_size is not None:
        raise InputError("give --levels or --cut-size, not both")
    if levels is not None and levels < 1:
        raise InputError(f"--levels must be at least 1, not {levels}")
    if cut_size is not None and not 2 <= cut_size <= MOST_CUT_SIZE:
        raise InputError(f"--cut-size must be from 2 to {MOST_CUT_SIZE}, not {cut_size}")
    if minimize not in ("isop", "espresso"):
        raise InputError(f"--minimize must be isop or espresso, not '{minimize}'")


@kernel
def _demand(graph: Graph, cover: Cover, sums: Sums, inner: Array) -> tuple[Array, int, int]:
    """Which literals of the old graph are needed; and the gates and wires they take before any merging."""
    wanted = np.zeros(2 * (graph.first_gate + len(graph.kinds)), np.bool_)
    for literal in graph.outputs:
        wanted[literal] = True
    count, wires = graph.first_gate - FIRST_INPUT, 0
    for r in range(len(cover.roots) - 1, -1, -1):
        gate, dual = cover.roots[r] - graph.first_gate, np.int64(inner[r] == OR)
        for negated in range(2):
            if not wanted[2 * cover.roots[r] + negated]:
                continue
            if sums.function[r] < 0:
                for i in range(graph.offsets[gate], graph.offsets[gate + 1]):
                    wanted[graph.wires[i] ^ negated] = True
                count, wires = count + 1, wires + graph.offsets[gate + 1] - graph.offsets[gate]
                continue
            which = 2 * sums.function[r] + (negated ^ dual)
            count += sums.starts[which + 1] - sums.starts[which] > 1
            for cube in range(sums.starts[which], sums.starts[which + 1]):
                ones, zeros, before = sums.cubes[cube, 0], sums.cubes[cube, 1], wires
                for i in range(cover.starts[r + 1] - cover.starts[r]):
                    if (ones | zeros) >> i & 1:
                        wanted[2 * cover.leaves[cover.starts[r] + i] + ((zeros >> i & 1) ^ dual)] = True
                        wires += 1
                count += wires - before > 1
    return wanted, count, wires


@kernel
def _build(
    store: Any,
    graph: Graph,
    cover: Cover,
    sums: Sums,
    inner: Array,
    wanted: Array,
    stage_of: Array,
    rails: Array,
) -> None:
    """Fill in `rails`, the new literal for each wanted literal of the old graph."""
    term = np.empty(MOST_LEAVES, np.int32)
    terms = np.empty(max(2**MOST_LEAVES, len(graph.wires)), np.int32)
    merged = np.empty(_MOST_MERGED, np.int32)
    for r in range(len(cover.roots)):
        gate, dual = cover.roots[r] - graph.first_gate, np.int64(inner[r] == OR)
        if len(stage_of):
            gates.set_stage(store, np.int64(stage_of[gate]))
        for negated in range(2):
            if not wanted[2 * cover.roots[r] + negated]:
                continue
            count = np.int64(0)
            if sums.function[r] < 0:
                outer = np.int64(graph.kinds[gate]) ^ negated
                for i in range(graph.offsets[gate], graph.offsets[gate + 1]):
                    terms[count] = rails[graph.wires[i] ^ negated]
                    count += 1
            else:
                outer, which = inner[r] ^ 1, 2 * sums.function[r] + (negated ^ dual)
                for cube in range(sums.starts[which], sums.starts[which + 1]):
                    ones, zeros, size = sums.cubes[cube, 0], sums.cubes[cube, 1], np.int64(0)
                    for i in range(cover.starts[r + 1] - cover.starts[r]):
                        if (ones | zeros) >> i & 1:
                            term[size] = rails[
                                2 * cover.leaves[cover.starts[r] + i] + ((zeros >> i & 1) ^ dual)
                            ]
                            size += 1
                    terms[count] = gates.add_merged(store, np.int64(inner[r]), term, size, merged)
                    count += 1
            rails[2 * cover.roots[r] + negated] = gates.add_merged(store, outer, terms, count, merged)
