"""The values that a user gives to a program's `input` declarations."""

import contextlib
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from circ_compile.circuit.program import UNITS_PER_SECOND
from circ_compile.readers.json.values import real_number, shown
from circ_compile.readers.qasm.durations import duration_of
from circ_compile.readers.qasm.values import Type, Value, fitted
from circ_compile.support.errors import InputError, counted, suggestion

_DURATION = re.compile(rf"(.*?)\s*(dt|{'|'.join(UNITS_PER_SECOND)})")


class Parameters:
    """Values by name, or a list of them for the inputs that are not bits, in order of declaration."""

    def __init__(self, given: Mapping[str, Any] | Sequence[Any] | None) -> None:
        self._named = dict(given) if isinstance(given, Mapping) else {}
        self._listed = [] if given is None or isinstance(given, Mapping) else list(given)
        self._is_any_given = bool(self._named or self._listed)
        self._spare: dict[str, Any] = {}  # the elements of vectors, which a circuit need not use all
        self._declared: list[str] = []
        self._taken = 0

    def take(self, name: str, is_bits: bool) -> Any:
        """An input's value, or None. Once any value is given, all inputs but bits need one."""
        self._declared.append(name)
        vector, _, _ = _as_in_qiskit(name).partition("[")
        if vector != name and isinstance(listed := self._named.get(vector), Sequence):
            del self._named[vector]
            values = listed.split(",") if isinstance(listed, str) else listed
            self._spare |= {f"{vector}[{index}]": value for index, value in enumerate(values)}
        for spelling in (name, _as_in_qiskit(name)):
            if (value := self._named.pop(spelling, self._spare.get(spelling))) is not None:
                return value
        if is_bits or not self._is_any_given:
            return None
        if self._taken == len(self._listed):
            others = [other for other in self._named if suggestion(name, self._named).endswith(f"'{other}'")]
            raise InputError(
                no_value(name) + "".join(f"; a value is given for '{other}'" for other in others)
            )
        self._taken += 1
        return self._listed[self._taken - 1]

    def check_all_taken(self) -> None:
        for name in self._named:
            hint = f"; {suggestion(name, self._declared)}" if self._declared else ""
            raise InputError(f"a value is given for '{name}', but the program has no such input{hint}")
        if self._taken < len(self._listed):
            raise InputError(
                f"the program has {counted(self._taken, 'parameter')}, and values are given for {len(self._listed)}"
            )


def no_value(name: str) -> str:
    return f"the input '{name}' has no value; give it one with --param {shlex.quote(name + '=VALUE')}"


def _as_in_qiskit(name: str) -> str:
    """Qiskit exports an element θ[0] of a vector of parameters as _θ_0_."""
    return re.sub(r"^_(.+)_([0-9]+)_$", r"\1[\2]", name)


def value_of_type(given: Any, of: Type) -> Value:
    """A number or its text. A string of bits is written as in OpenQASM, with index 0 last."""
    if of.kind in ("float", "angle"):
        return real_number(given)
    if of.kind == "duration":
        found = _DURATION.fullmatch(given.strip()) if isinstance(given, str) else None
        return duration_of(real_number(found[1]), found[2]) if found else duration_of(real_number(given), "s")
    number = _integer(given, of)
    if fitted(number, of) != number:
        raise InputError(
            f"{shown(given)} does not fit the type {of.kind}{f'[{of.width}]' if of.width else ''}"
        )
    return number


def _integer(given: Any, of: Type) -> int:
    if isinstance(given, int):
        return int(given)
    if isinstance(given, str):
        text = given.strip().strip('"').lower()
        if text in ("true", "false"):
            return int(text == "true")
        if of.kind == "bit" and re.fullmatch("[01][01_]+", text):
            if len(digits := text.replace("_", "")) != of.bits:
                raise InputError(f"expected a string of {counted(of.bits, 'bit')}, found {shown(given)}")
            return int(digits, 2)
        with contextlib.suppress(ValueError):
            return int(text, 0)
    number = real_number(given)
    if not number.is_integer() or abs(number) > 2**53:
        raise InputError(f"expected a whole number, found {shown(given)}")
    return int(number)
