"""A netlist as a Graphviz graph: gate by gate if it is small, and otherwise stage by stage."""

from typing import TYPE_CHECKING

import numpy as np

from circ_compile.netlist.graph import FIRST_INPUT, KIND_NAMES, Netlist
from circ_compile.netlist.stats import classical_inputs, levels, stage_stats, stats
from circ_compile.support.arrays import Array
from circ_compile.support.graphviz import label, new_graph

if TYPE_CHECKING:
    import pydot

_MOST_NODES, _MOST_WIRES = 120, 300
_BANDS = 5
_GATE_COLOURS = ("#cfe3f5", "#fbdcb8", "#e6e6e6")
_INPUT_COLOUR, _OUTPUT_COLOUR = "#d5ecd0", "#f5d0d6"


def netlist_graph(netlist: Netlist) -> "pydot.Dot":
    size = stats(netlist)
    title = f"{netlist.name}: {size.gates:,} gates, {size.wires:,} wires, depth {size.depth:,}"
    small = size.gates + size.coins + size.inputs + size.outputs <= _MOST_NODES and size.wires <= _MOST_WIRES
    graph = new_graph(title, rankdir="LR" if small else "TB", ranksep="1.1" if small else "0.5")
    (_add_gates if small else _add_stages)(graph, netlist)
    return graph


def _add_gates(graph: "pydot.Dot", netlist: Netlist) -> None:
    import pydot

    def node(key: str, text: str, colour: str, shape: str) -> None:
        graph.add_node(pydot.Node(key, label=label(text), fillcolor=colour, shape=shape))

    for net in sorted({*netlist.fanins.tolist(), *netlist.outputs.tolist()} & {0, 1}):
        node(f"n{net}", str(net), "white", "box")
    for net, name in enumerate(netlist.input_names, FIRST_INPUT):
        node(f"n{net}", name, _INPUT_COLOUR, "box")
    for gate, kind in enumerate(netlist.kinds):
        node(f"n{netlist.first_gate + gate}", KIND_NAMES[kind], _GATE_COLOURS[kind], "ellipse")
        for source in netlist.fanins[netlist.offsets[gate] : netlist.offsets[gate + 1]]:
            graph.add_edge(pydot.Edge(f"n{source}", f"n{netlist.first_gate + gate}"))
    for index, (source, name) in enumerate(zip(netlist.outputs, netlist.output_names, strict=True)):
        node(f"out{index}", name, _OUTPUT_COLOUR, "box")
        graph.add_edge(pydot.Edge(f"n{source}", f"out{index}"))


def _groups(netlist: Netlist) -> tuple[list[str], Array]:
    """A caption for each stage, and each gate's stage. Bands of levels stand in for unknown stages."""
    if netlist.stage_names:
        sizes = stage_stats(netlist).items()
        return [
            f"{name}\n{size.gates:,} gates, depth {size.depth:,}" for name, size in sizes
        ], netlist.stage_of
    level = levels(netlist)[netlist.first_gate :]
    depth = int(level.max(initial=1))
    step = -(-depth // _BANDS)
    band = ((level - 1) // step).astype(np.uint8)
    captions = []
    for index, count in enumerate(np.bincount(band)):
        low, high = index * step + 1, min(depth, (index + 1) * step)
        captions.append(
            (f"level {low}" if low == high else f"levels {low:,}–{high:,}") + f"\n{count:,} gates"
        )
    return captions, band


def _add_stages(graph: "pydot.Dot", netlist: Netlist) -> None:
    import pydot

    size, (captions, stage_of) = stats(netlist), _groups(netlist)
    captions = ["constants", f"{size.coins:,} coins", f"{size.inputs:,} inputs x", *captions]
    captions.append(f"{size.outputs:,} outputs")
    count = len(captions)
    group = np.concatenate([[0, 0], np.ones(len(netlist.input_names)), stage_of + 3.0]).astype(np.int32)
    group[FIRST_INPUT + classical_inputs(netlist)[0]] = 2
    readers = np.repeat(group[netlist.first_gate :], np.diff(netlist.offsets))
    wires = np.bincount(group[netlist.fanins] * count + readers, minlength=count**2).reshape(count, count)
    wires[:, -1] = np.bincount(group[netlist.outputs], minlength=count)
    np.fill_diagonal(wires, 0)
    for index in np.flatnonzero(wires.any(axis=0) | wires.any(axis=1)):
        colour = _INPUT_COLOUR if index < 3 else _OUTPUT_COLOUR if index == count - 1 else _GATE_COLOURS[0]
        graph.add_node(pydot.Node(f"g{index}", label=label(captions[index]), fillcolor=colour, shape="box"))
    for source, target in np.argwhere(wires):
        text = f" {wires[source, target]:,} wire{'s' * int(wires[source, target] > 1)} "
        graph.add_edge(pydot.Edge(f"g{source}", f"g{target}", label=label(text)))
