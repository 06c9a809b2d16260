"""The rules of docs/proofs/c2.md: each is recomputed from its formula, and held against the words that it speaks of."""

from math import sqrt

import numpy as np
import pytest

from circ_compile import generate, load_circuit
from circ_compile.arithmetic.program import WordProgram
from circ_compile.paper.c2 import trees
from circ_compile.paper.c2.bounds import Arithmetic, Bounds, Precision, Vector
from circ_compile.paper.sample.bilayer import CoarseGate
from tests.circuits import distance, qiskit_probabilities
from tests.compiler.exact import netlist_distribution
from tests.interpreter import interpret
from tests.paper.plans import narrow_plan

PRECISION = Precision(table=8, draw=6, coins=5, noise=4)
ROUNDED, EXACT = (Bounds(Arithmetic(PRECISION, exact, noisy=True, cuts=False)) for exact in (False, True))
PAIR, _, SINGLE, *_ = generate("haar", qubits=4, depth=2, noise=0).gates()

#: Sixteen entries of ten fractional bits, with nothing special about their figures.
VECTOR = Vector(16, 10, error=0.03, floor=0.4, ceiling=3.0, limit=2.0)
OTHER = Vector(8, 9, error=0.05, floor=0.7, ceiling=5.0, limit=1.5)


def rho(size, fraction, floor):
    return sqrt(2 * size) * 2**-fraction / floor


def same(found, expected):
    return found[:-1] == pytest.approx(expected[:-1])


def test_constants():
    for ops in (ROUNDED, EXACT):
        assert same(ops.column(PAIR, None), Vector(4, 8, rho(4, 8, 1) / 2, 1, 1, 1, False))
        assert same(ops.column(SINGLE, None), Vector(2, 8, rho(2, 8, 1) / 2))
        assert same(ops.basis(None), Vector(2, 8, 0))


def test_paulis_magnitudes_and_fewer_bits():
    one_more_unit = VECTOR._replace(error=0.03 + rho(16, 10, 0.4))
    assert same(ROUNDED.paulis(VECTOR, PAIR, 0, False), one_more_unit)
    assert same(ROUNDED.magnitudes(VECTOR), one_more_unit)
    assert same(ROUNDED.for_draw(VECTOR), VECTOR._replace(fraction=6, error=0.03 + rho(16, 6, 0.4)))
    assert ROUNDED.for_draw(VECTOR._replace(fraction=6)).error == 0.03
    assert (
        EXACT.paulis(VECTOR, PAIR, 0, False) == EXACT.magnitudes(VECTOR) == EXACT.for_draw(VECTOR) == VECTOR
    )
    assert Bounds(Arithmetic(PRECISION, False, False, False)).paulis(VECTOR, PAIR, 0, False) == VECTOR


@pytest.mark.parametrize(("gate", "order"), [(PAIR, 4), (SINGLE, 2)], ids=["pair", "single"])
def test_a_gate(gate, order):
    def error(bits):
        return 1.03 * (1 + sqrt(2) * order * 2**-bits / 2) - 1

    assert same(ROUNDED.gate(VECTOR, gate, 0, False), VECTOR._replace(error=error(10) + rho(16, 10, 0.4)))
    assert same(EXACT.gate(VECTOR, gate, 0, False), VECTOR._replace(error=error(8), fraction=18))


def test_a_product():
    error = 1.03 * 1.05 - 1
    assert same(ROUNDED.product(VECTOR, OTHER, 4), Vector(8, 9, error + rho(8, 9, 0.28), 0.28, 15, 3))
    assert same(EXACT.product(VECTOR, OTHER, 1), Vector(128, 19, error, 0.28, 15, 3))


def test_a_row_and_the_size_of_an_entry():
    assert VECTOR.magnitude == pytest.approx(2 + 0.03 * 3)
    assert same(ROUNDED.pick(VECTOR, [0, 0], True), VECTOR._replace(size=4))
    normalised = VECTOR._replace(normalised=True)
    assert same(ROUNDED.pick(normalised, [0, 0], False), normalised._replace(size=4, limit=sqrt(8)))


def test_settling_a_table():
    table, epsilon = ROUNDED.settle(VECTOR, 0.1, whole=False)
    r = 2 * sqrt(32) * 2**-8
    assert same(table, Vector(16, 8, 0, 0.5, sqrt(32), sqrt(32), True))
    assert 1 + epsilon == pytest.approx(1.1 * (1 + r / (1 - r)))
    assert ROUNDED.settle(VECTOR._replace(size=2**14), 0.0, whole=False)[1] >= 1
    for ops, whole in ((ROUNDED, True), (EXACT, False)):
        table, epsilon = ops.settle(VECTOR, 0.1, whole)
        assert same(table, Vector(16, 10, 0, 0.9, 1.1, 1.1)) and epsilon == 0.1


def test_a_draw():
    outcome, weight_error, coin_error = ROUNDED.draw(VECTOR)
    assert (len(outcome), weight_error, coin_error) == pytest.approx(
        (4, 16 * 2**-13 / 0.4**2, 16 * 2**-5 / 2)
    )
    assert EXACT.draw(VECTOR).weight_error == ROUNDED.draw(VECTOR._replace(fraction=3)).weight_error == 0


def test_a_join():
    """Of two inner nodes with K = 2, far from first order."""
    table = Vector(4, 8, 0.0, 0.5, sqrt(8), sqrt(8), True)
    left = trees.Node([[0], [0]], [0], [0], table, 0.2, trees.Counter({trees.AMPLITUDES: 1, trees.DRAWS: 2}))
    right = left._replace(epsilon=0.3)
    node = trees.join_intervals(ROUNDED, left, right, CoarseGate(range(1), range(1, 2), (PAIR,)), root=False)

    inherited, unit = 1.2 * 1.3, rho(4, 6, 0.25)
    before_the_gate = (1 + rho(2, 6, 0.5)) ** 2 - 1 + 2 * unit
    e = (1 + before_the_gate) * (1 + sqrt(2) * 4 * 2**-6 / 2) - 1 + 2 * unit
    epsilon_prime = inherited * (1 + sqrt(4) * e) - 1
    weights = (inherited * sqrt(4 * 4 * 2**-9) / 0.25 + epsilon_prime) ** 2
    assert node.alpha == pytest.approx(
        {trees.AMPLITUDES: 2 + epsilon_prime, trees.DRAWS: 4 + weights + 4 / 64}
    )

    e = rho(4, 8, 1) / 2 + rho(4, 8, 1) + rho(4, 8, 0.5) + rho(4, 8, 0.25)
    r = rho(4, 8, 0.5)
    assert 1 + node.epsilon == pytest.approx(inherited * (1 + 2 * e) * (1 + r / (1 - r)))


def test_c2_pays_for_every_rounding_of_a_tree_of_three_leaves():
    """To first order, in units of the last place, with √8 for a unit in each of four complex entries."""
    four, two = sqrt(8), 2.0
    constants, gate = four / 2, sqrt(32) / 2
    inner = constants  # ε of the middle leaf
    idle = 2 * four + sqrt(8) / 2  # Paulis and a 2×2 gate on an end qubit, in the second layer
    outer = constants + idle + 2 * two  # an end leaf is normalised

    def draw(floor):  # the tensor product, Paulis, the gate and magnitudes
        return 4 * four / floor + gate

    chosen = constants + four
    spine = outer + inner + 2 * (chosen + 2 * two / 0.5) + 2 * two
    leaves = 3 * (constants + four) + 2 * idle
    first_join = outer + inner + sqrt(2) * draw(0.5)
    root = spine + outer + draw(0.25)
    circuit = generate("haar", qubits=6, depth=2, noise=0.05)
    budget = narrow_plan(circuit, "rounded", 0.5, precision=Precision(24, 24, 20, 20)).error_budget
    assert budget["amplitude_rounding"] * 2**24 == pytest.approx(leaves + first_join + root, rel=1e-4)
    weights = 4 * 2**-27 * (3 + 2 / 0.5**2 + 1 / 0.25**2)
    assert budget["draw_rounding"] - 5 * 4 * 2**-21 == pytest.approx(weights, rel=0.02)


@pytest.mark.parametrize("source", ["readout", "noise"])
def test_c2_pays_for_rounding_the_readout_and_the_noise(source):
    """With three bits, 0.1 becomes 0.125. The third qubit is not measured, and its readout costs nothing."""
    flips = {"readout": 0.1, "noise": 0} if source == "readout" else {"noise": {"x": 0.1}}
    document = {"qubits": 3, "layers": [[]], "measure": [0, 1]} | flips
    plan = narrow_plan(load_circuit(document), "exact", 0.5, precision=Precision(20, 20, 8, 3))
    assert plan.error_budget["noise_rounding"] == pytest.approx((2 if source == "readout" else 3) * 0.025)
    plan = narrow_plan(
        load_circuit(document | {"qubits": 2}), "exact", 0.5, precision=Precision(20, 20, 8, 3)
    )
    true, bound = (
        distance(netlist_distribution(plan.build()), qiskit_probabilities(document)),
        plan.error_budget,
    )
    assert sum(bound.values()) - bound["noise_rounding"] < 0.04 < true <= sum(bound.values())


def test_the_noise_term_is_the_distance_of_the_rounded_events():
    """Full depolarisation, X, Y and Z have 0.2, 0.06, 0 and 0.12, and at three bits 2, 0, 0 and 1 eighths."""
    circuit = load_circuit({"qubits": 3, "noise": {"x": 0.11, "y": 0.05, "z": 0.17}, "layers": [[], []]})
    plan = narrow_plan(circuit, "rounded", 0.5, precision=Precision(9, 9, 9, 3))
    each = distance([0.2, 0.06, 0, 0.12, 0.62], np.array([2, 0, 0, 1, 5]) / 8)
    assert plan.error_budget["noise_rounding"] == pytest.approx(6 * each)


def test_a_table_of_zeros_may_become_any_table():
    """Why the proof gives such a table the scale 0: negating makes −1 of 0, and normalising blows that up."""
    program = WordProgram(inputs=2)
    program.stage("table")
    zero = program.lookup([program.input(0)], [0, 100])
    negated = program.flip(program.input(1), program.as_signed(zero))
    (scaled,) = program.normalise([negated], 9)
    program.outputs = [program.less(scaled, program.constant(limit)).number for limit in (0, -128)]
    assert interpret(program, np.array([[0, 0], [0, 1]])).tolist() == [[0, 0], [1, 1]]
