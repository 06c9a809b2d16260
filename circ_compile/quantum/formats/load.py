"""The one entry for circuits in any form."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from circ_compile.quantum.circuit import Circuit
from circ_compile.quantum.formats.json_reader import circuit_from_json, parse_json
from circ_compile.quantum.formats.qasm_reader import parse_qasm
from circ_compile.quantum.formats.qiskit_reader import circuit_from_qiskit
from circ_compile.quantum.limits import MAX_FILE_BYTES
from circ_compile.quantum.noise import Noise
from circ_compile.support.errors import InputError, located
from circ_compile.support.files import PathLike, decode_text, read_bytes

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

CircuitLike = Union[Circuit, PathLike, Mapping[str, Any], "QuantumCircuit"]


def load_circuit(circuit: CircuitLike, *, noise: float | Noise | None = None) -> Circuit:
    """A circuit from a JSON or OpenQASM file, parsed JSON, a `qiskit.QuantumCircuit` or a `Circuit`.

    `noise` overrides the circuit's own.
    """
    qiskit = sys.modules.get("qiskit")
    if isinstance(circuit, Circuit):
        result = circuit
    elif isinstance(circuit, str | os.PathLike):
        result = _read_file(circuit)
    elif isinstance(circuit, Mapping):
        result = circuit_from_json(circuit, "the circuit")
    elif qiskit and isinstance(circuit, qiskit.QuantumCircuit):
        result = circuit_from_qiskit(circuit, "the circuit")
    else:
        raise InputError(
            f"expected a circuit, a path, a dict or a QuantumCircuit, not {type(circuit).__name__}"
        )
    return result if noise is None else result.with_noise(noise)


def load_with_noise(circuit: CircuitLike, noise: float | Noise | None) -> Circuit:
    """Like `load_circuit`, but it is an error if neither gives the noise, even where no layer would use it."""
    loaded = load_circuit(circuit, noise=noise)
    return loaded.with_noise(loaded.channel)


def _read_file(path: PathLike) -> Circuit:
    data, source = read_bytes(path, MAX_FILE_BYTES), os.fspath(path)
    with located(source):
        text = decode_text(data)
        start = text.lstrip()[:8].upper()
        if not start:
            raise InputError("the file is empty")
        if start[0] in "{[" or (source.lower().endswith(".json") and start != "OPENQASM"):
            return circuit_from_json(parse_json(text), source)
        return circuit_from_qiskit(parse_qasm(text, Path(path).parent), source)
