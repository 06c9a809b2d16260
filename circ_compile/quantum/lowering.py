"""Turning a circuit and its noise into a process."""

import numpy as np

from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.circuit import Circuit
from circ_compile.quantum.noise import PAULI_PAIRS, PAULIS
from circ_compile.quantum.process import QUBIT, Operation, Process, Readout
from circ_compile.support.arrays import Complexes, Reals

_COMMUTATION = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])


def lower(circuit: Circuit) -> Process:
    """The process of a circuit, for all values of x."""
    assert isinstance(circuit, Brickwork)
    source = circuit.from_zeros()
    damping = np.diag(_COMMUTATION @ source.channel.weights)[None]
    operations = []
    for gate in source.gates():
        if not source.channel.is_noiseless:
            operations += [Operation((qubit,), damping) for qubit in gate.qubits]
        matrices = _transfer_matrices(gate.matrices)
        operations.append(Operation(tuple(gate.qubits), matrices, gate.controls, gate.matrices))
    measured = {qubit: index for index, qubit in enumerate(sorted(set(source.measure)))}
    return Process(
        dimensions=(QUBIT,) * source.qubits,
        operations=tuple(operations),
        readouts=tuple(Readout(qubit, (source.readout, source.readout)) for qubit in measured),
        outputs=tuple(measured[qubit] for qubit in source.measure),
        input_count=source.input_count,
        factors=source.qubits * source.depth + source.fused,
        source=source.source,
    )


def _transfer_matrices(unitaries: Complexes) -> Reals:
    size = unitaries.shape[-1]
    basis = PAULIS if size == 2 else PAULI_PAIRS
    images = unitaries[:, None] @ basis @ unitaries[:, None].conj().swapaxes(-1, -2)
    return np.einsum("pab,xqba->xpq", basis, images).real / size
