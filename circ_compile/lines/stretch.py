"""A stretch of a line: what it puts out, and the state in which that leaves its edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Gate
from circ_compile.circuit.noise.pauli import NOISELESS, Noise
from circ_compile.support.arrays import Reals
from circ_compile.tables import contraction
from circ_compile.tables.contraction import KET_ZERO, PAULI_ZERO, LocalMap

PAULI_COMPONENTS = len(PAULI_ZERO)


class Stretch(NamedTuple):
    """Qubits that start in |0⟩, and that none of `gates` leaves. `noise` acts before each gate.

    `edges` counts the qubits at either end that stay unmeasured, and meet `edge_noise` last. Each of the others has a
    confusion matrix in `readout`, and their reported bits make up z.
    """

    gates: Sequence[Gate | LocalMap]
    noise: Noise
    qubits: range
    readout: Sequence[Reals]
    edges: tuple[int, int] = (0, 0)
    edge_noise: Noise = NOISELESS

    def fits(self) -> bool:
        """Whether `states` can be computed."""
        outcomes = [len(final) for final in self._finals()]
        return self._by_amplitudes() or contraction.contraction_fits(
            self.gates, self.qubits, outcomes, PAULI_COMPONENTS
        )

    def states(self) -> Reals:
        """ρ_z as Pauli components, with shape (values of the gates' controls, z, left edge, right edge).

        An edge of no qubits has only the identity component. With two such, ρ_z is the probability of z.
        """
        if self._by_amplitudes():
            maps = [LocalMap(gate.qubits, gate.matrices, gate.controls) for gate in self.gates]
            amplitudes = contraction.contract(maps, self.qubits, [np.eye(2)] * len(self.qubits), KET_ZERO)
            result = contraction.measure_amplitudes(amplitudes, self.readout)
        else:
            maps = [contraction.noisy_map(gate, self.noise) for gate in self.gates]
            result = contraction.contract(maps, self.qubits, self._finals())
        left, right = (PAULI_COMPONENTS**edge for edge in self.edges)
        return result.reshape(len(result), left, -1, right).transpose(0, 2, 1, 3)

    def _finals(self) -> list[Reals]:
        kept, (left, right) = [np.diag(contraction.damping(self.edge_noise))], self.edges
        return [*kept * left, *map(contraction.effects, self.readout), *kept * right]

    def _by_amplitudes(self) -> bool:
        """Without noise and edges, amplitudes do in place of Pauli components, and reach twice as far."""
        is_pure = self.noise.is_noiseless and all(isinstance(gate, Gate) for gate in self.gates)
        if any(self.edges) or not is_pure:
            return False
        return contraction.contraction_fits(self.gates, self.qubits, [2] * len(self.qubits), len(KET_ZERO))
