"""Reading the JSON circuit format of docs/circuits.md."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from circ_compile.quantum import limits
from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.formats.values import complex_number, probability, real_number, shown, whole_number
from circ_compile.quantum.fusion import Fuser
from circ_compile.quantum.gates import GATES, PARAMETER_COUNTS, gate_matrix, nearest_unitary
from circ_compile.quantum.noise import Noise
from circ_compile.support.arrays import Complexes
from circ_compile.support.errors import CircCompileWarning, InputError, check_limit, located, suggestion

T = TypeVar("T")

VERSION = 1
_FREE_KEYS = ("name", "description", "metadata")
_CIRCUIT_KEYS = ("version", "qubits", "noise", "layers", "inputs", "controls", "readout", "measure")
_GATE_KEYS = ("on", "gate", "params", "matrix", "if")
_UNITARY_REFUSED, _UNITARY_WARNED = 1e-3, 1e-6


class _Entry(NamedTuple):
    place: str
    layer: int
    on: list[int]
    matrix: Complexes
    condition: list[int]
    repair: float


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        hint = "; the file is not UTF-8, so save it as that" * ("\ufffd" in text)
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}{hint}"
        ) from None
    except RecursionError:
        raise InputError(f"the JSON nesting exceeds the limit of {limits.MAX_NESTING}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def circuit_from_json(document: Any, source: str) -> Brickwork:
    """The circuit that parsed JSON describes. Errors name the place within it."""
    _check_version(document)
    fields = _fields(document, _CIRCUIT_KEYS)
    for key in ("qubits", "layers"):
        if key not in fields:
            raise InputError(f"the key '{key}' is missing")

    def read(key: str, parse: Callable[[Any], T], default: T) -> T:
        with located(key):
            return parse(fields[key]) if key in fields else default

    qubits, inputs, controls = (read(key, whole_number, 0) for key in ("qubits", "inputs", "controls"))
    with located("layers"):
        layers = _list(fields["layers"])
    limits.check_size(qubits, len(layers))
    check_limit(inputs + controls, limits.MAX_INPUT_BITS, "controls: the number of input bits")
    if inputs > qubits:
        raise InputError(f"inputs: {inputs} inputs need as many qubits, and there are {qubits}")
    readout = read("readout", probability, 0.0)
    measure = read("measure", lambda value: _measured(value, qubits, readout), tuple(range(qubits)))
    noise = read("noise", _noise, None)

    entries = _entries(layers, qubits, inputs + controls)
    first_bond = _first_bond(entries)
    fuser = Fuser(qubits, len(layers), first_bond)
    for entry in entries:
        with located(entry.place):
            fuser.apply(entry.layer, entry.on, entry.matrix, entry.condition)
    _warn_of_repairs(entries, source)
    return Brickwork(
        qubits=qubits,
        layers=fuser.layers(),
        first_bond=first_bond,
        fused=fuser.count,
        noise=noise,
        measure=measure,
        inputs=inputs,
        controls=controls,
        readout=readout,
        source=source,
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the key {shown(key)} is given twice in one object")
        result[key] = value
    return result


def _check_version(document: Any) -> None:
    """Comes before all else, since a later version may have keys that this one does not know."""
    for key, value in document.items() if isinstance(document, Mapping) else ():
        if str(key).strip().lower() == "version" and value is not None:
            with located("version"):
                if (version := whole_number(value)) != VERSION:
                    raise InputError(f"this release reads format version {VERSION}, not version {version}")


def _fields(value: Any, known: tuple[str, ...]) -> dict[str, Any]:
    """An object's known keys in lower case. A null counts as absent."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected an object with keys among {', '.join(known)}; found {shown(value)}")
    fields = _without_repeats([(str(key).strip().lower(), item) for key, item in value.items()])
    for key in fields:
        if key not in known + _FREE_KEYS:
            raise InputError(f"unknown key {shown(key)}; {suggestion(key, known + _FREE_KEYS)}")
    return {key: item for key, item in fields.items() if item is not None and key in known}


def _list(value: Any) -> Sequence[Any]:
    if isinstance(value, np.ndarray) and value.ndim:
        return list(value)
    if not isinstance(value, list | tuple):
        raise InputError(f"expected a list, found {shown(value)}")
    return value


def _list_or_one(value: Any) -> Sequence[Any]:
    return [value] if isinstance(value, int | float | str) else _list(value)


def _indices(value: Any, count: int, what: str) -> list[int]:
    indices = [whole_number(item) for item in _list_or_one(value)]
    for index in indices:
        if index >= count:
            known = f"they run from 0 to {count - 1}" if count else "declare 'inputs' or 'controls'"
            raise InputError(f"there is no {what} {index:.15g}; {known}")
    return indices


def _measured(value: Any, qubits: int, readout: float) -> tuple[int, ...]:
    measure = tuple(_indices(_list(value), qubits, "qubit"))
    if not measure:
        raise InputError("list at least one qubit")
    if readout and len(set(measure)) < len(measure):
        raise InputError("a qubit is listed twice, and it is ambiguous whether 'readout' flips both copies")
    return measure


def _noise(value: Any) -> Noise:
    if not isinstance(value, Mapping):
        return Noise.depolarizing(probability(value))
    weights = _fields(value, ("x", "y", "z"))
    return Noise(*(probability(weights.get(key, 0)) for key in "xyz"))


def _entries(layers: Sequence[Any], qubits: int, input_count: int) -> list[_Entry]:
    entries = []
    for layer, gates in enumerate(layers):
        with located(f"layers[{layer}]"):
            gates = _list(gates)
        for index, gate in enumerate(gates):
            place = f"layers[{layer}][{index}]"
            with located(place):
                fields = _fields(gate, _GATE_KEYS)
                on = _targets(fields, qubits)
                matrix, repair = _unitary(fields, len(on))
                with located("if"):
                    condition = _indices(fields.get("if", ()), input_count, "input bit")
            entries.append(_Entry(place, layer, on, matrix, condition, repair))
    return entries


def _targets(fields: dict[str, Any], qubits: int) -> list[int]:
    if "on" not in fields:
        raise InputError("the key 'on' is missing")
    with located("on"):
        on = _indices(fields["on"], qubits, "qubit")
    if len(on) not in (1, 2):
        raise InputError(f"a gate acts on one or two qubits, and 'on' lists {len(on)}")
    if len(on) == 2 and abs(on[0] - on[1]) != 1:
        raise InputError(f"qubits {on[0]} and {on[1]} are not neighbours; gates act on qubits i and i+1")
    return on


def _unitary(fields: dict[str, Any], width: int) -> tuple[Complexes, float]:
    """A gate's matrix, and how far it had to move to be unitary."""
    if ("gate" in fields) == ("matrix" in fields):
        raise InputError("give exactly one of 'gate' and 'matrix'")
    with located("params"):
        params = [real_number(item) for item in _list_or_one(fields.get("params", ()))]
    if "gate" in fields:
        return _named(fields["gate"], params, width), 0.0
    if params:
        raise InputError("'params' goes with 'gate', not with 'matrix'")
    with located("matrix"):
        rows = [_list(row) for row in _list(fields["matrix"])]
        if len(rows) != 2 * width or any(len(row) != 2 * width for row in rows):
            raise InputError(f"a gate on {width} qubit(s) needs {2 * width} rows of {2 * width} entries")
        matrix = np.array([[complex_number(entry) for entry in row] for row in rows])
        largest = float(max(np.abs(matrix.real).max(), np.abs(matrix.imag).max()))
        matrix, repair = nearest_unitary(matrix) if largest < 1e6 else (matrix, largest)
        if repair > _UNITARY_REFUSED:
            raise InputError(
                f"not unitary: it is {repair:.2g} from the nearest unitary, and 0.001 is allowed"
            )
    return matrix, repair


def _named(value: Any, params: list[float], width: int) -> Complexes:
    if not isinstance(value, str):
        raise InputError(f"gate: expected a name, found {shown(value)}")
    name = value.strip().lower()
    if name not in GATES:
        raise InputError(f"unknown gate {shown(value)}; {suggestion(name, GATES)}")
    if len(params) != PARAMETER_COUNTS[name]:
        raise InputError(f"{name} takes {PARAMETER_COUNTS[name]} params, and {len(params)} are given")
    matrix = gate_matrix(name, *params)
    if len(matrix) != 2 * width:
        raise InputError(f"{name} acts on {len(matrix) // 2} qubit(s), and 'on' lists {width}")
    return matrix


def _first_bond(entries: list[_Entry]) -> int:
    """The pairing of layer 0, which the first two-qubit gate decides and all others must keep to."""
    pairs = [(entry, (min(entry.on) + entry.layer) % 2) for entry in entries if len(entry.on) == 2]
    if not pairs:
        return 0
    first, first_bond = pairs[0]
    for entry, bond in pairs:
        if bond != first_bond:
            pairing = "(1,2),(3,4),…" if (first_bond + entry.layer) % 2 else "(0,1),(2,3),…"
            raise InputError(
                f"{entry.place}: qubits {entry.on[0]} and {entry.on[1]} are not a pair of this layer; "
                f"layers alternate, and given {first.place} this one acts on {pairing}"
            )
    return first_bond


def _warn_of_repairs(entries: list[_Entry], source: str) -> None:
    repaired = [entry for entry in entries if entry.repair > _UNITARY_WARNED]
    if repaired:
        worst = max(repaired, key=lambda entry: entry.repair)
        others = f", as were {len(repaired) - 1} nearer ones" if len(repaired) > 1 else ""
        message = f"the matrix is {worst.repair:.2g} from unitary and was replaced by the nearest unitary"
        warnings.warn(f"{source}: {worst.place}: {message}{others}", CircCompileWarning, stacklevel=2)
