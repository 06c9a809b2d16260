"""Reading a circuit once for many sets of values: only the matrices of the gates with parameters differ."""

from typing import Any

import numpy as np

from circ_compile.circuit.program import Unitary
from circ_compile.circuit.written import Written
from circ_compile.readers.qiskit.magnitudes import has_large_angle
from circ_compile.readers.qiskit.operations import first_qubit_highest
from circ_compile.support.arrays import Complexes, Reals
from circ_compile.support.limits import require_memory

_BYTES_PER_GATE = 256


def varying_gates(circuit: Any, values: Reals, written: Written) -> dict[Unitary, Complexes] | None:
    """For each gate with a parameter, its matrix for each row of `values`. `written` was read with the first row.

    None if the circuit must be read anew for each row: a parameter stands elsewhere than in a standard gate at the
    top level, or some value needs the reader's own checks.
    """
    varying, rest, numbers = circuit.copy_empty_like(), circuit.copy_empty_like(), []
    rest.global_phase = 0
    for number, item in enumerate(circuit.data, 1):
        if not item.is_standard_gate():
            rest._append(item)
        elif item.is_parameterized():
            varying._append(item)
            numbers.append(number)
    if rest.parameters or not np.isfinite(values).all():
        return None
    require_memory(
        _BYTES_PER_GATE * len(numbers) * len(values), f"the gates of {len(values):,} sets of values"
    )
    if (stacks := _matrices(varying, values)) is None:
        return None
    tops = (placed.instruction for placed in written.instructions)
    by_place = {each.place.partition(" (")[0]: each for each in tops if isinstance(each, Unitary)}
    gates = {}
    for number, stack in zip(numbers, stacks, strict=True):
        if stack.shape[1] > 1:  # else it is a global phase
            gate = by_place.get(f"instruction {number}")
            if gate is None or not np.array_equal(gate.matrix, stack[0]) or not np.isfinite(stack).all():
                return None
            gates[gate] = stack
    return gates


def _matrices(varying: Any, values: Reals) -> list[Complexes] | None:
    """For each gate, with the rows of `values` along the first axis."""
    stacks = [np.empty((len(values), *[2 ** len(item.qubits)] * 2), np.complex128) for item in varying.data]
    for row, own in enumerate(values.tolist()):
        try:
            assigned = varying.assign_parameters(own)
        except Exception:  # the reader words the error
            return None
        for stack, item in zip(stacks, assigned.data, strict=True):
            if has_large_angle(item.params) or (matrix := item.matrix) is None:
                return None
            stack[row] = matrix
    return [first_qubit_highest(stack) if stack.shape[1] > 2 else stack for stack in stacks]
