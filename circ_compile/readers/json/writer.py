"""Writing circuits as JSON, with every gate a matrix of [re, im]."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from circ_compile.circuit.brickwork import Brickwork
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.noise.model import NoiseModel
from circ_compile.circuit.noise.rule import matrix_as_json
from circ_compile.circuit.noise.rule_check import warn_of_guessed_unit
from circ_compile.circuit.program import (
    Channel,
    Composite,
    Conditional,
    Delay,
    Instruction,
    Let,
    Measure,
    Reset,
    Unitary,
    kind_of_name,
)
from circ_compile.circuit.written import Written, walk, written_bits
from circ_compile.readers.json.gates import UNNAMED
from circ_compile.readers.json.predicates import predicate_as_json
from circ_compile.readers.json.reader import LAYERED_VERSION, PROGRAM_VERSION
from circ_compile.readers.rules.writer import check_json_name, one_to_a_line
from circ_compile.support.errors import InputError
from circ_compile.support.files import PathLike, open_output

_Json = dict[str, Any]


def save_circuit(circuit: Circuit, path: PathLike) -> None:
    """Write a JSON file, one gate to a line, that `load_circuit` reads back as the same circuit.

    It is of version 1 wherever that can hold the circuit with its noise, and else of version 2.
    """
    if not isinstance(circuit, Circuit):
        raise InputError(
            f"save_circuit takes the result of load_circuit or generate, not a {type(circuit).__name__}"
        )
    check_json_name(path, "a circuit", "; `compile` makes netlists")
    own = [placed.instruction for placed in walk(circuit.written.instructions if circuit.written else ())]
    needs_list = any(map(_is_lost_in_layers, own))
    if circuit.noise_model is None:  # the file states a unit, so a model that comes later cannot warn of it
        guessed = [each for each in own if isinstance(each, Delay) and each.lacks_unit and each.length > 0]
        warn_of_guessed_unit(guessed, circuit.source)
    if isinstance(circuit, Brickwork) and circuit.noise_model is None and not needs_list:
        circuit = replace(circuit, written=None)  # with no rules to see single gates, the fused ones serve
    written = circuit.as_written()
    if (
        isinstance(circuit, Brickwork)
        and not needs_list
        and _rules_survive_layers(circuit.noise_model, written)
    ):
        head = _layered_head(circuit)
        layers = (one_to_a_line(map(json.dumps, layer), "    ") for layer in _layers(circuit, written))
        body = {"layers": one_to_a_line(layers, "  ")}
    else:
        head = _program_head(circuit, written)
        entries = (json.dumps(_entry(placed.instruction)) for placed in written.instructions)
        body = {"instructions": one_to_a_line(entries, "  ")}
    texts = {key: json.dumps(value) for key, value in head.items()}
    if circuit.noise_model is not None:
        texts["noise_model"] = one_to_a_line(map(json.dumps, circuit.noise_model.as_json()), "  ")
    lines = ",\n".join(f'  "{key}": {text}' for key, text in (texts | body).items())
    with open_output(path) as file:
        file.write(f"{{\n{lines}\n}}\n".encode())


def _is_lost_in_layers(instruction: Instruction) -> bool:
    """Delays, and a device's own measurements and resets, are kept for rules that may be given later."""
    if isinstance(instruction, Composite):
        return kind_of_name(instruction.name) in ("measure", "reset")
    return isinstance(instruction, Delay)


def _rules_survive_layers(model: NoiseModel | None, written: Written) -> bool:
    """Version 1 has the line's numbering, and no resets, custom gates, branches or overwritten measurements."""
    if model is None:
        return True
    if written.positions != tuple(range(len(written.positions))):
        return False
    measured_bits = []
    for placed in walk(written.instructions):
        instruction = placed.instruction
        if isinstance(instruction, Reset) and model.after_reset(instruction.qubit):
            return False
        if isinstance(instruction, Composite) and model.keeps_whole(instruction):
            return False
        if isinstance(instruction, Conditional):
            return False
        if isinstance(instruction, Measure):
            measured_bits.append((instruction.qubit, instruction.bit))
    # The order of several measurements of one qubit matters, since noise may come before each.
    by_qubit = sorted(measured_bits, key=lambda pair: pair[0])
    return len(measured_bits) == len(written.outputs) and by_qubit == sorted(measured_bits)


def _head(circuit: Circuit, version: int) -> _Json:
    head: _Json = {"version": version, "qubits": circuit.qubits}
    if circuit.noise is not None:
        head["noise"] = circuit.noise.as_json()
    return head


def _program_head(circuit: Circuit, written: Written) -> _Json:
    head = _head(circuit, PROGRAM_VERSION)
    if circuit.controls:
        head["controls"] = circuit.controls
    if written.outputs != written_bits(written.instructions):
        head["outputs"] = written.outputs
    return head


def _layered_head(circuit: Brickwork) -> _Json:
    optional = {"inputs": circuit.inputs, "controls": circuit.controls, "readout": circuit.readout}
    head = _head(circuit, LAYERED_VERSION) | {key: value for key, value in optional.items() if value}
    if circuit.measure != tuple(range(circuit.qubits)):
        head["measure"] = circuit.measure
    return head


def _layers(circuit: Brickwork, written: Written) -> list[list[_Json]]:
    """The gates of each layer. Those after the last one are seen by no measurement."""
    layers: list[list[_Json]] = [[] for _ in range(circuit.depth)]
    for placed in walk(written.instructions):
        if isinstance(gate := placed.instruction, Unitary) and placed.layer < circuit.depth:
            layers[placed.layer].append(
                _gate_entry(gate, (written.positions[qubit] for qubit in gate.qubits))
            )
    return layers


def _gate_entry(gate: Unitary, on: Iterable[int]) -> _Json:
    entry: _Json = {} if gate.name == UNNAMED else {"name": gate.name}
    if gate.label:
        entry["label"] = gate.label
    entry["on"] = list(on)
    if gate.input_bits:
        entry["if"] = gate.input_bits
    if gate.unless:
        entry["unless"] = gate.unless
    pairs = np.stack([gate.matrix.real, gate.matrix.imag], axis=-1)
    return entry | {"matrix": (pairs + 0.0).tolist()}  # adding 0.0 turns -0.0 into 0.0


def _entry(instruction: Instruction) -> _Json:
    match instruction:
        case Unitary():
            return _gate_entry(instruction, instruction.qubits)
        case Composite(name=name, qubits=qubits, body=body, label=label):
            names = {"name": name, "label": label} if label else {"name": name}
            return names | {"on": qubits, "body": [_entry(part) for part in body]}
        case Channel(name=name, qubits=qubits, kraus=kraus):
            return {"name": name, "on": qubits, "kraus": [matrix_as_json(matrix) for matrix in kraus]}
        case Measure(qubit=qubit, bit=bit):
            return {"measure": qubit, "into": bit}
        case Reset(qubit=qubit):
            return {"reset": qubit}
        case Delay(qubit=qubit, length=length, unit=unit, label=label):
            time = {} if math.isnan(length) else {"length": length, "unit": unit}
            return {"delay": qubit} | time | ({"label": label} if label else {})
        case Let(bit=bit, predicate=predicate):
            return {"let": bit} | predicate_as_json(predicate)
        case Conditional(predicate=predicate, then=then, otherwise=otherwise, fused=fused):
            entry = predicate_as_json(predicate) | ({"fused": True} if fused else {})
            entry["then"] = [_entry(part) for part in then]
            return entry | {"else": [_entry(part) for part in otherwise]} if otherwise else entry
