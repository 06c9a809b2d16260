"""Flattening a `qiskit.QuantumCircuit` into one- and two-qubit matrices and final measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from circ_compile.quantum import limits
from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.formats.qasm_reader import OWN_SUFFIX
from circ_compile.quantum.gates import SWAP
from circ_compile.quantum.layout import Operation, lay_out
from circ_compile.support.errors import InputError, check_limit, located


def circuit_from_qiskit(program: Any, source: str) -> Brickwork:
    """The brickwork form of a Qiskit circuit, with no noise given yet."""
    limits.check_size(program.num_qubits, 1)
    if program.parameters:
        raise InputError(f"the parameter {program.parameters[0].name} has no value; assign it first")
    flat = _Flattener([_name(program, qubit) for qubit in program.qubits])
    flat.add_circuit(program, range(program.num_qubits), range(program.num_clbits), None, 0)
    in_registers = (program.find_bit(bit).index for register in program.cregs for bit in register)
    order = dict.fromkeys([*in_registers, *range(program.num_clbits)])
    measured = [flat.written[bit] for bit in order if bit in flat.written]
    return lay_out(flat.names, flat.operations, measured or range(program.num_qubits), source)


def _name(program: Any, qubit: Any) -> str:
    index, registers = program.find_bit(qubit)
    name = f"{registers[0][0].name}[{registers[0][1]}]" if registers else f"qubit {index}"
    return name.replace(OWN_SUFFIX, "")


class _Flattener:
    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.operations: list[Operation] = []
        self.written: dict[int, int] = {}  # classical bit → the qubit last measured into it
        self._used: set[int] = set()
        self._measured: set[int] = set()
        self._steps = 0

    def add_circuit(
        self, program: Any, qubits: Sequence[int], clbits: Sequence[int], place: str | None, depth: int
    ) -> None:
        """`place` names the top-level instruction that is being expanded."""
        check_limit(depth, limits.MAX_NESTING, "the nesting of definitions")
        qubit_of = dict(zip(program.qubits, qubits, strict=True))
        clbit_of = dict(zip(program.clbits, clbits, strict=True))
        for index, instruction in enumerate(program.data):
            on = [qubit_of[qubit] for qubit in instruction.qubits]
            into = [clbit_of[clbit] for clbit in instruction.clbits]
            if place:
                self._add(instruction, on, into, place, depth)
                continue
            name = "if" if instruction.name == "if_else" else instruction.name.replace(OWN_SUFFIX, "")
            here = f"instruction {index + 1} ({name} {','.join(self.names[qubit] for qubit in on[:6])})"
            with located(here):
                self._add(instruction, on, into, here, depth)

    def _count_step(self, count: int = 1) -> None:
        self._steps += count
        check_limit(self._steps, limits.MAX_OPERATIONS, "the expansion into gates")

    def _add(self, instruction: Any, on: list[int], into: list[int], place: str, depth: int) -> None:
        from qiskit import circuit as ops
        from qiskit.circuit.library import UnitaryGate

        self._count_step()
        operation = instruction.operation
        if isinstance(operation, ops.Barrier | ops.Delay) or (not on and isinstance(operation, ops.Gate)):
            return
        if isinstance(operation, ops.Measure):
            self.written[into[0]] = on[0]
            self._measured.add(on[0])
        elif isinstance(operation, ops.Reset):
            if on[0] in self._used or on[0] in self._measured:
                raise InputError("reset after a gate or measurement is not supported; only at the start")
        elif isinstance(operation, ops.ForLoopOp):
            values, parameter, body = operation.params
            check_limit(
                len(values[: limits.MAX_OPERATIONS + 1]) * (1 + len(body.data)),
                limits.MAX_OPERATIONS,
                "the loop's expansion into gates",
            )
            for value in values:
                self._count_step()
                bound = body.assign_parameters({parameter: value}) if parameter in body.parameters else body
                self.add_circuit(bound, on, into, place, depth + 1)
        elif isinstance(operation, ops.BoxOp):
            self.add_circuit(operation.body, on, into, place, depth + 1)
        elif isinstance(operation, ops.ControlFlowOp | ops.Store) or not on:
            raise InputError("classical control such as `if` is not supported; the model has no feed-forward")
        elif len(on) <= 2 and (instruction.is_standard_gate() or isinstance(operation, UnitaryGate)):
            self._add_gate(operation, on, place)
        elif (definition := _definition(operation)) is not None:
            self.add_circuit(definition, on, into, place, depth + 1)
        else:
            self._add_gate(operation, on, place)

    def _add_gate(self, operation: Any, on: list[int], place: str) -> None:
        for qubit in self._measured.intersection(on):
            raise InputError(f"{self.names[qubit]} is measured before this gate; measurements must come last")
        matrix = _matrix(operation) if len(on) <= 2 else None
        if matrix is None:
            raise InputError(f"{operation.name} is opaque: it has no definition or one- or two-qubit matrix")
        if not np.isfinite(matrix).all():
            raise InputError("an angle is not a finite number")
        self._used.update(on)
        # Qiskit's first qubit is the least significant, and ours the most.
        self.operations.append(Operation(tuple(on), SWAP @ matrix @ SWAP if len(on) == 2 else matrix, place))


def _definition(operation: Any) -> Any:
    try:
        return getattr(operation, "definition", None)
    except Exception as error:  # definitions are evaluated lazily, with the file's own expressions
        raise InputError(f"the definition cannot be evaluated: {error}") from None


def _matrix(operation: Any) -> Any:
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Operator

    try:
        with np.errstate(all="ignore"):
            return Operator(operation).data
    except (QiskitError, TypeError):
        return None
    except (ValueError, ArithmeticError):
        raise InputError("an angle is not a finite number") from None
