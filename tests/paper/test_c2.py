import numpy as np
import pytest

from circ_compile import (
    collapse,
    compile_circuit,
    evaluate,
    generate,
    load_circuit,
    probabilities,
    sample,
    stats,
)
from circ_compile.netlist.evaluator import Evaluator
from circ_compile.paper.c2.bounds import Precision
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.plans.results import Request
from circ_compile.support.workers import Workers
from tests import planted
from tests.circuits import counts, distance, fits, qiskit_probabilities, random_document, within
from tests.interpreter import interpret
from tests.netlists import random_rows
from tests.paper.plans import at_precision, narrow_plan


def planned(document, method="rounded", delta=0.01, width=None, precision=None):
    return narrow_plan(load_circuit(document).from_zeros(), method, delta, width, precision)


def bound(plan):
    return sum(plan.error_budget.values())


@pytest.mark.parametrize(
    ("document", "method", "width"),
    [
        (random_document(9, 2, 0.1, first_bond=1, inputs=2, controls=1, readout=0.1), "rounded", None),
        (random_document(13, 2, {"x": 0.2, "y": 0.15, "z": 0.3}), "rounded", 2),
        (random_document(9, 3, 0.8), "rounded", 1),
        (random_document(7, 2, 0.7, controls=1), "exact", 1),
        (random_document(6, 3, 0.2), "exact", None),
    ],
    ids=["extensions", "intervals", "three layers", "exact intervals", "exact three layers"],
)
def test_the_netlist_equals_the_interpreter(document, method, width):
    plan = planned(
        document, method, width=width, precision=Precision(6 if method == "exact" else 10, 9, 7, 6)
    )
    netlist = plan.build()
    netlist.check()
    rows = random_rows(120, len(netlist.input_names))
    assert stats(netlist).max_fanin == 2 and (plan.partitions.count > 1) == bool(width)
    assert (evaluate(netlist, rows) == interpret(plan.program, rows)).all()


@pytest.mark.parametrize(
    ("qubits", "depth", "method"),
    [
        (1, 1, "rounded"),
        (7, 1, "rounded"),
        (10, 2, "rounded"),
        (9, 2, "rounded"),
        (10, 3, "rounded"),
        (5, 3, "rounded"),
        (7, 4, "rounded"),
        (3, 9, "rounded"),
        (2, 0, "rounded"),
        (6, 2, "exact"),
        (5, 3, "exact"),
        (5, 1, "exact"),
    ],
)
def test_the_distance_is_within_the_bound_at_low_noise(qubits, depth, method):
    document = random_document(qubits, depth, 0.03, qubits, first_bond=qubits % 2)
    result = compile_circuit(document, "c2", method=method, delta=0.02, leaf_qubits=2)
    shots = sample(result.netlist, 150_000, seed=0).array()
    assert result.tv_bound <= 0.02
    assert within(shots, probabilities(document), result.tv_bound)
    if depth > 1:
        assert not fits(shots, probabilities(document | {"noise": 0.06}))


@pytest.mark.parametrize("method", ["rounded", "exact"])
@pytest.mark.parametrize(("qubits", "depth"), [(2, 1), (4, 2), (4, 3)])
@pytest.mark.parametrize("bits", [7, 9])
def test_the_exact_distance_at_low_precision(method, qubits, depth, bits):
    document = random_document(qubits, depth, 0, bits)
    plan = planned(
        document, method, precision=Precision(bits + 2 * (method == "rounded") * (depth - 1), bits + 2, 6, 1)
    )
    outputs = Evaluator(plan.build()).enumerate(None, Workers()).array()
    exact = qiskit_probabilities(document)
    assert (
        0.002 < distance(counts(outputs) / len(outputs), exact) <= bound(plan) < distance(2.0**-qubits, exact)
    )


@pytest.mark.parametrize(
    ("precision", "source"),
    [
        (Precision(6, 6, 20, 20), "amplitude_rounding"),
        (Precision(20, 20, 4, 20), "draw_rounding"),
        (Precision(20, 20, 20, 3), "noise_rounding"),
    ],
)
def test_no_term_of_the_bound_can_be_left_out(precision, source):
    document = random_document(2, 1, 0.06, 3)
    plan = planned(document, "exact", precision=precision)
    shots, exact = sample(plan.build(), 3 * 10**6, seed=0).array(), qiskit_probabilities(document)
    assert within(shots, exact, bound(plan)) and bound(plan) < 0.3
    assert not within(shots, exact, bound(plan) - plan.error_budget[source])


@pytest.mark.parametrize(("qubits", "depth", "bits"), [(10, 2, 11), (7, 3, 11), (9, 1, 7)])
def test_a_visible_distance_is_within_the_bound(qubits, depth, bits):
    document = random_document(qubits, depth, 0.03, measure=list(range(qubits))[-6:])
    plan = planned(document, precision=Precision(bits, bits, 7, 7))
    shots, exact = sample(plan.build(), 500_000, seed=0).array(), probabilities(document)
    assert not fits(shots, exact)
    assert within(shots, exact, bound(plan)) and bound(plan) < 0.9


def test_planted_cuts_give_the_exact_conditional_distribution():
    plan = plan_c2(planted.CIRCUIT, "rounded", Request(1e-4, width=planted.WIDTH))
    netlist, bits = plan.build(), plan.precision.noise
    rows = random_rows(20_000, len(netlist.input_names))
    noise = np.ones((2, planted.QUBITS, bits + 2), np.uint8)  # a large integer: no depolarisation
    for bond in planted.CUT_BONDS:
        noise[1, bond : bond + 2] = 0  # depolarised, and the Pauli drawn is I
    rows[:, : noise.size] = noise.ravel()
    assert plan.partitions.count == 2
    assert planted.has_the_conditional_distribution(evaluate(netlist, rows), planted.CLEAN)


@pytest.mark.parametrize("method", ["rounded", "exact"])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_zero_amplitudes_cause_no_trouble(method, noise):
    layers = [
        [{"gate": "h", "on": [0]}, {"gate": "cx", "on": [0, 1]}, {"gate": "x", "on": [3]}],
        [{"gate": "swap", "on": [1, 2]}, {"gate": "cx", "on": [3, 4]}],
        [{"gate": "cx", "on": [2, 3]}],
    ]
    document = {"qubits": 7, "noise": noise, "layers": layers}
    result = compile_circuit(document, "c2", method=method, delta=1e-3, leaf_qubits=2)
    shots = sample(result.netlist, 50_000, seed=0)
    assert fits(shots.array(), probabilities(document))
    assert noise or set(shots.counts()) == {"0001100", "1010100"}


@pytest.mark.parametrize(
    ("qubits", "depth", "noise"), [(20, 2, 0.05), (45, 2, 0.9), (37, 3, 0.95), (30, 4, 0)]
)
def test_the_precision_is_the_least_that_the_bound_allows(qubits, depth, noise):
    circuit = generate("haar", qubits=qubits, depth=depth, noise=noise)
    plan = narrow_plan(circuit, "rounded", 0.05)
    assert bound(plan) <= 0.05
    for name, bits in plan.precision._asdict().items():
        if bits > 1:
            assert bound(at_precision(plan, plan.precision._replace(**{name: bits - 1}))) > 0.05


def test_cinf_is_the_same_function_at_half_the_depth():
    document = random_document(8, 2, 0.05, inputs=2)
    c2, cinf = (compile_circuit(document, target, leaf_qubits=4) for target in ("c2", "cinf"))
    rows = random_rows(20_000, len(c2.netlist.input_names))
    assert (cinf.netlist.input_names, cinf.netlist.output_names) == (
        c2.netlist.input_names,
        c2.netlist.output_names,
    )
    assert (evaluate(cinf.netlist, rows) == evaluate(c2.netlist, rows)).all()
    assert 2 * cinf.stats.depth <= c2.stats.depth and cinf.stats.gates <= 5 * c2.stats.gates
    assert cinf.tv_bound == c2.tv_bound and cinf.stats == stats(collapse(c2.netlist))
