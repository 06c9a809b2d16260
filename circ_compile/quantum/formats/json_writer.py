"""Writing circuits as JSON, with every gate a matrix of [re, im]."""

import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from circ_compile.quantum.brickwork import Brickwork, Gate
from circ_compile.quantum.formats.json_reader import VERSION
from circ_compile.support.errors import InputError
from circ_compile.support.files import PathLike, is_stream, open_output


def save_circuit(circuit: Brickwork, path: PathLike) -> None:
    """Write a JSON file, one gate to a line, that `load_circuit` reads back as the same circuit."""
    if not (os.fspath(path).lower().endswith(".json") or is_stream(path)):
        raise InputError(
            f"{path}: a circuit is written as JSON, to a name that ends in .json; `compile` makes netlists"
        )
    head: dict[str, Any] = {"version": VERSION, "qubits": circuit.qubits}
    if circuit.noise:
        head["noise"] = circuit.noise.as_json()
    head |= {key: getattr(circuit, key) for key in ("inputs", "controls", "readout") if getattr(circuit, key)}
    if circuit.measure != tuple(range(circuit.qubits)):
        head["measure"] = circuit.measure
    with open_output(path) as file:
        lines = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in head.items())
        file.write(f'{{\n{lines}  "layers": ['.encode())
        for index, layer in enumerate(circuit.layers):
            entries = ",".join(f"\n      {json.dumps(entry)}" for gate in layer for entry in _entries(gate))
            file.write(f"{',' * (index > 0)}\n    [{entries}\n    ]".encode())
        file.write(b"\n  ]\n}\n")


def _entries(gate: Gate) -> Iterator[dict[str, Any]]:
    """One entry for each set of controls, correcting what the entries for its subsets have done.

    An identity on a pair is written too: it records how the layer pairs its qubits.
    """
    identity = np.eye(2 * gate.width, dtype=np.complex128)
    done = np.tile(identity, (len(gate.matrices), 1, 1))
    values = np.arange(len(gate.matrices))
    for value, wanted in enumerate(gate.matrices):
        matrix = wanted @ np.linalg.inv(done[value])
        if np.abs(matrix - identity).max() < 1e-14 and (value or gate.width == 1):
            continue
        supersets = values & value == value
        done[supersets] = matrix @ done[supersets]
        entry: dict[str, Any] = {"on": list(gate.qubits)}
        if value:
            entry["if"] = [bit for i, bit in enumerate(gate.controls[::-1]) if value >> i & 1][::-1]
        yield entry | {"matrix": (np.stack([matrix.real, matrix.imag], axis=-1) + 0.0).tolist()}
