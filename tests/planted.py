"""A strongly correlated chain with planted cuts, on which assembly from X and Y can go wrong.

At W* = 5 the A intervals meet at qubit 14 and the B intervals at 7. One component straddles each.
"""

from functools import reduce
from itertools import pairwise

import numpy as np
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli

from circ_compile import generate
from tests.circuits import fits

QUBITS, WIDTH, NOISE = 18, 5, 0.2
BORDERS = (0, 4, 6, 10, 12, 16, 18)
CUT_BONDS = [border - 1 for border in BORDERS[1:-1]]
CIRCUIT = generate("swapping", qubits=QUBITS, depth=2, noise=NOISE)


def _component(qubits, channels):
    """`channels` act before a gate inside, on an idle end of the chain, and in place of a cut gate."""
    rho = DensityMatrix.from_label("0" * len(qubits))
    for gate in CIRCUIT.gates():
        inside = [qubit - qubits.start for qubit in gate.qubits if qubit in qubits]
        if len(inside) == 2:
            rho = rho.evolve(channels["pair"], inside).evolve(Operator(gate.matrices[0]), inside[::-1])
        elif inside:
            rho = rho.evolve(channels["end" if gate.width == 1 else "cut"], inside)
    return rho.probabilities(list(range(len(qubits)))[::-1])


def _mixture(weights):
    return Kraus([np.sqrt(weight) * Pauli(name).to_matrix() for name, weight in weights.items()])


#: No Pauli anywhere.
CLEAN = {"pair": _mixture({"II": 1}), "end": _mixture({"I": 1}), "cut": _mixture({"I": 1})}
#: The Paulis summed out, given only which bonds are cut: the weights of the cutting lemma.
SUMMED = {
    "pair": _mixture(
        {"II": (1 - NOISE / 2) / (1 + NOISE)}
        | dict.fromkeys(["IX", "IY", "IZ", "XI", "YI", "ZI"], NOISE / (4 * (1 + NOISE)))
    ),
    "end": _mixture({"I": 1 - 3 * NOISE / 4} | dict.fromkeys("XYZ", NOISE / 4)),
    "cut": _mixture(dict.fromkeys("IXYZ", 1 / 4)),
}


def has_the_conditional_distribution(shots, channels):
    """Tested on every two neighbouring components together."""
    spans = [range(a, b) for a, b in pairwise(BORDERS)]
    return all(
        fits(
            shots[:, left.start : right.stop],
            reduce(np.kron, [_component(each, channels) for each in (left, right)]),
        )
        for left, right in pairwise(spans)
    )
