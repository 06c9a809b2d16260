"""Exact probabilities at any n, by sweeping a transfer operator along the line.

Step q applies the gates that qubit q's light cone adds, and measures the qubit. What is carried on is the
state of the next few qubits in the Pauli basis, at most 4^d numbers, the first of which is its trace. The
gates still to come preserve that trace, so it is the probability of the outcomes so far.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circ_compile.quantum.brickwork import Brickwork, Gate
from circ_compile.quantum.noise import PAULI_PAIRS, PAULIS
from circ_compile.support.arrays import Bits, Reals
from circ_compile.support.errors import TooLargeError

MAX_LAYERS = 10
_BASES = {1: PAULIS, 2: PAULI_PAIRS}
_ZERO = np.array([1.0, 0, 0, 1])  # the state |0⟩
_DENSE_ENTRIES = 2**14  # a step whose matrix is no larger is multiplied out once
_BATCH_ENTRIES = 2**18


class _Step(NamedTuple):
    fresh: int  # qubits that join in |0⟩
    gates: list[tuple[int, Reals]]  # each with its position among the live qubits
    effects: Reals  # one row for an unmeasured qubit, two for a measured one
    size: int  # of the state once the fresh qubits have joined


class TransferSweep:
    """The exact distribution of a bound circuit. Strings list its measured qubits in line order."""

    def __init__(self, circuit: Brickwork) -> None:
        if min(circuit.depth, circuit.qubits - 1) > MAX_LAYERS:
            raise TooLargeError(
                f"too large: exact probabilities reach {MAX_LAYERS} layers or 12 qubits, and "
                f"{circuit.source} has {circuit.depth} layers on {circuit.qubits} qubits"
            )
        self._steps = list(_steps(circuit))
        self._dense: dict[int, Reals] = {}
        for qubit, step in enumerate(self._steps):
            size = step.size >> 2 * step.fresh
            if size * step.size <= 2 * _DENSE_ENTRIES:
                self._dense[qubit] = self._advance(qubit, np.eye(size)).reshape(size, -1)
        self.width = len(set(circuit.measure))
        #: Multiplications per string, roughly.
        self.cost = sum(100 + 16 * step.size * len(step.gates) for step in self._steps)
        self._batch = max(1, _BATCH_ENTRIES // max(step.size for step in self._steps))

    def log_probabilities(self, strings: Bits) -> Reals:
        """The natural logarithm of P(z) for each row; −inf where it is 0. O(n) each."""
        return self._walk(strings, None)

    def shots(self, count: int, rng: np.random.Generator) -> tuple[Bits, Reals]:
        """Exact samples, drawn bit by bit, and their log-probabilities."""
        strings = np.empty((count, self.width), np.uint8)
        return strings, self._walk(strings, rng)

    def marginals(self, length: int, starts: range) -> Iterator[Reals]:
        """The distributions of the windows of `length` bits that begin at `starts`."""
        state, bit = np.ones((1, 1)), 0
        for qubit, step in enumerate(self._steps):
            if len(step.effects) == 2:
                if bit in starts:
                    yield self._window(qubit, state, 2**length)
                bit += 1
            if bit >= starts.stop:
                return
            state = self._advance(qubit, state).sum(axis=1)

    def _window(self, qubit: int, states: Reals, outcomes: int) -> Reals:
        while outcomes > 1:
            if len(states) > self._batch:
                return np.concatenate([self._window(qubit, half, outcomes) for half in np.split(states, 2)])
            branches = self._advance(qubit, states)
            states = branches.reshape(-1, branches.shape[-1])
            qubit, outcomes = qubit + 1, outcomes // branches.shape[1]
        return np.maximum(states[:, 0], 0)

    def _advance(self, qubit: int, states: Reals) -> Reals:
        """From (strings, size) to (strings, outcomes of the qubit, next size)."""
        fresh, gates, effects, size = self._steps[qubit]
        count = len(states)
        if qubit in self._dense:
            return (states @ self._dense[qubit]).reshape(count, len(effects), -1)
        states = states[:, :, None] * _ZERO[np.indices((4,) * fresh, int)].prod(axis=0).ravel()
        for position, matrix in gates:
            after = size // 4**position // len(matrix)
            if after == 1:
                states = states.reshape(-1, len(matrix)) @ matrix.T
            else:
                states = matrix @ states.reshape(-1, len(matrix), after)
        return effects @ states.reshape(count, 4, -1)

    def _walk(self, strings: Bits, rng: np.random.Generator | None) -> Reals:
        """Follow the strings, filling them in on the way if `rng` is given."""
        logs = np.zeros(len(strings))
        for start in range(0, len(strings), self._batch):
            batch = strings[start : start + self._batch]
            rows = 2 * np.arange(len(batch))
            states, bit = np.ones((len(batch), 1)), 0
            for qubit, step in enumerate(self._steps):
                branches = self._advance(qubit, states)
                states = branches.reshape(-1, branches.shape[-1])
                if len(step.effects) == 1:
                    continue
                if rng is not None:
                    batch[:, bit] = rng.random(len(batch)) < branches[:, 1, 0]
                states = states.take(rows + batch[:, bit], axis=0)
                possible = states[:, 0] > 1e-14  # anything less is rounding error around an exact zero
                weights = np.where(possible, states[:, 0], 1)
                logs[start : start + len(batch)] += np.where(possible, np.log(weights), -np.inf)
                states /= weights[:, None]
                bit += 1
        return logs


def _steps(circuit: Brickwork) -> Iterator[_Step]:
    signs = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    damping = signs @ circuit.channel.weights
    contrast = 1 - 2 * circuit.readout
    measurement = np.array([[1, 0, 0, contrast], [1, 0, 0, -contrast]]) / 2
    measured = set(circuit.measure)
    done = [0] * circuit.depth  # per layer, the qubits below this have had their gate
    for qubit in range(circuit.qubits):
        joined, reach = done[0], qubit
        gates: list[Gate] = []
        for layer in reversed(range(circuit.depth)):
            while done[layer] <= reach:
                gates.append(circuit.gate(layer, done[layer]))
                done[layer] = gates[-1].qubits.stop
            reach = done[layer] - 1
        yield _Step(
            done[0] - joined,
            [(gate.qubit - qubit, _noisy_gate(gate, damping)) for gate in reversed(gates)],
            measurement if qubit in measured else measurement.sum(axis=0, keepdims=True),
            4 ** (done[0] - qubit),
        )


def _noisy_gate(gate: Gate, damping: Reals) -> Reals:
    """The Pauli transfer matrix of a gate and the noise before it."""
    (u,), basis = gate.matrices, _BASES[gate.width]
    matrix = np.einsum("pab,qba->pq", basis, u @ basis @ u.conj().T).real / len(u)
    return matrix * (damping if gate.width == 1 else np.outer(damping, damping).ravel())
