"""A netlist as a Graphviz graph: gate by gate if it is small, and otherwise stage by stage."""

from typing import TYPE_CHECKING

import numpy as np

from circ_compile.netlist.graph import FIRST_INPUT, KIND_NAMES, Netlist
from circ_compile.netlist.stats import classical_inputs, levels, stage_stats, stats
from circ_compile.support.arrays import Array
from circ_compile.support.errors import counted
from circ_compile.support.graphviz import label, new_graph
from circ_compile.support.integers import ceil_div

if TYPE_CHECKING:
    import pydot

_MOST_NODES, _MOST_WIRES = 120, 300
_BANDS = 5
_CONSTANTS, _COINS, _INPUTS, _FIRST_STAGE = range(4)  # the boxes of a picture by stages; outputs come last
_GATE_COLOURS = ("#cfe3f5", "#fbdcb8", "#e6e6e6")
_INPUT_COLOUR, _STAGE_COLOUR, _OUTPUT_COLOUR = "#d5ecd0", "#cfe3f5", "#f5d0d6"


def netlist_graph(netlist: Netlist) -> "pydot.Dot":
    size = stats(netlist)
    title = (
        f"{netlist.name}: {counted(size.gates, 'gate')}, {counted(size.wires, 'wire')}, depth {size.depth:,}"
    )
    nodes = size.gates + size.coins + size.inputs + size.outputs
    if nodes <= _MOST_NODES and size.wires <= _MOST_WIRES:
        graph = new_graph(title, rankdir="LR", ranksep="1.1")
        _add_gates(graph, netlist)
    else:
        graph = new_graph(title, rankdir="TB", ranksep="0.5")
        _add_stages(graph, netlist)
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
        captions = [f"{name}\n{counted(size.gates, 'gate')}, depth {size.depth:,}" for name, size in sizes]
        return captions, netlist.stage_of
    level = levels(netlist)[netlist.first_gate :]
    depth = int(level.max(initial=1))
    step = ceil_div(depth, _BANDS)
    band = ((level - 1) // step).astype(np.uint8)
    captions = []
    for index, count in enumerate(np.bincount(band)):
        low, high = index * step + 1, min(depth, (index + 1) * step)
        span = f"level {low}" if low == high else f"levels {low:,}–{high:,}"
        captions.append(f"{span}\n{count:,} gates")
    return captions, band


def _add_stages(graph: "pydot.Dot", netlist: Netlist) -> None:
    import pydot

    size, (captions, stage_of) = stats(netlist), _groups(netlist)
    captions = [
        "constants",
        f"{counted(size.coins, 'coin')}",
        f"{counted(size.inputs, 'input')} x",
        *captions,
    ]
    captions.append(f"{counted(size.outputs, 'output')}")
    count = len(captions)
    box_of = np.full(netlist.first_gate + len(netlist.kinds), _COINS, np.int32)
    box_of[:FIRST_INPUT] = _CONSTANTS
    box_of[FIRST_INPUT + classical_inputs(netlist)[0]] = _INPUTS
    box_of[netlist.first_gate :] = _FIRST_STAGE + stage_of.astype(np.int32)
    readers = np.repeat(box_of[netlist.first_gate :], np.diff(netlist.offsets))
    wires = np.bincount(box_of[netlist.fanins] * count + readers, minlength=count**2).reshape(count, count)
    wires[:, -1] = np.bincount(box_of[netlist.outputs], minlength=count)
    np.fill_diagonal(wires, 0)
    colours = [_INPUT_COLOUR] * _FIRST_STAGE + [_STAGE_COLOUR] * (count - _FIRST_STAGE - 1) + [_OUTPUT_COLOUR]
    for box in np.flatnonzero(wires.any(axis=0) | wires.any(axis=1)):
        graph.add_node(pydot.Node(f"g{box}", label=label(captions[box]), fillcolor=colours[box], shape="box"))
    for source, target in np.argwhere(wires):
        text = f" {counted(wires[source, target], 'wire')} "
        graph.add_edge(pydot.Edge(f"g{source}", f"g{target}", label=label(text)))
