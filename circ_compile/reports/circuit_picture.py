"""A circuit as a Graphviz graph. Qubits run from left to right, time runs down, and every node is pinned."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.noise.model import NoiseModel
from circ_compile.circuit.program import (
    Channel,
    Composite,
    Conditional,
    Delay,
    Instruction,
    Measure,
    Reset,
    Unitary,
)
from circ_compile.circuit.written import Placed, qubits_of, walk
from circ_compile.support.errors import counted
from circ_compile.support.graphviz import label, new_graph

if TYPE_CHECKING:
    import pydot

_MOST_QUBITS, _MOST_ROWS = 48, 80
_COLUMN, _ROW, _GAP = 0.36, 0.5, 0.07  # inches
_NAME_LENGTH = 5
_GATE, _SEAM, _OUTPUT, _CONDITIONAL = "#cfe3f5", "#f7b267", "#f5d0d6", "#fbf0b2"
_BANDS = ("#d5ecd0", "#e4d7f0")
_TEXT_ONLY = {"shape": "plaintext", "style": "solid"}
_NOISE_DOT = {"shape": "circle", "height": "0.07", "width": "0.07", "color": "red", "fillcolor": "red"}
_MARGIN = range(-2, 0)  # the columns of the rows' names

# Heights, in rows.
_NUMBERS, _START, _FIRST_NOISE = -0.55, 0.0, 0.6
_NOISE_TO_GATE, _GATE_TO_GATE, _GATE_TO_NOISE, _BEFORE_OUTPUTS = 0.5, 0.65, 0.5, 0.3
_OUTPUTS_TO_BAND, _BAND_TO_BAND = 0.8, 0.65


class Overlay(NamedTuple):
    """`bands` are rows of named spans of qubits, and `seams` has the layer and qubit of each seam's gate."""

    caption: str = ""
    bands: Sequence[Sequence[tuple[str, range]]] = ()
    seams: frozenset[tuple[int, int]] = frozenset()


class _Box(NamedTuple):
    """An instruction as written, on the circuit's own qubits."""

    text: str
    qubits: tuple[int, ...]
    layer: int
    colour: str
    is_noisy: bool


class _Canvas:
    def __init__(self, qubits: int) -> None:
        self.graph = new_graph("", layout="neato", outputorder="edgesfirst")
        self.qubits = qubits
        self._count = 0

    def place(self, text: str, span: range, row: float, **style: str) -> str:
        import pydot

        span = range(span.start, min(span.stop, self.qubits))
        name, x = f"n{self._count}", (span.start + span.stop - 1) / 2 * _COLUMN
        self._count += 1
        box = {
            "shape": "box",
            "width": f"{len(span) * _COLUMN - _GAP:.3f}",
            "height": "0.26",
            "fontsize": "9",
        }
        node = pydot.Node(name, label=label(text), pos=f'"{x:.3f},{-row * _ROW:.3f}!"', fixedsize="true")
        node.get_attributes().update(box | style)
        self.graph.add_node(node)
        return name

    def on_qubit(self, text: str, qubit: int, row: float, **style: str) -> str:
        return self.place(text, range(qubit, qubit + 1), row, **style)

    def join(self, first: str, second: str, **style: str) -> None:
        import pydot

        edge = pydot.Edge(first, second, arrowhead="none")
        edge.get_attributes().update(style)
        self.graph.add_edge(edge)

    def start_layer(self, layer: int, row: float, noisy_qubits: Sequence[int]) -> float:
        """Draw a layer's noise and name, and return the row of its first gates."""
        for qubit in noisy_qubits:
            self.on_qubit("", qubit, row, **_NOISE_DOT)
        self.place(f"layer {layer}", _MARGIN, row + _NOISE_TO_GATE, **_TEXT_ONLY)
        return row + _NOISE_TO_GATE


def circuit_graph(circuit: Circuit, overlay: Overlay) -> "pydot.Dot":
    """Brickwork is drawn by its fused gates. Other circuits, and those with a noise model, are drawn as written."""
    canvas = _Canvas(min(circuit.qubits, _MOST_QUBITS))
    if isinstance(circuit, Brickwork) and circuit.noise_model is None:
        layers, row = _draw_tiles(canvas, circuit, overlay)
        legend = ""
    else:
        layers, row = _draw_instructions(canvas, circuit)
        legend = "M measures, |0> resets, yellow is under an `if`, and a red border marks noise"
    row += _BEFORE_OUTPUTS
    _draw_qubits(canvas, circuit, row)
    for index, spans in enumerate(overlay.bands):
        for name, span in spans:
            if span.start < canvas.qubits:
                canvas.place(
                    name, span, row + _OUTPUTS_TO_BAND + index * _BAND_TO_BAND, fillcolor=_BANDS[index]
                )

    size = f"{counted(circuit.qubits, 'qubit')}, {counted(circuit.depth, 'layer')}"
    if circuit.noise and not circuit.noise.is_noiseless:
        size += f", noise {circuit.noise} at each red dot"
    title = [os.path.basename(circuit.source), size]
    if circuit.noise_model:
        title.append(f"noise model: {circuit.noise_model}")
    title += [line for line in (legend, overlay.caption) if line]
    if (canvas.qubits, layers) != (circuit.qubits, circuit.depth):
        title.append(f"the first {counted(canvas.qubits, 'qubit')} and {counted(layers, 'layer')} are shown")
    canvas.graph.set("label", label("\n".join(title) + "\n "))
    return canvas.graph


def _draw_qubits(canvas: _Canvas, circuit: Circuit, output_row: float) -> None:
    first_output = {qubit: index for index, qubit in reversed(list(enumerate(circuit.measure)))}
    for text, row in (("qubit", _NUMBERS), ("start", _START), ("output", output_row)):
        canvas.place(text, _MARGIN, row, **_TEXT_ONLY)
    for qubit in range(canvas.qubits):
        canvas.on_qubit(str(qubit), qubit, _NUMBERS, **_TEXT_ONLY)
        start = canvas.on_qubit("x" if qubit < circuit.inputs else "0", qubit, _START, fillcolor="white")
        colour = _OUTPUT if qubit in first_output else "white"
        canvas.join(
            start, canvas.on_qubit(str(first_output.get(qubit, "–")), qubit, output_row, fillcolor=colour)
        )


def _draw_tiles(canvas: _Canvas, circuit: Brickwork, overlay: Overlay) -> tuple[int, float]:
    """Returns the number of layers drawn, and the next free row."""
    row, layers = _FIRST_NOISE, circuit.layers[:_MOST_ROWS]
    for layer, gates in enumerate(layers):
        row = canvas.start_layer(layer, row, range(canvas.qubits) if circuit.noise else ())
        for gate in gates:
            if gate.qubit < canvas.qubits and not np.allclose(gate.matrices, np.eye(2**gate.width)):
                colour = _SEAM if (layer, gate.qubit) in overlay.seams else _GATE
                canvas.place("U(x)" if gate.controls else "U", gate.qubits, row, fillcolor=colour)
        row += _GATE_TO_NOISE
    return len(layers), row


def _draw_instructions(canvas: _Canvas, circuit: Circuit) -> tuple[int, float]:
    """Returns the number of layers drawn in full, and the next free row."""
    written, model = circuit.as_written(), circuit.noise_model or NoiseModel(())
    by_layer: dict[int, list[_Box]] = defaultdict(list)
    for box in _boxes(written.instructions, written.positions, model, _GATE):
        if min(box.qubits) < canvas.qubits:
            by_layer[box.layer].append(box)
    noisy_qubits = [
        position
        for qubit, position in enumerate(written.positions)
        if position < canvas.qubits and (circuit.noise or model.before_layer(qubit))
    ]
    row, rows_left = _FIRST_NOISE, _MOST_ROWS
    for layer in sorted({*by_layer, *range(circuit.depth)}):
        if 0 <= layer < circuit.depth:
            row = canvas.start_layer(layer, row, noisy_qubits)
        elif layer == circuit.depth:
            row += _GATE_TO_GATE - _GATE_TO_NOISE
        rows = _in_rows(by_layer[layer], canvas.qubits)
        for index, boxes in enumerate(rows[:rows_left]):
            for box in boxes:
                _draw_box(canvas, box, row + index * _GATE_TO_GATE)
        row += (len(rows[:rows_left]) - 1) * _GATE_TO_GATE + _GATE_TO_NOISE
        rows_left -= len(rows)
        if rows_left <= 0:
            return min(max(layer, 0), circuit.depth), row
    return circuit.depth, row


def _boxes(
    instructions: Sequence[Placed], positions: Sequence[int], model: NoiseModel, colour: str
) -> Iterator[_Box]:
    """The instructions as noise rules see them."""
    for placed in instructions:
        instruction = placed.instruction
        if isinstance(instruction, Conditional):
            yield from _boxes(placed.body + placed.otherwise, positions, model, _CONDITIONAL)
        elif isinstance(instruction, Composite) and not model.keeps_whole(instruction):
            yield from _boxes(placed.body, positions, model, colour)
        elif qubits := tuple(positions[qubit] for qubit in qubits_of(instruction)):
            parts = (part for part in walk([placed]) if not isinstance(part.instruction, Composite))
            layer = max((part.layer for part in parts), default=0)
            text, is_noisy = _described(instruction, model)
            yield _Box(text, qubits, layer, colour, is_noisy)


def _described(instruction: Instruction, model: NoiseModel) -> tuple[str, bool]:
    """An instruction's text, and whether it has noise of its own."""
    if isinstance(instruction, Measure):
        return "M", bool(model.before_measure(instruction.qubit) or model.at_readout(instruction.qubit))
    if isinstance(instruction, Reset):
        return "|0>", bool(model.after_reset(instruction.qubit))
    if isinstance(instruction, Channel):
        return instruction.name[:_NAME_LENGTH], True
    if isinstance(instruction, Delay):
        return "wait", bool(model.after_delay(instruction))
    assert isinstance(instruction, Unitary | Composite)
    text = "U" if instruction.name == "unitary" else instruction.name[:_NAME_LENGTH]
    return text, bool(model.after_gate(instruction))


def _in_rows(boxes: Sequence[_Box], qubits: int) -> list[list[_Box]]:
    """Each box as high as it can go. It blocks all the columns between its qubits."""
    rows: list[list[_Box]] = [[]]
    heights = [0] * qubits
    for box in boxes:
        columns = range(min(box.qubits), min(max(box.qubits) + 1, qubits))
        height = max(heights[column] for column in columns)
        if height == len(rows):
            rows.append([])
        rows[height].append(box)
        heights[columns.start : columns.stop] = [height + 1] * len(columns)
    return rows


def _draw_box(canvas: _Canvas, box: _Box, row: float) -> None:
    """The name stands on the last qubit, as the target of a controlled gate, and a small knob on each other one."""
    style = {"fillcolor": box.colour} | ({"color": "red", "penwidth": "1.5"} if box.is_noisy else {})
    knob = {"shape": "circle", "width": "0.13", "height": "0.13"}
    nodes = []
    for qubit in sorted(box.qubits):
        if qubit >= canvas.qubits:
            nodes.append(canvas.place("…", range(canvas.qubits + 1, canvas.qubits + 1), row, **_TEXT_ONLY))
            break
        if qubit == box.qubits[-1]:
            nodes.append(canvas.on_qubit(box.text, qubit, row, fontsize="7", **style))
        else:
            nodes.append(canvas.on_qubit("", qubit, row, **style, **knob))
    for first, second in pairwise(nodes):
        canvas.join(first, second, color="black")
