"""Reading one gate of a JSON circuit, in either version of the format."""

import warnings
from collections.abc import Mapping
from typing import Any

from circ_compile.circuit import limits
from circ_compile.circuit.gates import GATES, PARAMETER_COUNTS, gate_matrix
from circ_compile.circuit.program import Unitary
from circ_compile.readers.bound_gates import NOTICEABLE_ROUNDING, rounding_of_angle
from circ_compile.readers.json import syntax
from circ_compile.readers.json.values import real_number, shown
from circ_compile.readers.matrices import WARNED_DISTANCE, unitary_near
from circ_compile.support.arrays import Complexes
from circ_compile.support.errors import CircCompileWarning, InputError, check_limit, located, suggestion

GATE_KEYS = ("on", "gate", "params", "matrix", "if", "unless", "name", "label")
UNNAMED = "unitary"


class GateReader:
    """Reads the gates of one file, and remembers which matrices were not quite unitary."""

    def __init__(self, qubits: int, input_count: int) -> None:
        self._qubits = qubits
        self._input_count = input_count
        self._repairs: list[tuple[float, str]] = []

    def gate(self, entry: Any, place: str) -> Unitary:
        fields = syntax.fields_of(entry, GATE_KEYS)
        on = self._targets(fields)
        if ("gate" in fields) == ("matrix" in fields):
            raise InputError("give exactly one of 'gate' and 'matrix'")
        with located("params"):
            params = [_angle(item) for item in syntax.list_or_one(fields.get("params", ()))]
        if "gate" in fields:
            name, matrix = _standard_gate(fields["gate"], params, len(on))
        elif params:
            raise InputError("'params' goes with 'gate', not with 'matrix'")
        else:
            name = fields["name"] if isinstance(fields.get("name"), str) else UNNAMED
            with located("matrix"):
                matrix = self._unitary(fields["matrix"], len(on), place)
        ones, zeros = self._input_bits(fields, "if"), self._input_bits(fields, "unless")
        if both := set(ones).intersection(zeros):
            raise InputError(
                f"the input bit {min(both)} is in both 'if' and 'unless', so the gate never acts"
            )
        check_limit(len({*ones, *zeros}), limits.MAX_GATE_CONTROLS, "the number of input bits on one gate")
        return Unitary(name, on, matrix, place, ones, optional_text(fields, "label"), zeros)

    def warn_of_repairs(self, source: str) -> None:
        if not self._repairs:
            return
        distance, place = max(self._repairs, key=lambda repair: repair[0])
        message = f"the matrix is {distance:.2g} from unitary and was replaced by the nearest unitary"
        if len(self._repairs) > 1:
            message += f", as were {len(self._repairs) - 1} nearer ones"
        warnings.warn(f"{source}: {place}: {message}", CircCompileWarning, stacklevel=2)

    def _input_bits(self, fields: dict[str, Any], key: str) -> tuple[int, ...]:
        with located(key):
            return tuple(syntax.indices(fields.get(key, ()), self._input_count, "input bit"))

    def _targets(self, fields: dict[str, Any]) -> tuple[int, ...]:
        syntax.require(fields, "on")
        with located("on"):
            on = syntax.indices(fields["on"], self._qubits, "qubit")
        if len(on) not in (1, 2):
            raise InputError(f"a gate acts on one or two qubits, and 'on' lists {len(on)}")
        return tuple(on)

    def _unitary(self, value: Any, width: int, place: str) -> Complexes:
        matrix, distance = unitary_near(syntax.square_matrix(value, 2**width, f"a gate on {width} qubit(s)"))
        if distance > WARNED_DISTANCE:
            self._repairs.append((distance, place))
        return matrix


def optional_text(fields: Mapping[str, Any], key: str) -> str | None:
    value = fields.get(key)
    if value is not None and not isinstance(value, str):
        raise InputError(f"{key}: expected a name, found {shown(value)}")
    return value


def _angle(value: Any) -> float:
    """A JSON number stands for exactly its double. Text such as `2^60*pi` stands for a number that no double is."""
    angle = real_number(value)
    if isinstance(value, str) and rounding_of_angle(angle) > NOTICEABLE_ROUNDING:
        raise InputError(
            f"{shown(value)} is so large that rounding changes it; reduce it by whole turns first"
        )
    return angle


def _standard_gate(value: Any, params: list[float], width: int) -> tuple[str, Complexes]:
    if not isinstance(value, str):
        raise InputError(f"gate: expected a name, found {shown(value)}")
    name = value.strip().lower()
    if name not in GATES:
        raise InputError(f"unknown gate {shown(value)}; {suggestion(name, GATES)}")
    if len(params) != PARAMETER_COUNTS[name]:
        raise InputError(f"{name} takes {PARAMETER_COUNTS[name]} params, and {len(params)} are given")
    matrix = gate_matrix(name, *params)
    if len(matrix) != 2**width:
        raise InputError(f"{name} acts on {len(matrix) // 2} qubit(s), and 'on' lists {width}")
    return name, matrix
