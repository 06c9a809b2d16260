"""Pictures of circuits and netlists."""

import os
from typing import TYPE_CHECKING

import numpy as np

from circ_compile.netlist.formats.files import is_netlist_file, load_netlist
from circ_compile.netlist.formats.pictures import netlist_graph
from circ_compile.netlist.graph import Netlist
from circ_compile.quantum.brickwork import Brickwork, Gate
from circ_compile.quantum.formats.load import CircuitLike, load_circuit, load_with_noise
from circ_compile.quantum.noise import Noise
from circ_compile.sampler.intervals import choose_partitions
from circ_compile.support.defaults import DEFAULT_DELTA
from circ_compile.support.errors import InputError, TooLargeError
from circ_compile.support.files import PathLike, write_bytes
from circ_compile.support.graphviz import label, new_graph, picture_format, render
from circ_compile.targets.ac0.seams.plan import plan_seams
from circ_compile.targets.results import Request

if TYPE_CHECKING:
    import pydot

OVERLAYS = ("auto", "seams", "intervals", "none")
_MOST_QUBITS, _MOST_LAYERS = 48, 80
_COLUMN, _ROW = 0.36, 0.5  # inches
_GATE, _SEAM, _BANDS = "#cfe3f5", "#f7b267", ("#d5ecd0", "#e4d7f0")


def draw(
    subject: "CircuitLike | Netlist",
    path: PathLike,
    *,
    show: str = "auto",
    noise: float | Noise | None = None,
    delta: float = DEFAULT_DELTA,
    width: int | None = None,
) -> None:
    """Write `.svg`, `.png`, `.pdf` or `.dot`. All but `.dot` need Graphviz.

    A small netlist is drawn gate by gate, and a large one stage by stage. A circuit is drawn with the `seams` or the
    `intervals` that `delta` and `width` lead to; `auto` shows seams if there are any.
    """
    form, request = picture_format(path), Request(delta, width)
    if show not in OVERLAYS:
        raise InputError(f"--show must be one of {', '.join(OVERLAYS)}, not '{show}'")
    if isinstance(subject, Netlist) or (isinstance(subject, str | os.PathLike) and is_netlist_file(subject)):
        graph = netlist_graph(load_netlist(subject))
    else:
        graph = _circuit_graph(load_circuit(subject, noise=noise), show, request)
    write_bytes(path, render(graph, form))


def _overlay(
    circuit: Brickwork, show: str, request: Request
) -> tuple[str, list[dict[str, range]], set[tuple[int, int]]]:
    """A caption, rows of named spans, and the layer and qubit of each seam's gate."""
    if show == "none" or (show == "auto" and not circuit.noise):
        return "", [], set()
    if show == "seams" or (show == "auto" and not request.width and circuit.depth <= 2):
        try:
            blocks = plan_seams(load_with_noise(circuit, None).from_zeros(), request).blocks
        except TooLargeError:
            if show == "seams":
                raise
            blocks = []
        seams = {(seam.gates[0].layer, seam.gates[0].qubit) for block in blocks if (seam := block.seams[0])}
        if seams or show == "seams":
            spans = {str(index): block.qubits for index, block in enumerate(blocks)}
            return f"blocks (below) and seams (orange) for δ = {request.delta:g}", [spans], seams
    partitions = choose_partitions(circuit.shape, request.delta, request.width)
    rows = [
        {f"{letter}{i}": span for i, span in enumerate(spans)}
        for letter, spans in (("A", partitions.unshifted), ("B", partitions.shifted))
    ]
    return f"intervals (below) for W* = {partitions.width}", rows, set()


def _circuit_graph(circuit: Brickwork, show: str, request: Request) -> "pydot.Dot":
    """Qubits run from left to right and time runs down. Every node is pinned to its place."""
    import pydot

    caption, rows, seams = _overlay(circuit, show, request)
    qubits, depth = min(circuit.qubits, _MOST_QUBITS), min(circuit.depth, _MOST_LAYERS)
    title = [os.path.basename(circuit.source), f"{circuit.qubits} qubits, {circuit.depth} layers"]
    title[1] += f", noise {circuit.noise} at each red dot" * bool(circuit.noise)
    cropped = f"the first {qubits} qubits and {depth} layers are shown" * (
        (qubits, depth) != (circuit.qubits, circuit.depth)
    )
    graph = new_graph(
        "\n".join(filter(None, [*title, caption, cropped])) + "\n ", layout="neato", outputorder="edgesfirst"
    )

    def place(text: str, span: range, row: float, **style: str) -> str:
        name, x = f"n{len(graph.obj_dict['nodes'])}", (span.start + span.stop - 1) / 2 * _COLUMN
        defaults = {
            "shape": "box",
            "width": f"{len(span) * _COLUMN - 0.07:.3f}",
            "height": "0.26",
            "fontsize": "9",
        }
        node = pydot.Node(name, label=label(text), pos=f'"{x:.3f},{-row * _ROW:.3f}!"', fixedsize="true")
        node.get_attributes().update(defaults | style)
        graph.add_node(node)
        return name

    text_only = {"shape": "plaintext", "style": "solid"}
    outputs = {qubit: index for index, qubit in reversed(list(enumerate(circuit.measure)))}
    for qubit in range(qubits):
        own = range(qubit, qubit + 1)
        place(str(qubit), own, -0.55, **text_only)
        start = place("x" if qubit < circuit.inputs else "0", own, 0, fillcolor="white")
        end = place(
            str(outputs.get(qubit, "–")),
            own,
            depth + 0.9,
            fillcolor="#f5d0d6" if qubit in outputs else "white",
        )
        graph.add_edge(pydot.Edge(start, end, arrowhead="none"))
    for text, row in (
        ("qubit", -0.55),
        ("start", 0),
        ("output", depth + 0.9),
        *((f"layer {t}", t + 1.1) for t in range(depth)),
    ):
        place(text, range(-2, 0), row, **text_only)
    for gate in (gate for layer in circuit.layers[:depth] for gate in layer if gate.qubit < qubits):
        span = range(gate.qubit, min(gate.qubits.stop, qubits))
        for qubit in span if circuit.noise else ():
            place(
                "",
                range(qubit, qubit + 1),
                gate.layer + 0.6,
                height="0.07",
                shape="circle",
                width="0.07",
                color="red",
                fillcolor="red",
            )
        if _acts(gate):
            colour = _SEAM if (gate.layer, gate.qubit) in seams else _GATE
            place("U(x)" if gate.controls else "U", span, gate.layer + 1.1, fillcolor=colour)
    for index, spans in enumerate(rows):
        for name, span in spans.items():
            if span.start < qubits:
                place(
                    name,
                    range(span.start, min(span.stop, qubits)),
                    depth + 1.7 + 0.65 * index,
                    fillcolor=_BANDS[index],
                )
    return graph


def _acts(gate: Gate) -> bool:
    return not np.allclose(gate.matrices, np.eye(2 * gate.width))
