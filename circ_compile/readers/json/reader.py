"""Reading the JSON circuit format of docs/reference/circuits.md: version 1 here, and version 2 in program.py."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from circ_compile.circuit import limits
from circ_compile.circuit.brickwork import Brickwork
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.fusion import Fuser
from circ_compile.circuit.layout import circuit_from_program
from circ_compile.circuit.noise.pauli import Noise
from circ_compile.circuit.program import Unitary
from circ_compile.circuit.truth import Truth
from circ_compile.circuit.written import Placed, measured_at_end
from circ_compile.readers.json import syntax
from circ_compile.readers.json.gates import GateReader
from circ_compile.readers.json.program import PROGRAM_KEYS, program_from_json
from circ_compile.readers.json.values import probability, whole_number
from circ_compile.readers.rules.reader import noise_model_from_json
from circ_compile.support.errors import InputError, check_limit, located

T = TypeVar("T")

LAYERED_VERSION, PROGRAM_VERSION = 1, 2
_COMMON_KEYS = ("version", "noise", "noise_model")
_LAYERED_KEYS = ("qubits", "layers", "inputs", "controls", "readout", "measure")


def circuit_from_json(document: Any, source: str) -> Circuit:
    """The circuit that parsed JSON describes. Errors name the place within it."""
    is_layered = _version(document) == LAYERED_VERSION
    fields = syntax.fields_of(document, _COMMON_KEYS + (_LAYERED_KEYS if is_layered else PROGRAM_KEYS))
    noise = _optional(fields, "noise", _noise, None)
    model_source = f"{source}: noise_model"
    model = _optional(fields, "noise_model", lambda rules: noise_model_from_json(rules, model_source), None)
    circuit: Circuit
    if is_layered:
        circuit = _brickwork(fields, source)
    else:
        circuit = circuit_from_program(program_from_json(fields, source), source)
    if noise is not None:
        circuit = circuit.with_noise(noise)
    if model is None:
        return circuit
    try:
        return circuit.with_noise_model(model)
    except InputError as error:  # the caller names the file
        raise InputError(str(error).removeprefix(f"{source}: ")) from None


def _version(document: Any) -> int:
    """Comes before all else, since a later version may have keys that this one does not know."""
    if not isinstance(document, Mapping):
        return LAYERED_VERSION
    given = {str(key).strip().lower(): value for key, value in document.items() if value is not None}
    version = _optional(given, "version", whole_number, LAYERED_VERSION)
    if version not in (LAYERED_VERSION, PROGRAM_VERSION):
        raise InputError(f"version: this release reads format versions 1 and 2, not version {version}")
    if version == LAYERED_VERSION and "instructions" in given:
        raise InputError("the key 'instructions' needs \"version\": 2")
    if version == PROGRAM_VERSION and "layers" in given:
        raise InputError("version: the key 'layers' belongs to version 1, not version 2")
    return version


def _optional(fields: Mapping[str, Any], key: str, parse: Callable[[Any], T], default: T) -> T:
    with located(key):
        return parse(fields[key]) if key in fields else default


def _noise(value: Any) -> Noise:
    if not isinstance(value, Mapping):
        return Noise.depolarizing(probability(value))
    weights = syntax.fields_of(value, ("x", "y", "z"))
    return Noise(*(probability(weights.get(key, 0)) for key in "xyz"))


def _brickwork(fields: dict[str, Any], source: str) -> Brickwork:
    syntax.require(fields, "qubits", "layers")
    qubits = _optional(fields, "qubits", whole_number, 0)
    inputs = _optional(fields, "inputs", whole_number, 0)
    controls = _optional(fields, "controls", whole_number, 0)
    with located("layers"):
        layers = syntax.as_list(fields["layers"])
    limits.check_size(qubits, len(layers))
    check_limit(inputs + controls, limits.MAX_INPUT_BITS, "controls: the number of input bits")
    if inputs > qubits:
        raise InputError(f"inputs: {inputs} inputs need as many qubits, and there are {qubits}")
    readout = _optional(fields, "readout", probability, 0.0)
    every_qubit = tuple(range(qubits))
    measure = _optional(fields, "measure", lambda value: _measured(value, qubits, readout), every_qubit)

    reader = GateReader(qubits, inputs + controls)
    gates = _gates(layers, reader)
    first_bond = _first_bond(gates)
    fuser = Fuser(qubits, len(layers), first_bond)
    for layer, gate in gates:
        with located(gate.place):
            fuser.apply_if(layer, gate.qubits, gate.matrix, Truth.of_gate(gate))
    reader.warn_of_repairs(source)
    placed = (Placed(gate, layer) for layer, gate in gates)
    return Brickwork(
        qubits=qubits,
        layers=fuser.layers(),
        first_bond=first_bond,
        fused=fuser.count,
        noise=None,
        measure=measure,
        inputs=inputs,
        controls=controls,
        readout=readout,
        source=source,
        written=measured_at_end(placed, qubits, measure, len(layers)),
    )


def _measured(value: Any, qubits: int, readout: float) -> tuple[int, ...]:
    measure = tuple(syntax.indices(syntax.as_list(value), qubits, "qubit"))
    if not measure:
        raise InputError("list at least one qubit")
    if readout and len(set(measure)) < len(measure):
        raise InputError("a qubit is listed twice, and it is ambiguous whether 'readout' flips both copies")
    return measure


def _gates(layers: Sequence[Any], reader: GateReader) -> list[tuple[int, Unitary]]:
    """Each gate with its layer."""
    gates = []
    for layer, entries in enumerate(layers):
        with located(f"layers[{layer}]"):
            entries = syntax.as_list(entries)
        for index, entry in enumerate(entries):
            place = f"layers[{layer}][{index}]"
            with located(place):
                gate = reader.gate(entry, place)
                _check_neighbours(gate.qubits)
            gates.append((layer, gate))
    return gates


def _check_neighbours(on: tuple[int, ...]) -> None:
    if len(on) == 2 and abs(on[0] - on[1]) != 1:
        raise InputError(f"qubits {on[0]} and {on[1]} are not neighbours; gates act on qubits i and i+1")


def _first_bond(gates: list[tuple[int, Unitary]]) -> int:
    """The pairing of layer 0, which the first two-qubit gate decides and all others must keep to."""
    pairs = [(layer, gate) for layer, gate in gates if len(gate.qubits) == 2]
    if not pairs:
        return 0
    first_layer, first = pairs[0]
    first_bond = (min(first.qubits) + first_layer) % 2
    for layer, gate in pairs:
        if (min(gate.qubits) + layer) % 2 != first_bond:
            pairing = "(1,2),(3,4),…" if (first_bond + layer) % 2 else "(0,1),(2,3),…"
            raise InputError(
                f"{gate.place}: qubits {gate.qubits[0]} and {gate.qubits[1]} are not a pair of this layer; "
                f"layers alternate, and given {first.place} this one acts on {pairing}"
            )
    return first_bond
