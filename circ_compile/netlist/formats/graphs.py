"""Netlists as networkx graphs, GraphML and pyeda expressions. These hold an object per gate."""

import re
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from circ_compile.netlist.formats.text import one_line
from circ_compile.netlist.graph import AND, FIRST_INPUT, KIND_NAMES, NOT, OR, HasNetlist, Netlist, netlist_of
from circ_compile.support.errors import TooLargeError, import_extra
from circ_compile.support.files import printable
from circ_compile.support.limits import require_memory

if TYPE_CHECKING:
    import networkx as nx

MAX_EXPRESSION_GATES = 20_000
_BYTES_PER_NODE, _BYTES_PER_EDGE = 1500, 1000
_PYEDA_NAME = re.compile(r"(?!port\[)([A-Za-z_][A-Za-z0-9_]*)(?:\[(0|[1-9][0-9]{0,8})\])?")


def to_networkx(netlist: Netlist | HasNetlist) -> "nx.DiGraph":
    """A graph with edges along the wires, and a `kind` on each node.

    A net's node is its number; output i has the node `"out<i>"`. Kinds are `AND`, `OR`, `NOT`, `INPUT`,
    `OUTPUT` and `CONSTANT`. Ports and constants have a `name`, and gates a `stage` where it is known.
    """
    import networkx as nx

    netlist = netlist_of(netlist)
    needed = _BYTES_PER_NODE * len(netlist.kinds) + _BYTES_PER_EDGE * len(netlist.fanins)
    require_memory(needed, "a graph of the netlist")
    graph = nx.DiGraph(name=one_line(netlist.name))
    for net in range(FIRST_INPUT):
        if net in netlist.fanins or net in netlist.outputs:
            graph.add_node(net, kind="CONSTANT", name=str(net))
    for net, name in enumerate(netlist.input_names, FIRST_INPUT):
        graph.add_node(net, kind="INPUT", name=name)
    gates = np.arange(len(netlist.kinds)) + netlist.first_gate
    graph.add_nodes_from(
        (net, {"kind": KIND_NAMES[kind]}) for net, kind in enumerate(netlist.kinds, netlist.first_gate)
    )
    for net, stage in enumerate(netlist.stage_of, netlist.first_gate):
        graph.nodes[net]["stage"] = netlist.stage_names[stage]
    readers = np.repeat(gates, np.diff(netlist.offsets))
    graph.add_edges_from(zip(netlist.fanins.tolist(), readers.tolist(), strict=True))
    for index, (net, name) in enumerate(zip(netlist.outputs.tolist(), netlist.output_names, strict=True)):
        graph.add_node(f"out{index}", kind="OUTPUT", name=name)
        graph.add_edge(net, f"out{index}")
    return graph


def write_graphml(netlist: Netlist, file: BinaryIO) -> None:
    import networkx as nx

    graph = to_networkx(netlist)
    for _, attributes in graph.nodes(data=True):  # XML cannot hold control characters
        attributes.update({key: printable(value) for key, value in attributes.items()})
    nx.write_graphml_xml(graph, file)


def to_pyeda(netlist: Netlist | HasNetlist) -> dict[str, Any]:
    """A pyeda expression for each output of a small netlist.

    An input such as `coin[3]` keeps its name. One that pyeda cannot spell becomes `port[i]`, by position.
    """
    netlist = netlist_of(netlist)
    if len(netlist.kinds) > MAX_EXPRESSION_GATES:
        raise TooLargeError(
            f"too large: expressions hold up to {MAX_EXPRESSION_GATES:,} gates, not {len(netlist.kinds):,}"
        )
    expr = import_extra("pyeda.boolalg.expr", "espresso", "exporting expressions")
    nets = [expr.expr(False), expr.expr(True)]
    for position, name in enumerate(netlist.input_names):
        if match := _PYEDA_NAME.fullmatch(name):
            nets.append(expr.exprvar(match[1], int(match[2]) if match[2] else None))
        else:
            nets.append(expr.exprvar("port", position))
    operators = {AND: expr.And, OR: expr.Or, NOT: expr.Not}
    for gate, kind in enumerate(netlist.kinds):
        sources = netlist.fanins[netlist.offsets[gate] : netlist.offsets[gate + 1]]
        nets.append(operators[kind](*(nets[source] for source in sources), simplify=False))
    return {name: nets[net] for name, net in zip(netlist.output_names, netlist.outputs, strict=True)}
