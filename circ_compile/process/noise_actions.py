"""The transfer matrices of a circuit's gates and noise, each computed once."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.noise import aer_names
from circ_compile.circuit.noise.channels import Subchannel
from circ_compile.circuit.noise.model import NoiseModel
from circ_compile.circuit.noise.pauli import PAULIS
from circ_compile.circuit.noise.rule import Rule
from circ_compile.circuit.program import Composite, Delay, Unitary
from circ_compile.process.wiring import Action, transfer_matrix
from circ_compile.support.arrays import Complexes

#: +1 where two of I, X, Y, Z commute, and −1 where they do not.
_COMMUTATION = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])

#: X on the first of two qubits. Its transfer matrix is exact, so it is charged no rounding.
_CONTROL_FLIP = Action(transfer_matrix(np.kron(PAULIS[1], PAULIS[0])[None]), None, 0)

_KRAUS_PER_FACTOR = 16  # a sum over more operators is charged as several gates: see docs/proofs/exact.md

Flips = tuple[float, float]


class _GateNoise(NamedTuple):
    before: Action | None
    after: Action | None


class Actions:
    """Qubits are in the numbering that rules use. None stands for an action that changes nothing."""

    def __init__(self, circuit: Circuit) -> None:
        self.model = circuit.noise_model or NoiseModel(())
        self._readout = circuit.readout
        noise = circuit.channel
        self._pauli_noise = None if noise.is_noiseless else Action(np.diag(_COMMUTATION @ noise.weights))
        identities = (np.eye(size, dtype=np.complex128) for size in (2, 4))
        self._unitaries: dict[bytes, Action | None] = {identity.tobytes(): None for identity in identities}
        self._channels: dict[tuple[tuple[Rule, ...], int], Action | None] = {}
        self._factors: dict[tuple[Rule, int], list[tuple[Action, tuple[int, ...]]]] = {}
        self._gate_noise: dict[tuple[str, str | None, str | None, tuple[int, ...]], _GateNoise] = {}
        self._noisy_gates: dict[tuple[int, int, int], Action | None] = {}
        self._delays: dict[tuple[tuple[Rule, ...], float, str], Action | None] = {}
        self._layer_noise: dict[tuple[int, int], Action | None] = {}

    def unitary(self, matrix: Complexes) -> Action | None:
        matrix = np.asarray(matrix, np.complex128)
        key = matrix.tobytes()
        if key not in self._unitaries:
            self._unitaries[key] = Action(transfer_matrix(matrix[None]), matrix)
        return self._unitaries[key]

    def noisy_gate(self, gate: Unitary) -> Action | None:
        """A gate with the noise of the rules that match it."""
        ideal = self.unitary(gate.matrix)
        if not self.model.rules:
            return ideal
        before, after = self._noise_of(gate)
        identities = id(before), id(ideal), id(after)
        if identities not in self._noisy_gates:
            self._noisy_gates[identities] = _in_order([before, ideal, after])
        return self._noisy_gates[identities]

    def with_noise(self, gate: Unitary, ideal: Action) -> Action:
        """Another action in a gate's place, with the gate's noise. Its matrices may be a stack."""
        before, after = self._noise_of(gate)
        return _in_order([before, ideal, after]) or ideal

    def _noise_of(self, gate: Unitary) -> _GateNoise:
        key = (gate.name, gate.label, aer_names.error_name(gate), gate.qubits)
        if key not in self._gate_noise:
            self._gate_noise[key] = self._noise_around(gate)
        return self._gate_noise[key]

    def _noise_around(self, gate: Unitary) -> _GateNoise:
        """Aer's errors meet an open control while it is flipped. Other rules follow the gate as written."""
        rules = self.model.after_gate(gate)
        if len(gate.qubits) != 2 or not aer_names.has_open_control(gate):
            return _GateNoise(None, self.channel(rules, len(gate.qubits)))
        flip_noise = self.channel(self.model.after_control_flip(gate), 1)
        on_control = flip_noise and _widened(flip_noise, (0,), 2)
        inner = self.channel(tuple(rule for rule in rules if rule.as_aer), 2)
        outer = self.channel(tuple(rule for rule in rules if not rule.as_aer), 2)
        return _GateNoise(_while_flipped(on_control), _in_order([_while_flipped(inner), on_control, outer]))

    def after_whole(self, gate: Composite) -> list[tuple[Action, tuple[int, ...]]]:
        """The noise after a gate that is kept whole, in parts, each with its qubits."""
        return [
            (action, tuple(gate.qubits[position] for position in positions))
            for rule in self.model.after_gate(gate)
            for action, positions in self._factors_of(rule, len(gate.qubits))
        ]

    def delay(self, delay: Delay) -> Action | None:
        """The noise of the rules that match a delay."""
        rules = self.model.after_delay(delay)
        key = (rules, delay.length, delay.unit)
        if key not in self._delays:
            factors = [factor for rule in rules for factor in rule.factors(1, delay)]
            self._delays[key] = _in_order([action for action, _ in _actions(factors)])
        return self._delays[key]

    def layers(self, qubit: int, count: int) -> Action | None:
        """The noise of that many layers on a qubit that is idle between them."""
        if (qubit, count) not in self._layer_noise:
            once = _in_order([self._pauli_noise, self.channel(self.model.before_layer(qubit), 1)])
            if once is not None:
                once = Action(np.linalg.matrix_power(once.matrix, count), None, count * once.factors)
            self._layer_noise[qubit, count] = once
        return self._layer_noise[qubit, count]

    def flips(self, qubit: int) -> Flips:
        """The probabilities of reading 1 for 0, and 0 for 1: the circuit's `readout`, and then each rule."""
        up = down = self._readout
        for rule in self.model.at_readout(qubit):
            next_up, next_down = rule.value
            up = up * (1 - next_down) + (1 - up) * next_up
            down = down * (1 - next_up) + (1 - down) * next_down
        return up, down

    def channel(self, rules: tuple[Rule, ...], width: int) -> Action | None:
        """The noise of some rules, in order, on one or two qubits."""
        if (rules, width) not in self._channels:
            factors = [factor for rule in rules for factor in self._factors_of(rule, width)]
            self._channels[rules, width] = _in_order([_widened(*factor, width) for factor in factors])
        return self._channels[rules, width]

    def _factors_of(self, rule: Rule, width: int) -> list[tuple[Action, tuple[int, ...]]]:
        if (rule, width) not in self._factors:
            self._factors[rule, width] = _actions(rule.factors(width))
        return self._factors[rule, width]


def kraus_action(kraus: Complexes) -> Action | None:
    matrix = transfer_matrix(kraus)
    return (
        None
        if np.array_equal(matrix, np.eye(len(matrix)))
        else Action(matrix, None, 1 + len(kraus) // _KRAUS_PER_FACTOR)
    )


def _actions(factors: Sequence[Subchannel]) -> list[tuple[Action, tuple[int, ...]]]:
    return [(action, positions) for kraus, positions in factors if (action := kraus_action(kraus))]


def _widened(action: Action, positions: tuple[int, ...], width: int) -> Action:
    """An action on some neighbouring ones of that many qubits, as one on all."""
    before, after = np.eye(4 ** positions[0]), np.eye(4 ** (width - 1 - positions[-1]))
    return Action(np.kron(np.kron(before, action.matrix), after).astype(np.float64), None, action.factors)


def _while_flipped(action: Action | None) -> Action | None:
    return action and _in_order([_CONTROL_FLIP, action, _CONTROL_FLIP])


def _in_order(actions: Sequence[Action | None]) -> Action | None:
    present = [action for action in actions if action is not None]
    return reduce(Action.then, present) if present else None
