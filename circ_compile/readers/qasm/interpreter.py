"""Running an OpenQASM program's statements, to find the instructions that it stands for."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from openqasm3 import ast

from circ_compile.circuit import limits
from circ_compile.circuit.program import Channel, Measure, Program
from circ_compile.readers.classical.effort import Effort
from circ_compile.readers.classical.flow import BadValueError, Flow, Undecided
from circ_compile.readers.classical.memory import Memory
from circ_compile.readers.notices import Notices
from circ_compile.readers.qasm import library
from circ_compile.readers.qasm.control import Control
from circ_compile.readers.qasm.expressions import Expressions
from circ_compile.readers.qasm.gate_table import blocks_of
from circ_compile.readers.qasm.lookahead import measured_targets
from circ_compile.readers.qasm.operands import root_of
from circ_compile.readers.qasm.operators import Operators
from circ_compile.readers.qasm.parameters import Parameters
from circ_compile.readers.qasm.plain import OpaqueDeclaration
from circ_compile.readers.qasm.quantum import MEASUREMENTS, PROJECTORS, QuantumStatements
from circ_compile.readers.qasm.scope import Register, Scope
from circ_compile.readers.qasm.storage import Storage
from circ_compile.readers.qasm.syntax import statements_of, version_of
from circ_compile.readers.qasm.tokens import PlacedError, place_of
from circ_compile.support.errors import InputError, check_limit
from circ_compile.support.files import decode_text, read_bytes
from circ_compile.support.garbage import collection_paused

_UNSUPPORTED = {
    ast.ExternDeclaration: "`extern` functions are not supported",
    ast.CalibrationGrammarDeclaration: "calibrations are not supported",
    ast.CalibrationDefinition: "calibrations are not supported",
    ast.CalibrationStatement: "calibrations are not supported",
    ast.ExpressionStatement: "expected a statement, found only an expression",
}
_DECLARATIONS = (
    ast.QubitDeclaration,
    ast.ClassicalDeclaration,
    ast.ConstantDeclaration,
    ast.IODeclaration,
    ast.AliasStatement,
)
_TOO_DEEP = "the nesting of blocks and operators exceeds the limit of the reader"


def read_qasm(text: str, source: str, parameters: Mapping[str, Any] | Sequence[Any] | None = None) -> Program:
    """The program in the text of the file `source`, beside which its includes lie.

    `parameters` has values for its inputs: numbers or their text, by name or in order.
    """
    effort = Effort(Notices(source))
    with collection_paused(), effort:
        return _Interpreter(version_of(text), effort, Parameters(parameters)).read(text)


class _Interpreter:
    def __init__(self, version: int, effort: Effort, parameters: Parameters) -> None:
        self._version, self._effort, self._parameters = version, effort, parameters
        self._flow, self._scope = flow, scope = Flow(effort), Scope()
        self._memory = memory = Memory(flow)
        operators = Operators(flow, version)
        self._expressions = expressions = Expressions(
            scope, memory, operators, lambda subroutine, arguments: self._control.call(subroutine, arguments)
        )
        self._storage = storage = Storage(scope, memory, operators, expressions, parameters)
        self._quantum = QuantumStatements(version, scope, memory, operators, expressions, storage)
        self._control: Control = Control(flow, scope, memory, expressions, storage, self._quantum, self._run)
        self._with_blocks: list[Any] = []  # the statements outside any block that hold one
        self._includes = 0
        self._bytes_left = limits.MAX_FILE_BYTES
        self._file = ""  # starts the places within an included file

    def read(self, text: str) -> Program:
        """What follows an `end` is still read, for its faults, declarations and outputs."""
        statements = self._statements(text)
        with self._control.until_end():
            for statement in statements:
                self._run([statement])
        self._storage.end()
        with self._flow.captured():
            for statement in statements:
                with self._control.until_end():
                    self._run([statement])
        self._parameters.check_all_taken()
        names = self._storage.qubit_names()
        limits.check_size(len(names), 1)
        outputs = list(self._storage.outputs()) or self._bits_never_measured()
        if not outputs and self._memory.measured_bits:
            self._effort.warn(
                "outputs",
                "no result ends in a global `bit`, so the outputs are all qubits, measured at the end; "
                "declare a variable as `output` to get its bits",
            )
        if outputs:
            self._storage.warn_of_constant_bits(outputs)
        program = self._memory.program(names, outputs)
        return program if outputs or self._memory.run_time_bits else self._with_results_kept(program)

    def _bits_never_measured(self) -> list[int]:
        """If no measurement is reached, the outputs are still the bits that the text measures into."""
        bits: set[int] = set()
        for target in [] if self._memory.run_time_bits else measured_targets(self._with_blocks):
            if isinstance(whole := self._scope.find(root_of(target).name), Register) and whole.kind == "bit":
                with contextlib.suppress(ArithmeticError, ValueError, Undecided), self._flow.captured():
                    whole = self._expressions.register(target)
                bits.update(whole.members)
        return list(bits)

    def _with_results_kept(self, program: Program) -> Program:
        """Where no measurement has a target, each measured qubit gets a bit of its own, as Braket reads it."""
        instructions = list(program.instructions)
        for index, each in enumerate(instructions):
            if isinstance(each, Channel) and each.kraus is PROJECTORS:
                instructions[index] = Measure(
                    each.qubits[0], self._memory.bit_count + each.qubits[0], each.place
                )
        return replace(program, instructions=tuple(instructions), outputs=None)

    def _statements(self, text: str) -> Iterator[Any]:
        self._bytes_left -= len(text)
        self._effort.allow_for(len(text))
        statements = statements_of(text, self._version)
        while True:
            try:
                statement = next(statements, None)
            except PlacedError as error:
                raise PlacedError(f"{self._file}{error}") from None
            except RecursionError:
                raise PlacedError(f"after {self._effort.place or 'the start'}: {_TOO_DEEP}") from None
            if statement is None:
                return
            if type(statement) is not ast.QuantumGate and blocks_of(statement):
                self._with_blocks.append(statement)
            yield statement

    def _run(self, statements: Sequence[Any], file: str | None = None) -> None:
        """`file` is that of a definition. An error names the innermost statement, and the call that reached it."""
        effort, outer_file = self._effort, self._file
        outer_place, self._file = effort.place, outer_file if file is None else file
        try:
            for statement in statements:
                place = effort.place = self._file + place_of(
                    statement.span.start_line, statement.span.start_column
                )
                is_gate = type(statement) is ast.QuantumGate
                try:
                    self._memory.begin_statement()
                    self._flow.by_cases(lambda: self._execute(statement), fused=is_gate)  # noqa: B023
                    self._storage.check_one_kind_of_qubit()
                except PlacedError as error:
                    if (
                        is_gate
                        and not self._quantum.is_in_gate
                        and self._quantum.gates.is_own(statement.name.name)
                    ):
                        raise PlacedError(f"{place}: in the gate {statement.name.name}: {error}") from None
                    raise
                except (ArithmeticError, ValueError) as error:
                    self._refuse_if_reached(error, place)
                except RecursionError:
                    raise PlacedError(f"{place}: {_TOO_DEEP}") from None
        finally:
            effort.place, self._file = outer_place or effort.place, outer_file

    def _refuse_if_reached(self, error: Exception, place: str) -> None:
        is_of_value = isinstance(error, BadValueError) or not isinstance(error, InputError)
        if not is_of_value or self._quantum.is_in_gate or self._flow.is_possible():
            cause = error if isinstance(error, InputError) else f"an expression cannot be evaluated: {error}"
            raise PlacedError(f"{place}: {cause}") from None

    def _execute(self, statement: Any) -> None:
        quantum = self._quantum
        match statement:
            case ast.QuantumGate() if not self._control.is_subroutine(statement.name.name):
                quantum.call(statement)
            case ast.QuantumPhase():
                quantum.call(statement)
            case ast.QuantumMeasurementStatement():
                target = None if statement.target is None else self._storage.target(statement.target)
                quantum.measure(statement.measure, target)
            case ast.QuantumReset():
                quantum.reset(statement.qubits)
            case ast.DelayInstruction():
                quantum.delay(statement)
            case ast.QuantumBarrier():
                quantum.barrier(statement.qubits)
            case ast.QuantumNop():
                quantum.barrier(statement.operands)
            case ast.QuantumGateDefinition():
                file = self._file
                quantum.define(statement, lambda: self._run(statement.body, file))
            case OpaqueDeclaration():
                quantum.gates.declare_opaque(statement)
            case ast.Include():
                self._include(statement.filename)
            case ast.Pragma():
                quantum.pragma(statement.command)
            case _:
                self._effort.count(1)
                self._execute_classical(statement)

    def _execute_classical(self, statement: Any) -> None:
        storage = self._storage
        if isinstance(statement, ast.ClassicalAssignment):
            self._expressions.widens_registers = self._version == 2
            storage.assign(statement)
            self._expressions.widens_registers = False
        elif isinstance(measurement := getattr(statement, "init_expression", None), MEASUREMENTS):
            if isinstance(statement, ast.ConstantDeclaration):
                raise InputError("a constant cannot be measured into")
            storage.declare(replace(statement, init_expression=None))
            self._flow.by_cases(
                lambda: self._quantum.measure(measurement, storage.target(statement.identifier))
            )
        elif isinstance(statement, _DECLARATIONS):
            storage.declare(statement)
        elif isinstance(statement, ast.SubroutineDefinition):
            self._control.define(statement, self._file)
        elif not self._control.execute(statement):
            raise InputError(_UNSUPPORTED.get(type(statement), "this statement is not supported here"))

    def _include(self, name: str) -> None:
        if name.lower() in library.INCLUDES:
            self._quantum.gates.include(name.lower())
            return
        self._includes += 1
        check_limit(self._includes, limits.MAX_INCLUDES, "the number of includes")
        path = Path(self._effort.source).parent / name.replace("\0", "")
        text = decode_text(read_bytes(path, max(self._bytes_left, 0)))
        outer, self._file = self._file, f"{name}, "
        try:
            for statement in self._statements(text):
                self._run([statement])
        finally:
            self._file = outer
