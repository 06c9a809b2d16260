from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls

from circ_compile import TooLargeError, compile_circuit, generate, load_circuit, probabilities, sample, stats
from circ_compile.netlist.evaluator import Evaluator
from circ_compile.plans.results import Request
from circ_compile.seams.codebooks import Style, codebook
from circ_compile.seams.nnls import fit_products
from circ_compile.seams.plan import plan_seams
from circ_compile.support.workers import Workers
from tests.circuits import counts, distance, every_input, fits, qiskit_probabilities, random_document
from tests.seams.fixtures import forced, table_distribution, with_short_blocks


def bound(plan):
    return sum(plan.error_budget.values())


@pytest.mark.parametrize(
    ("qubits", "first_bond", "noise", "delta"),
    [
        (7, 0, 0.05, 0.1),
        (8, 1, 0.1, 0.01),
        (9, 1, 0.03, 0.05),
        (10, 0, 0, 0.2),
        (11, 0, 0.15, 0.001),
        (12, 0, 0.05, 0.03),
    ],
)
def test_the_tables_distribution_is_within_the_bound_of_the_exact_one(qubits, first_bond, noise, delta):
    circuit = load_circuit(random_document(qubits, 2, noise, qubits, first_bond)).from_zeros()
    plan = with_short_blocks(circuit, delta, 3)
    ours = table_distribution(plan)
    assert plan.tables.seam_tables
    assert distance(ours, probabilities(circuit)) <= bound(plan) <= delta
    assert fits(sample(plan.build(), 500_000, seed=0).array(), ours)


@pytest.mark.parametrize("family", ["swapping", "cluster", "ising", "heisenberg"])
@pytest.mark.parametrize("style", [Style(6, 1.0), Style(14, 1.06), Style(40, 1.3)], ids=str)
@pytest.mark.parametrize("resolution", [5, 9, 30])
def test_the_bound_holds_for_poor_choices_too(family, style, resolution):
    circuit = generate(family, qubits=9, depth=2, noise=0.04)
    plan = forced(circuit, 2, style, resolution)
    assert distance(table_distribution(plan), probabilities(circuit)) <= bound(plan) + 1e-12


@pytest.mark.parametrize(("style", "needed"), [(Style(6, 1.0), "blocks"), (Style(40, 2.5), "seams")])
def test_neither_term_of_the_bound_can_be_left_out(style, needed):
    document = random_document(6, 2, 0.02)
    plan = forced(document, 1, style, 30)
    true = distance(table_distribution(plan), qiskit_probabilities(document))
    assert bound(plan) - plan.error_budget[needed] < true <= bound(plan)


@pytest.mark.parametrize(
    ("document", "style", "resolution", "depth"),
    [
        (random_document(4, 2, 0.05, inputs=1, controls=1), Style(24, 1.02), 7, 8),
        (random_document(5, 2, 0.1, 1, measure=[4, 1, 0, 3]), Style(6, 1.0), 4, 5),
    ],
    ids=["alias", "prefix"],
)
def test_the_gates_implement_the_tables_exactly(document, style, resolution, depth):
    plan = forced(document, 1, style, resolution)
    netlist = plan.build()
    assert plan.tables.seam_tables and stats(netlist).depth == depth
    for x in every_input(plan.line.input_count):
        total = sum(
            counts(np.unpackbits(b, axis=1, count=4, bitorder="little"))
            for b in Evaluator(netlist).enumerate(x, Workers()).batches()
        )
        assert (total == table_distribution(plan, x) * 2 ** stats(netlist).coins).all()


@pytest.mark.parametrize("noise", [0.15, {"x": 0.02, "y": 0.09, "z": 0.05}, {"x": 0.1, "z": 0.1}])
def test_the_bound_holds_for_the_worst_input_with_every_extension(noise):
    document = random_document(8, 2, noise, 5, inputs=3, controls=2, readout=0.04, measure=[7, 0, 2, 3, 4, 5])
    plan = with_short_blocks(load_circuit(document).from_zeros(), 0.05, 3)
    netlist = plan.build()
    assert plan.tables.seam_tables and stats(netlist).depth <= 9
    for x in every_input(5):
        ours = table_distribution(plan, x)
        assert distance(ours, probabilities(document, x=x)) <= bound(plan) <= 0.05
        assert fits(sample(netlist, 50_000, seed=1, x=x).array(), ours)


def test_seams_and_free_bonds_in_a_deeper_circuit():
    """A layer of single-qubit gates follows the seams, and one bond is crossed by product gates alone."""
    document = random_document(10, 2, 0.08, 2, controls=1)
    document["layers"][1] = [gate for gate in document["layers"][1] if sorted(gate["on"]) != [1, 2]]
    document["layers"][1] += [{"gate": "h", "on": [1]}, {"gate": "sx", "on": [2]}]
    document["layers"].append(
        [{"gate": "rx", "params": [q], "on": [q], "if": [0] * (q % 2)} for q in range(10)]
    )
    plan = with_short_blocks(load_circuit(document).from_zeros(), 0.01, 2)
    assert plan.tables.seam_tables and plan.blocks[0].qubits == range(2) and not plan.blocks[0].edges
    for x in "01":
        assert distance(table_distribution(plan, x), probabilities(document, x=x)) <= bound(plan) <= 0.01


@pytest.mark.parametrize(
    ("qubits", "depth", "noise"), [(1, 1, 0.3), (3, 0, 0.5), (6, 25, 0.01), (14, 3, 0.05), (9, 12, 0)]
)
def test_a_single_table_at_any_depth(qubits, depth, noise):
    circuit = load_circuit(random_document(qubits, depth, noise, readout=0.02)).from_zeros()
    plan = plan_seams(circuit, Request(0.001))
    assert distance(table_distribution(plan), probabilities(circuit)) <= bound(plan) <= 0.001
    assert stats(plan.build()).depth <= 4


def test_a_long_chain_with_few_outputs_is_one_small_table():
    circuit = replace(generate("haar", qubits=200, depth=4, noise=0.02), measure=(150, 3, 4))
    result = compile_circuit(circuit, "ac0", delta=1e-4)
    assert result.stats.gates < 100
    assert fits(sample(result.netlist, 200_000, seed=0).array(), probabilities(circuit))


def test_our_solver_reaches_scipys_residual():
    rng = np.random.default_rng(0)
    left, right = codebook(Style(14, 1.0), np.array([0.3, 0, 0.2])), codebook(Style(24, 1.02), np.zeros(3))
    targets = rng.normal(size=(60, 4, 4)) * np.geomspace(0.03, 0.6, 60)[:, None, None]
    targets[:, 0, 0] = 1
    weights, pairs, misses = fit_products(targets, left, right)
    rebuilt = np.einsum("zk,zkp,zkq->zpq", weights, left[pairs[..., 0]], right[pairs[..., 1]])
    expected = [nnls(np.kron(left, right).T, target.ravel())[1] for target in targets]
    assert (weights >= 0).all() and min(expected) < 1e-12 and max(expected) > 0.1
    assert misses == pytest.approx(expected, abs=1e-7)
    assert np.linalg.norm(rebuilt - targets, axis=(1, 2)) == pytest.approx(expected, abs=1e-7)


def test_a_refusal_names_a_delta_that_works():
    circuit = generate("swapping", qubits=40, depth=2, noise=0.03)
    with pytest.raises(TooLargeError, match="best delta within reach is about") as refusal:
        compile_circuit(circuit, "ac0", method="seams", delta=0.001)
    delta = float(str(refusal.value).split("within reach is about ")[1].split(".\n")[0])
    assert "auto" in str(refusal.value)
    assert compile_circuit(circuit, "ac0", method="seams", delta=delta).tv_bound <= delta


def test_the_netlist_says_where_its_tables_are():
    plan = forced(random_document(6, 2, 0.05), 1, Style(6, 1.0), 12)
    netlist = plan.build()
    hinted = [
        [set(map(int, value.split())) for value in comment.removeprefix("table: ").split("|")]
        for comment in netlist.comments
    ]
    # Three blocks, of which the middle one has only its two codes, and then two seams.
    assert [len(values) for values in hinted] == [2, 2, 2, 1, 1]
    z = netlist.outputs.tolist()
    assert [hinted[0][0], hinted[3][0], hinted[4][0], hinted[2][0]] == [{z[0]}, {*z[1:3]}, {*z[3:5]}, {z[5]}]
