"""From a program to a circuit: brickwork in the fewest alternating layers, wherever the program is one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from circ_compile.circuit import limits
from circ_compile.circuit.brickwork import Brickwork
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.fusion import Fuser
from circ_compile.circuit.general import GeneralCircuit, place_in_layers
from circ_compile.circuit.predicate import Predicate
from circ_compile.circuit.program import (
    Channel,
    Composite,
    Conditional,
    Delay,
    Instruction,
    Let,
    Measure,
    Program,
    Reset,
    Unitary,
)
from circ_compile.circuit.truth import Truth
from circ_compile.circuit.written import (
    BEFORE_LAYERS,
    Placed,
    Written,
    place_delays,
    unplaced,
    walk,
    with_progress,
    written_bits,
)
from circ_compile.support.errors import InputError, check_limit
from circ_compile.support.garbage import collection_paused


class _NotBrickworkError(Exception):
    def __init__(self, cause: str, place: str | None = None) -> None:
        super().__init__(cause if place is None else f"{cause}, at {place}")


class _LineGate(NamedTuple):
    """A gate that is to go on the line, if the `conditions` on x all hold. `wide` is the outermost gate on three or
    more qubits that holds it.
    """

    placed: Placed
    unitary: Unitary
    wide: Composite | None
    conditions: tuple[Predicate, ...]


@collection_paused()
def circuit_from_program(program: Program, source: str) -> Circuit:
    """The circuit of a program, with no noise given yet: a `Brickwork` if it is one, else a `GeneralCircuit`."""
    names = program.qubit_names
    limits.check_size(len(names), 1)
    instructions, outputs = _with_outputs(program)
    measures_itself = len(instructions) == len(program.instructions)
    everything = [placed.instruction for placed in walk(instructions)]
    qubit_of_bit = {each.bit: each.qubit for each in everything if isinstance(each, Measure)}
    extra_gates = int(program.rounding / limits.ROUNDING_PER_GATE)

    fuser = None
    try:
        gates = _gates_before_measurements(instructions, names)
        if not all(bit in qubit_of_bit for bit in outputs):
            raise _NotBrickworkError("an output is never measured")
        positions = _positions(gates, names)
    except _NotBrickworkError as error:
        obstacle = str(error)
        positions = tuple(range(len(names)))
        depth = place_in_layers(instructions, len(names))
    else:
        first_bond, depth = _place_on_line(instructions, gates, positions)
        try:
            fuser = _fused(gates, positions, depth, first_bond)
        except InputError as error:  # a line that is too large to hold as tiles still keeps its layers
            obstacle = f"as brickwork: {error}"
    if any(isinstance(each, Delay) for each in everything):
        place_delays(instructions)

    common: dict[str, Any] = {
        "qubits": len(names),
        "noise": None,
        "measure": tuple(positions[qubit_of_bit.get(bit, 0)] for bit in outputs),
        "controls": max(program.input_count, _inputs_needed(everything)),
        "source": source,
        "written": Written(
            instructions, names, positions, outputs, extra_gates, program.set_bits, measures_itself
        ),
    }
    if fuser is None:
        return GeneralCircuit(layer_count=depth, obstacle=obstacle, **common)
    return Brickwork(layers=fuser.layers(), first_bond=first_bond, fused=fuser.count + extra_gates, **common)


def _with_outputs(program: Program) -> tuple[tuple[Placed, ...], tuple[int, ...]]:
    """The program's instructions and output bits, with the measurements that it implies if it has no outputs."""
    instructions = unplaced(program.instructions)
    bits = written_bits(instructions)
    if outputs := bits if program.outputs is None else program.outputs:
        return instructions, outputs
    measured = program.default_outputs or range(len(program.qubit_names))
    first = max(bits, default=-1) + 1
    measurements = [Measure(qubit, bit, "the end") for bit, qubit in enumerate(measured, first)]
    return instructions + unplaced(measurements), tuple(each.bit for each in measurements)


def _inputs_needed(instructions: Sequence[Instruction]) -> int:
    read = [-1]
    for each in instructions:
        if isinstance(each, Unitary):
            read += each.input_bits + each.unless
        elif isinstance(each, Conditional | Let):
            read.append(~min(each.predicate.reads, default=0))
    return max(read) + 1


def _fused(gates: Sequence[_LineGate], positions: Sequence[int], depth: int, first_bond: int) -> Fuser:
    fuser = Fuser(len(positions), depth, first_bond)
    for placed, unitary, _, conditions in with_progress(gates, "laying out"):
        truth = Truth.of_gate(unitary)
        for condition in conditions:
            reads = {*condition.reads, *(truth.reads if truth else ())}
            check_limit(len(reads), limits.MAX_GATE_CONTROLS, "the number of input bits on one gate")
            truth = truth.both(Truth.of(condition)) if truth else Truth.of(condition)
        fuser.apply_if(placed.layer, [positions[qubit] for qubit in unitary.qubits], unitary.matrix, truth)
    return fuser


def _gates_before_measurements(instructions: Sequence[Placed], names: Sequence[str]) -> list[_LineGate]:
    """The gates of a program that is unitary and measured at the end.

    It may also reset qubits before their first use, and have gates after a measurement if none sees them.
    Its gates may depend on x.
    """
    gates: list[_LineGate] = []
    used: set[int] = set()
    measured: dict[int, Measure] = {}
    disturbed: dict[int, Measure] = {}  # qubits with a gate that follows this measurement
    pending: list[tuple[Placed, Composite | None, tuple[Predicate, ...]]]
    pending = [(placed, None, ()) for placed in reversed(instructions)]
    while pending:
        placed, wide, conditions = pending.pop()
        match placed.instruction:
            case Unitary() as unitary:
                used.update(unitary.qubits)
                earlier = [disturbed.get(qubit) or measured.get(qubit) for qubit in unitary.qubits]
                if measurement := next(filter(None, earlier), None):
                    disturbed.update(dict.fromkeys(unitary.qubits, measurement))
                else:
                    gates.append(_LineGate(placed, unitary, wide, conditions))
            case Composite() as composite:
                if wide is None and len(composite.qubits) > 2:
                    wide = composite
                pending += [(part, wide, conditions) for part in reversed(placed.body)]
            case Conditional(predicate=predicate) if predicate.reads_only_inputs:
                for branch, holds in ((placed.otherwise, predicate.negated()), (placed.body, predicate)):
                    pending += [(part, wide, (*conditions, holds)) for part in reversed(branch)]
            case Measure(place=place) | Reset(place=place) if conditions:
                raise _NotBrickworkError("a measurement or a reset depends on input bits", place)
            case Let(place=place):
                raise _NotBrickworkError("a bit is computed, and not measured", place)
            case Measure(qubit=qubit) if qubit in disturbed:
                cause = f"{names[disturbed[qubit].qubit]} is measured in mid-circuit"
                raise _NotBrickworkError(cause, disturbed[qubit].place)
            case Measure(qubit=qubit) as measurement:
                used.add(qubit)
                measured[qubit] = measurement
            case Reset(qubit=qubit, place=place) if qubit in used:
                raise _NotBrickworkError(f"{names[qubit]} is reset after a gate or measurement", place)
            case Conditional(place=place):
                raise _NotBrickworkError("an `if` acts on measured bits", place)
            case Channel(name=name, place=place):
                raise _NotBrickworkError(f"the circuit holds the noise channel {name}", place)
    return gates


def _positions(gates: Sequence[_LineGate], names: Sequence[str]) -> tuple[int, ...]:
    """Each qubit's place on the line. Labels that already form one are kept."""
    pairs = [gate for gate in gates if len(gate.unitary.qubits) == 2]
    if all(abs(pair.unitary.qubits[0] - pair.unitary.qubits[1]) == 1 for pair in pairs):
        return tuple(range(len(names)))

    import networkx as nx

    graph = nx.empty_graph(len(names))
    joined = nx.utils.UnionFind()
    for pair in pairs:
        a, b = pair.unitary.qubits
        if graph.has_edge(a, b):
            continue
        if joined[a] == joined[b]:
            raise _off_the_line(pair, f"a gate between {names[a]} and {names[b]} closes a ring")
        for qubit, partner in ((a, b), (b, a)):
            if graph.degree[qubit] == 2:
                others = " and ".join(names[other] for other in graph[qubit])
                cause = f"{names[partner]} is distant from {names[qubit]}, which has the neighbours {others}"
                raise _off_the_line(pair, cause)
        graph.add_edge(a, b)
        joined.union(a, b)
    line: list[int] = []
    for path in sorted(nx.connected_components(graph), key=min):
        lowest_end = min(qubit for qubit in path if graph.degree[qubit] < 2)
        line.extend(nx.dfs_preorder_nodes(graph, lowest_end))
    return tuple(sorted(range(len(line)), key=line.__getitem__))


def _off_the_line(gate: _LineGate, cause: str) -> _NotBrickworkError:
    """A gate that is only part of a wider one is not the real cause."""
    if gate.wide is None:
        return _NotBrickworkError(cause, gate.unitary.place)
    count = len(gate.wide.qubits)
    size = "three" if count == 3 else str(count)
    return _NotBrickworkError(f"{gate.wide.name} is a gate on {size} qubits", gate.wide.place)


def _place_on_line(
    instructions: Sequence[Placed], gates: Sequence[_LineGate], positions: Sequence[int]
) -> tuple[int, int]:
    """Give each instruction its layer, and return the first bond and the number of layers."""
    targets = [tuple(positions[qubit] for qubit in gate.unitary.qubits) for gate in gates]
    schedules = [_earliest_layers(targets, len(positions), first_bond) for first_bond in (0, 1)]
    depths = [max(schedule, default=0) + 1 for schedule in schedules]
    depth = min(depths)
    first_bond = depths.index(depth)
    for placed in walk(instructions):
        placed.layer = BEFORE_LAYERS if isinstance(placed.instruction, Reset) else depth
    for gate, layer in zip(gates, schedules[first_bond], strict=True):
        gate.placed.layer = layer
    return first_bond, depth


def _earliest_layers(targets: Sequence[tuple[int, ...]], qubits: int, first_bond: int) -> list[int]:
    """A gate joins the last layer that acts on its qubits if that has its pair, and the next otherwise."""
    last = [0] * qubits
    schedule = []
    for on in targets:
        layer = max(last[qubit] for qubit in on)
        if len(on) == 2:
            has_pair = (min(on) + first_bond + layer) % 2 == 0
            if not has_pair:
                layer += 1
            last[on[0]] = last[on[1]] = layer
        schedule.append(layer)
    return schedule
