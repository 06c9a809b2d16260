"""Each term of the bounds of the table methods, where it can break.

Where a term can be made the whole error, it is held against an exact distance. The others are recomputed from the
formulas in docs/, without the code that they check.
"""

import numpy as np
import pytest

from circ_compile import TooLargeError, compile_circuit, generate, load_circuit, probabilities
from circ_compile.circuit.noise.pauli import PAULIS
from circ_compile.paper.clt.cuts import plan_cuts
from circ_compile.paper.clt.labels import plan_labels
from circ_compile.plans.results import Request, rounding_budget
from circ_compile.seams.codebooks import Style
from circ_compile.seams.plan import plan_seams
from circ_compile.seams.proof import terms as seams_bound
from circ_compile.tables.table import Table
from tests.circuits import distance, qiskit_probabilities, random_document
from tests.compiler.exact import netlist_distribution
from tests.seams.fixtures import forced, table_distribution

UNIT = 2.0**-43


def gate(name, on, *params, when=()):
    return {"gate": name, "on": on, "params": list(params), "if": list(when)}


@pytest.mark.parametrize("layers", [1, 3])
def test_labels_pays_for_rounding_the_noise(layers):
    """The noise is so weak that it is rounded away, and the tables are exact."""
    document = {"qubits": 2, "noise": {"x": 0.001}, "layers": [[]] * layers}
    result = compile_circuit(document, "ac0", method="labels", delta=0.3)
    true = distance(netlist_distribution(result.netlist), qiskit_probabilities(document))
    assert result.error_budget["noise_rounding"] == pytest.approx(2 * layers * 0.001)
    assert 0.99 * result.tv_bound < true <= result.tv_bound


@pytest.mark.parametrize("method", ["seams", "cuts", "labels"])
def test_a_table_is_charged_at_its_worst_input(method):
    """Only one x in eight has anything to round."""
    document = {"qubits": 1, "noise": 0, "controls": 3, "layers": [[gate("ry", [0], 1.3, when=[0, 1, 2])]]}
    result = compile_circuit(document, "ac0", method=method, delta=0.05)
    true = distance(netlist_distribution(result.netlist, "111"), probabilities(document, x="111"))
    assert 0.005 < true <= result.tv_bound < true + 1e-9


def test_labels_weighs_each_address_by_its_probability():
    document = {"qubits": 1, "noise": {"x": 0.25}, "layers": [[gate("ry", [0], 1.3)]]}
    plan = plan_labels(load_circuit(document).from_zeros(), Request(0.1))
    clean, flipped = plan.tables[0].probabilities[:, 1]
    errors = abs(clean - np.sin(0.65) ** 2), abs(flipped - np.cos(0.65) ** 2)
    assert min(errors) > 0
    assert plan.error_budget["table_rounding"] == pytest.approx(0.75 * errors[0] + 0.25 * errors[1])


@pytest.mark.parametrize(("qubits", "depth"), [(30, 2), (30, 3), (31, 3)])
def test_cuts_pays_for_rounding_every_bond_and_every_component(qubits, depth):
    plan = plan_cuts(generate("haar", qubits=qubits, depth=depth, noise=0.95), Request(0.05))
    q = [0.95 ** (2 * len(range(bond % 2, depth, 2))) for bond in range(qubits - 1)]
    errors = [abs(plan.cut_table.probabilities[bond % 2, 1] - q[bond]) for bond in range(qubits - 1)]
    assert min(errors) > 0 and plan.error_budget["noise_rounding"] == pytest.approx(sum(errors))

    cut_before, total = np.array([1, *q, 1]), 0
    for component, table in zip(plan.components, plan.tables, strict=True):
        a, b = component.qubits.start, component.qubits.stop
        occurs = cut_before[a] * np.prod(1 - cut_before[a + 1 : b]) * cut_before[b]
        total += occurs * distance(table.probabilities[0], component.exact[0])
    assert total > 0 and plan.error_budget["table_rounding"] == pytest.approx(total)
    assert plan.error_budget["floating_point"] >= qubits * depth * UNIT


def test_a_block_with_a_seam_is_charged_at_its_worst_input():
    """At one x in eight, a pair is entangled. No codebook holds that, and the seams pass it on to the outputs."""
    x = [0, 1, 2]
    entangle = [gate("h", [2], when=x), gate("cx", [2, 3], when=x)]
    first = [gate("h", [0]), gate("cx", [0, 1]), *entangle, gate("h", [4]), gate("cx", [4, 5])]
    second = [gate("cx", [1, 2]), gate("h", [1]), gate("cx", [3, 4]), gate("h", [3])]
    document = {"qubits": 6, "noise": 0, "controls": 3, "layers": [first, second]}
    plan = forced(document, 1, Style(6, 1.0), 30)
    true = distance(table_distribution(plan, "111"), probabilities(document, x="111"))
    assert 0.1 < plan.error_budget["blocks"] / 4 < true <= sum(plan.error_budget.values())


def test_a_seam_is_charged_at_its_worst_input():
    """The blocks leave |00⟩, which their codebooks hold. Only one x in eight has anything to round."""
    layers = [[], [gate("ry", [1], 1.3, when=[0, 1, 2]), gate("cx", [1, 2])]]
    layers[0] = [gate("cx", [0, 1]), gate("cx", [2, 3])]
    document = {"qubits": 4, "noise": 0, "controls": 3, "layers": layers}
    plan = forced(document, 1, Style(6, 1.0), 2)
    true = distance(table_distribution(plan, "111"), probabilities(document, x="111"))
    assert plan.error_budget["blocks"] < 1e-9
    assert 0.005 < true == pytest.approx(plan.error_budget["seams"])


@pytest.fixture(scope="module")
def coarse():
    """Every table has input bits and rounding errors, and the codewords have the trace norm 1.5."""
    document = random_document(6, 2, 0.05, inputs=6, controls=1)
    document["layers"][1] += [gate("rx", [1], 1, when=[6]), gate("ry", [4], 2, when=[6])]
    return forced(document, 1, Style(14, 1.5), 8)


def operator(components):
    """From the Pauli components of one qubit, or of two."""
    if components.ndim == 1:
        return np.tensordot(components, PAULIS, 1) / 2
    return sum(value * np.kron(PAULIS[p], PAULIS[q]) for (p, q), value in np.ndenumerate(components)) / 4


def code_weights(mixture, table):
    """λ̂ by x, z and both codes."""
    result = np.zeros((*mixture.weights.shape[:2], len(mixture.left), len(mixture.right)))
    for (x, z, k), weight in np.ndenumerate(table.probabilities.reshape(mixture.weights.shape)):
        result[(x, z, *mixture.codes[x, z, k])] += weight
    return result


def test_the_blocks_term_is_its_formula(coarse, monkeypatch):
    worst = []
    for mixture, table in zip(coarse.tables.mixtures, coarse.tables.block_tables, strict=True):
        rebuilt = np.einsum("xzab,ap,bq->xzpq", code_weights(mixture, table), mixture.left, mixture.right)
        differences = mixture.states - rebuilt[:, :, : mixture.states.shape[2], : mixture.states.shape[3]]
        by_input = [
            sum(np.linalg.norm(operator(each.squeeze()), "nuc") for each in x) / 2 for x in differences
        ]
        assert np.mean(by_input) < 0.98 * max(by_input)
        worst.append(max(by_input))
        with monkeypatch.context() as patch:
            patch.setattr(seams_bound, "_SLICE", 3)
            assert seams_bound.block_error(mixture, table) == pytest.approx(worst[-1])
    assert np.linalg.norm(operator(coarse.tables.mixtures[1].left[3]), "nuc") == pytest.approx(1.5)
    assert coarse.error_budget["blocks"] == pytest.approx(1.5 * sum(worst))


def test_the_seams_term_is_its_formula(coarse):
    tables, worst = coarse.tables, []
    weights = list(map(code_weights, tables.mixtures, tables.block_tables))
    for i, table in tables.seam_tables.items():
        measurement = tables.blocks[i].left_seam.measurement()
        q = np.einsum("xupq,bp,aq->xbau", measurement, tables.mixtures[i - 1].right, tables.mixtures[i].left)
        errors = np.abs(q - table.probabilities.reshape(q.shape)).sum(axis=3) / 2
        lefts, rights = weights[i - 1].sum(axis=(1, 2)), weights[i].sum(axis=(1, 3))
        by_inputs = np.einsum("xba,lb,ra->xlr", errors, lefts, rights)
        assert all(by_inputs.mean(axis).max() < 0.999 * by_inputs.max() for axis in range(3))
        worst.append(by_inputs.max())
    assert len(worst) == 2 and coarse.error_budget["seams"] == pytest.approx(1.5 * sum(worst))


def test_with_very_many_inputs_a_seams_error_only_grows(monkeypatch):
    rng = np.random.default_rng(0)
    exact, table = rng.dirichlet([1, 1], (2, 3, 4)), Table(np.ones((24, 2), int), 1)
    left, right = rng.dirichlet([1] * 3, 5), rng.dirichlet([0.3] * 4, 6)
    precise = seams_bound.seam_error(exact, table, left, right)
    monkeypatch.setattr(seams_bound, "_MOST_INPUT_PAIRS", 1)
    assert precise < seams_bound.seam_error(exact, table, left, right) < np.abs(exact - 0.5).max()


@pytest.mark.parametrize(("angle", "delta"), [(0.02, 1e-4), (1e-6, 1e-7), (5e-10, 1e-8), (5e-10, 1e-10)])
def test_a_gate_near_a_product_is_kept_or_paid_for(angle, delta):
    """The two bits are correlated to first order in the angle, and no product of gates gives that."""
    gates = [gate("h", [0]), gate("h", [1]), gate("rzz", [0, 1], angle), gate("sx", [0])]
    document = {"qubits": 2, "noise": 0, "layers": [gates]}
    plan = plan_seams(load_circuit(document).from_zeros(), Request(delta))
    exact = distribution_after_rzz(angle)
    assert distance(table_distribution(plan), exact) <= sum(plan.error_budget.values()) <= delta
    is_split = len(plan.blocks) == 2
    assert is_split == (angle < min(1e-9, delta / 10))
    assert probabilities(document) == pytest.approx(exact, abs=1e-14)


def distribution_after_rzz(angle):
    return (1 + np.sin(angle) * np.array([1, -1, -1, 1])) / 4


def test_many_gates_near_products_take_only_a_share_of_delta():
    gates = [gate("rzz", [q, q + 1], 1e-10 * (1 + q / 100)) for q in range(0, 40, 2)]
    plan = plan_seams(load_circuit({"qubits": 40, "noise": 0, "layers": [gates]}), Request(1e-8))
    split = [block.qubits.start for block in plan.blocks if len(block.qubits) == 1]
    assert 10 <= len(split) < 20 and split == list(range(len(split)))
    assert 5e-10 < plan.error_budget["floating_point"] < 1.1e-9


@pytest.mark.parametrize("method", ["seams", "cuts", "labels"])
def test_the_floating_point_allowance_covers_fusing(method):
    """The angles sum to 7,000 exactly, so the true probability is known to the last place."""
    circuit = load_circuit({"qubits": 1, "noise": 0, "layers": [[gate("ry", [0], 1.75)] * 4000]})
    with pytest.raises(TooLargeError, match="finer than double precision"):
        compile_circuit(circuit, "ac0", method=method, delta=2e-13)
    result = compile_circuit(circuit, "ac0", method=method, delta=1e-9)
    assert result.error_budget["floating_point"] == 4001 * UNIT
    assert UNIT < abs(probabilities(circuit)[1] - np.sin(3500.0) ** 2) < result.error_budget["floating_point"]


def test_the_rounding_budget_is_what_is_left_of_delta():
    shape = generate("haar", qubits=4, depth=2, noise=0).shape
    allowance = (4 * 2 + 3) * UNIT
    assert rounding_budget(shape, 1e-10, 3e-11) == pytest.approx(7e-11 - allowance, rel=1e-6, abs=0)
    assert rounding_budget(shape, 0.1, 0.03) < 0.1 - 0.03 - allowance
    assert rounding_budget(shape, 0.1, 0.5) == pytest.approx(0.05)


def test_the_largest_trace_norm_is_that_of_the_largest_codeword():
    small, large = np.array([[1, 0.1, 0.2, 0]]), np.array([[1, 0, 0, 0.5], [1, 1.2, -0.4, 0.3]])
    mixtures = [seams_bound.Mixture(None, small, codebook, None, None) for codebook in (small, large)]
    assert seams_bound.largest_trace_norm(mixtures[:1]) == 1
    assert seams_bound.largest_trace_norm(mixtures) == pytest.approx(
        np.linalg.norm(operator(large[1]), "nuc")
    )


def test_the_tables_of_seams_take_only_what_the_products_leave_of_delta():
    gates = [gate("ry", [0], 1.3), gate("ry", [1], 0.4), gate("rzz", [0, 1], 5e-10)]
    circuit = load_circuit({"qubits": 2, "noise": 0, "layers": [gates]})
    for delta in np.geomspace(1e-8, 3e-8, 30):
        budget = plan_seams(circuit, Request(delta)).error_budget
        assert budget["floating_point"] > 5e-10 and sum(budget.values()) <= delta
