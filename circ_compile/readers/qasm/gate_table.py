"""Which gate each name stands for, and gates with their arguments and modifiers applied."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from openqasm3 import ast

from circ_compile.circuit import limits
from circ_compile.circuit.program import Delay, kind_of_name
from circ_compile.readers.bound_gates import BoundGate
from circ_compile.readers.qasm import library, modifiers
from circ_compile.readers.qasm.expressions import Expressions
from circ_compile.readers.qasm.library import KnownGate
from circ_compile.readers.qasm.operators import Operators
from circ_compile.readers.qasm.plain import OpaqueDeclaration
from circ_compile.readers.qasm.values import Integer
from circ_compile.support.errors import InputError, check_limit, counted, suggestion


class Modifiers(NamedTuple):
    """`exponents` are those of `pow`, innermost first, with None for `inv`. `states` are those of the controls."""

    exponents: tuple[int | float | None, ...] = ()
    states: tuple[bool, ...] = ()


_UNMODIFIED = Modifiers()
_OF_PERIOD_4_PI = ("crx", "cry", "crz", "cu", "cu3")


def _wait(length: float) -> BoundGate:
    """OpenQASM 2 has no units. Qiskit reads `dt`, but exports any delay so: a fraction shows another unit."""
    is_in_dt = length.is_integer() and length >= 0
    return BoundGate(
        "delay", 1, None, wait=Delay(0, length if is_in_dt else math.nan, "dt", "", lacks_unit=True)
    )


_WAIT = KnownGate(1, _wait)


class GateTable:
    """A file's own gate hides a standard one from its definition on."""

    def __init__(self, version: int, expressions: Expressions, operators: Operators) -> None:
        self._expressions = expressions
        self._operators = operators
        self._own: dict[str, KnownGate] = {}
        self._standard = library.STANDARD | (library.VERSION_3 if version == 3 else {"delay": _WAIT})
        self._dialect = library.BRAKET if version == 3 else {}
        self._bound: dict[tuple[KnownGate, tuple[float, ...], Modifiers], BoundGate] = {}

    def include(self, name: str) -> None:
        """Braket includes nothing, so a file that includes a library is not in its dialect."""
        if self._dialect is library.BRAKET:
            self._dialect = {}
        self._dialect = self._dialect | library.INCLUDES[name]

    def find_if_defined(self, name: str) -> KnownGate | None:
        for gates in (self._own, self._dialect, self._standard):
            if name in gates:
                return gates[name]
        if name.lower() in self._standard and name.lower() not in self._own:
            return self._standard[name.lower()]
        return None

    def find(self, name: str) -> KnownGate:
        if gate := self.find_if_defined(name):
            return gate
        hint = suggestion(name, [*self._own, *self._dialect, *self._standard])
        raise InputError(f"the gate '{name}' is not defined; {hint}")

    def is_named_reset(self, call: ast.QuantumGate) -> bool:
        """Qiskit exports IBM's `reset_2` as a call of something that the file does not define."""
        name = call.name.name
        is_bare = (
            name.startswith("reset_") and len(call.qubits) == 1 and not (call.arguments or call.modifiers)
        )
        return is_bare and name not in self._own

    def is_own(self, name: str) -> bool:
        return name in self._own

    def define(self, name: str, gate: KnownGate) -> None:
        if name in self._own:
            raise InputError(f"the gate '{name}' is already defined")
        check_limit(gate.depth, limits.MAX_NESTING, "the nesting of definitions")
        self._own[name] = gate

    def declare_opaque(self, declaration: OpaqueDeclaration) -> None:
        name = declaration.name.name

        def refuse(*angles: float) -> BoundGate:
            raise InputError(f"{name} is opaque: it has no definition")

        # Qiskit declares its delays as opaque gates, and numbers all but the first.
        waits = kind_of_name(name) == "delay" and len(declaration.arguments) == len(declaration.qubits) == 1
        self.define(name, _WAIT if waits else KnownGate(len(declaration.arguments), refuse))

    def callees(self, body: Sequence[Any]) -> dict[str, KnownGate]:
        """The gates that a body calls, as they are defined now."""
        return {name: self.find(name) for name in _called_names(body)}

    def gate_of_call(
        self, call: ast.QuantumGate | ast.QuantumPhase, callees: Mapping[str, KnownGate]
    ) -> BoundGate:
        """`callees` has the gates of the enclosing definition, if there is one."""
        if isinstance(call, ast.QuantumPhase):
            name, known, arguments = "gphase", library.STANDARD["gphase"], [call.argument]
        else:
            name, arguments = call.name.name, call.arguments
            known = callees.get(name) or self.find(name)
        if len(arguments) != known.parameters:
            raise InputError(f"{name} takes {counted(known.parameters, 'parameter')}, not {len(arguments)}")
        minds_turns = bool(call.modifiers) or name in self._own or name.lower() in _OF_PERIOD_4_PI
        angles = tuple([self._expressions.real(argument, minds_turns) for argument in arguments])
        return self._bind(known, angles, self._modifiers(call) if call.modifiers else _UNMODIFIED)

    def _modifiers(self, call: ast.QuantumGate | ast.QuantumPhase) -> Modifiers:
        """Controls commute with powers, so the two kinds are collected apart."""
        exponents: list[int | float | None] = []
        states: list[bool] = []
        for modifier in call.modifiers:
            word = modifier.modifier.name
            if word in ("inv", "pow"):
                exponents.insert(0, None if word == "inv" else self._exponent(modifier.argument))
                continue
            count = 1 if modifier.argument is None else self._expressions.bound(modifier.argument)
            if not 0 < count <= len(call.qubits) - len(states):
                raise InputError(f"{word} needs a positive number of controls, and an operand for each")
            states += [word == "ctrl"] * count
        return Modifiers(tuple(exponents), tuple(states))

    def _exponent(self, node: Any) -> int | float:
        """An integer stays one, since a float would round it."""
        value = self._expressions.as_real(node)
        if isinstance(value, Integer):
            value = self._operators.flow.known(value.value)
        exponent = value if isinstance(value, int) else self._operators.real(value)
        if not abs(exponent) <= sys.float_info.max:
            raise InputError("an exponent is not a finite number")
        return exponent

    def _bind(self, known: KnownGate, angles: tuple[float, ...], applied: Modifiers) -> BoundGate:
        key = known, angles, applied
        if key not in self._bound:
            if applied == _UNMODIFIED:
                self._bound[key] = known.bind(*angles)
            else:
                self._bound[key] = self._modified(self._bind(known, angles, _UNMODIFIED), applied)
        return self._bound[key]

    def _modified(self, gate: BoundGate, applied: Modifiers) -> BoundGate:
        is_root = any(exponent is not None and exponent != int(exponent) for exponent in applied.exponents)
        if gate.disputed_phase and (applied.states or is_root):
            self._operators.warn(
                "phase",
                "the result depends on the global phase of U, u2 or u3. It is taken from the OpenQASM 3 "
                "specification; Qiskit and Braket use another",
            )
        for exponent in applied.exponents:
            gate = modifiers.inverse(gate) if exponent is None else modifiers.power(gate, exponent)
        return modifiers.controlled(gate, applied.states) if applied.states else gate


def _called_names(body: Sequence[Any]) -> Iterator[str]:
    for statement in body:
        if isinstance(statement, ast.QuantumGate):
            yield statement.name.name
        for block in blocks_of(statement):
            yield from _called_names(block)


def blocks_of(statement: Any) -> Sequence[Sequence[Any]]:
    """The lists of statements directly within a statement."""
    match statement:
        case ast.ForInLoop() | ast.WhileLoop():
            return [statement.block]
        case ast.BranchingStatement():
            return [statement.if_block, statement.else_block]
        case ast.Box():
            return [statement.body]
        case ast.CompoundStatement():
            return [statement.statements]
        case ast.SwitchStatement():
            default = [statement.default.statements] if statement.default else []
            return [block.statements for _, block in statement.cases] + default
    return []
