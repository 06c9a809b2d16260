"""Exact probabilities from the density matrix: the plainest reference, for few qubits at any depth."""

import numpy as np

from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.noise import PAULIS
from circ_compile.support.arrays import Reals
from circ_compile.support.limits import require_memory

MAX_QUBITS = 12


def density_probabilities(circuit: Brickwork) -> Reals:
    """The distribution of the measured qubits of a bound circuit, in line order. O(n·d·4^n)."""
    n = circuit.qubits
    require_memory(48 * 4**n, f"the density matrix of {n} qubits")
    noise = np.einsum("p,pac,pbd->abcd", circuit.channel.weights, PAULIS, PAULIS.conj()).reshape(4, 4)
    rho = np.zeros(4**n, np.complex128)  # indexed by row and column of qubit 0, then of qubit 1, …
    rho[0] = 1
    for gate in circuit.gates():
        (u,) = gate.matrices
        if gate.width == 1:
            channel = np.kron(u, u.conj()) @ noise
        else:
            u = u.reshape(2, 2, 2, 2)
            channel = np.einsum("abcd,efgh->aebfcgdh", u, u.conj()).reshape(16, 16) @ np.kron(noise, noise)
        # The gate's qubits move from the front to the back, so a whole layer restores the order.
        rho = rho.reshape(len(channel), -1).T @ channel.T
    flip = circuit.readout
    measurement = np.array([[1 - flip, 0, 0, flip], [flip, 0, 0, 1 - flip]])
    for qubit in range(n):
        effects = measurement if qubit in circuit.measure else measurement.sum(axis=0, keepdims=True)
        rho = rho.reshape(4, -1).T @ effects.T
    return np.maximum(rho.real.ravel(), 0)
