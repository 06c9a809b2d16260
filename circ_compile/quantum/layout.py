"""Placing a list of gates on a line, in the fewest alternating layers."""

from collections.abc import Iterable
from typing import NamedTuple

from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.fusion import Fuser
from circ_compile.quantum.program import Composite, Measure, Program, Unitary
from circ_compile.support.arrays import Complexes
from circ_compile.support.errors import InputError


class Operation(NamedTuple):
    on: tuple[int, ...]
    matrix: Complexes
    place: str


def circuit_from_program(program: Program, source: str) -> Brickwork:
    """The circuit of a program, with no noise given yet."""
    operations: list[Operation] = []
    written: dict[int, int] = {}
    pending = list(reversed(program.instructions))
    while pending:
        match instruction := pending.pop():
            case Composite():
                pending += reversed(instruction.body)
            case Measure():
                written[instruction.bit] = instruction.qubit
            case Unitary() if not set(instruction.qubits) & set(written.values()):
                operations.append(Operation(instruction.qubits, instruction.matrix, instruction.place))
            case _:
                raise InputError(f"{instruction.place}: only gates and final measurements are supported")
    names = list(program.qubit_names)
    measured = [written[bit] for bit in sorted(written)] or program.default_outputs or range(len(names))
    return lay_out(names, operations, measured, source)


def lay_out(names: list[str], operations: list[Operation], measured: Iterable[int], source: str) -> Brickwork:
    """The brickwork circuit of gates on named qubits whose interactions form paths."""
    position = _positions(names, operations)
    placed = [tuple(position[qubit] for qubit in operation.on) for operation in operations]
    schedules = [_earliest_layers(placed, len(names), first_bond) for first_bond in (0, 1)]
    depths = [max(schedule, default=0) + 1 for schedule in schedules]
    first_bond = depths.index(min(depths))
    fuser = Fuser(len(names), depths[first_bond], first_bond)
    for layer, on, operation in zip(schedules[first_bond], placed, operations, strict=True):
        fuser.apply(layer, on, operation.matrix)
    measure = tuple(position[qubit] for qubit in measured)
    return Brickwork(
        qubits=len(names),
        layers=fuser.layers(),
        first_bond=first_bond,
        fused=fuser.count,
        noise=None,
        measure=measure,
        source=source,
    )


def _positions(names: list[str], operations: list[Operation]) -> list[int]:
    """Each qubit's place on the line. Labels that already form one are kept."""
    pairs = [operation for operation in operations if len(operation.on) == 2]
    if all(abs(pair.on[0] - pair.on[1]) == 1 for pair in pairs):
        return list(range(len(names)))

    import networkx as nx

    graph = nx.empty_graph(len(names))
    joined = nx.utils.UnionFind()
    for (a, b), _, place in pairs:
        if graph.has_edge(a, b):
            continue
        if joined[a] == joined[b]:
            raise InputError(
                f"{place}: a gate between {names[a]} and {names[b]} closes a ring; qubits must form a line"
            )
        for qubit, partner in ((a, b), (b, a)):
            if graph.degree[qubit] == 2:
                others = " and ".join(names[other] for other in graph[qubit])
                raise InputError(
                    f"{place}: {names[partner]} is distant from {names[qubit]}, which already has the "
                    f"neighbours {others}; the qubits must form a line"
                )
        graph.add_edge(a, b)
        joined.union(a, b)
    line: list[int] = []
    for path in sorted(nx.connected_components(graph), key=min):
        line.extend(nx.dfs_preorder_nodes(graph, min(qubit for qubit in path if graph.degree[qubit] < 2)))
    return sorted(range(len(line)), key=line.__getitem__)


def _earliest_layers(placed: list[tuple[int, ...]], qubits: int, first_bond: int) -> list[int]:
    """A gate joins the last layer that acts on its qubits if that has its pair, and the next otherwise."""
    last = [0] * qubits
    schedule = []
    for on in placed:
        layer = max(last[qubit] for qubit in on)
        if len(on) == 2:
            layer += (min(on) + first_bond + layer) % 2
            last[on[0]] = last[on[1]] = layer
        schedule.append(layer)
    return schedule
