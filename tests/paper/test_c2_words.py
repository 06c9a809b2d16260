"""The word program, value by value: its noise, its weights and its draws, against a plain state vector."""

import itertools

import numpy as np
import pytest

from circ_compile import Noise, load_circuit
from circ_compile.arithmetic.program import WordProgram
from circ_compile.circuit.brickwork import Shape
from circ_compile.circuit.noise.pauli import PAULIS
from circ_compile.paper.c2 import noise
from circ_compile.paper.c2.bounds import Arithmetic, Precision
from circ_compile.paper.c2.trees import tree_sample
from circ_compile.paper.c2.words import Words
from circ_compile.paper.sample.bilayer import bilayer_reduction, joining_tree, light_cone, split
from tests.circuits import random_document
from tests.interpreter import interpret, run
from tests.netlists import all_rows, random_rows

COINS, SHOTS = 6, 12


class Watched(Words):
    """Keeps the amplitudes, the first coin and the outcome of each draw, and each node's table."""

    def __init__(self, arithmetic, program, locations):
        super().__init__(arithmetic, program, locations)
        self.program, self.draws, self.tables = program, [], []

    def draw(self, vector):
        first_coin, draw = self.program.coin_count, super().draw(vector)
        self.draws.append((vector, first_coin, draw.outcome))
        return draw

    def settle(self, table, epsilon, whole):
        result, epsilon = super().settle(table, epsilon, whole)
        self.tables.append(result)
        return result, epsilon


def state_given(circuit, gates, full, x, z):
    """For one shot's noise, by layer and qubit. A pair is cut if both of its locations depolarise fully."""
    state = np.eye(1, 2**circuit.qubits)[0]

    def apply(matrix, qubit):
        return (matrix @ state.reshape(2**qubit, len(matrix), -1)).ravel()

    for gate in gates:
        for qubit in gate.qubits:
            state = apply(PAULIS[[[0, 3], [1, 2]][x[gate.layer, qubit]][z[gate.layer, qubit]]], qubit)
        if gate.width == 1 or not full[gate.layer, gate.qubits].all():
            state = apply(gate.matrices[0], gate.qubit)
    return state


def dyadic_document(qubits):
    """Gates whose entries three fractional bits hold exactly."""
    layers = [
        [
            {"gate": name, "on": on}
            for q in range(first, qubits - 1, 2)
            for name, on in (("sx", [q]), ("cy", [q, q + 1]), ("sx", [q + 1]), ("s", [q]))
        ]
        for first in (0, 1)
    ]
    return {"qubits": qubits, "noise": 0.5, "layers": layers}


@pytest.mark.parametrize(
    ("document", "interval", "exact", "bits", "tolerance"),
    [
        (random_document(11, 2, 0.5, first_bond=1), range(11), False, 24, 1e-4),
        (random_document(13, 3, 0.5), range(11), False, 24, 1e-4),
        (dyadic_document(6), range(6), True, 3, 1e-14),
    ],
    ids=["six leaves", "a light cone of three layers", "exact"],
)
def test_the_last_draw_has_the_true_conditional_weights_and_every_draw_follows_its_coins(
    document, interval, exact, bits, tolerance
):
    circuit, program = load_circuit(document), WordProgram()
    program.stage("all")
    locations = noise.draw_noise(program, circuit.shape, 1)
    ops = Watched(Arithmetic(Precision(bits, bits - 2, COINS, 1), exact, True, True), program, locations)
    cone = light_cone(circuit, interval)
    bilayer = bilayer_reduction(circuit, cone)
    outputs = [bit for qudit in tree_sample(ops, bilayer).qudits for bit in qudit]
    program.outputs = list(range(len(program.steps)))
    rows = random_rows(SHOTS, program.coin_count)
    words = run(program, rows)

    def values(some):
        return np.array([words[word.number] for word in some], float).T

    for table in ops.tables if not exact else ():
        parts = values([part for entry in table.entries for part in entry]) / 2**table.fraction
        norms = np.linalg.norm(parts, axis=1)
        assert table.floor <= norms.min() and norms.max() <= table.ceiling and np.abs(parts).max() <= 1 + 1e-6

    assert len(ops.draws) == len(list(joining_tree(range(len(bilayer.leaves)))))
    for vector, first_coin, outcome in ops.draws:
        real, imaginary = (values(parts) for parts in zip(*vector.entries, strict=True))
        assert np.hypot(real, imaginary).max() <= vector.magnitude * 2**vector.fraction
        weights = (real**2 + imaginary**2) / (real**2 + imaginary**2).sum(axis=1, keepdims=True)
        point = rows[:, first_coin : first_coin + COINS] @ 2 ** np.arange(COINS) / 2**COINS
        drawn = np.arange(SHOTS), (values(outcome) @ 2 ** np.arange(len(outcome))[::-1]).astype(int)
        above = weights.cumsum(axis=1)[drawn]
        assert (above - weights[drawn] - tolerance <= point).all() and (point < above + tolerance).all()

    left, _ = split(range(len(bilayer.leaves)))
    root = bilayer.interfaces[left[-1]].qubits
    by_location = values([word for layer in locations for location in layer for word in location]).astype(int)
    for shot, z in enumerate(values(outputs).astype(int)):
        state = state_given(
            circuit, cone.gates, *by_location[shot].reshape(circuit.depth, -1, 3).transpose(2, 0, 1)
        )
        bits_of = dict(zip(cone.qubits, z, strict=True))  # the other qubits stay 0
        given = tuple(slice(None) if q in root else bits_of.get(q, 0) for q in range(circuit.qubits))
        true = np.abs(state.reshape([2] * circuit.qubits)[given].ravel()) ** 2
        assert weights[shot] == pytest.approx(true / true.sum(), abs=tolerance)
        if exact:  # nothing is rescaled
            assert (real**2 + imaginary**2)[shot] / 4.0**vector.fraction == pytest.approx(true)


@pytest.mark.parametrize(
    ("channel", "coins"),
    [
        (Noise(3 / 16, 1 / 16, 5 / 16), 5),
        (Noise(1 / 32, 1 / 32, 1 / 32), 5),
        (Noise(1 / 4, 0, 1 / 8), 3),
        (Noise(0, 1, 0), 0),
    ],
    ids=str,
)
def test_a_location_draws_its_channel_exactly(channel, coins):
    program = WordProgram()
    program.stage("noise")
    ((location,),) = noise.draw_noise(program, Shape(1, 1, channel), 3)
    program.outputs = [word.number for word in location]
    full, x, z = interpret(program, all_rows(coins)).T
    paulis = np.array([[0, 3], [1, 2]])[x, z]
    assert program.coin_count == coins
    assert np.bincount(paulis, minlength=4) / 2**coins == pytest.approx(channel.weights)
    assert np.bincount(paulis[full == 1], minlength=4) / 2**coins == pytest.approx([channel.p / 4] * 4)


@pytest.mark.parametrize("depth", [1, 5])
def test_a_bond_is_cut_when_all_locations_before_its_gates_depolarise(depth):
    program, qubits = WordProgram(), 3
    program.stage("noise")
    fulls = [[program.coins(1) for _ in range(qubits)] for _ in range(depth)]
    locations = [[noise.Location(full, full, full) for full in layer] for layer in fulls]
    program.outputs = [
        cut.number for cut in noise.cut_indicators(program, Shape(qubits, depth, Noise(0, 0, 0)), locations)
    ]
    rows = 1 - np.eye(qubits * depth + 1, qubits * depth, dtype=np.uint8)  # all but one, and then all
    cuts = interpret(program, rows)
    for (layer, qubit), found in zip(itertools.product(range(depth), range(qubits)), cuts[:-1], strict=True):
        assert found.tolist() == [layer % 2 != bond % 2 or qubit not in (bond, bond + 1) for bond in (0, 1)]
    assert cuts[-1].tolist() == [1, 1]
