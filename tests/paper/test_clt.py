"""`cuts` and `labels`: the two forms of the paper's C_lt."""

from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli

from circ_compile import (
    Builder,
    CircCompileWarning,
    compile_circuit,
    evaluate,
    exact_shots,
    generate,
    load_circuit,
    probabilities,
    sample,
    stats,
)
from circ_compile.circuit.brickwork import control_values
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.paper.clt import stages
from circ_compile.paper.clt.cuts import components, forecast, plan_cuts
from circ_compile.paper.clt.labels import lookups, plan_labels
from circ_compile.paper.sample.boundary import boundary_pass
from circ_compile.paper.sample.intervals import Partitions, cut_probability
from circ_compile.plans.results import Request
from circ_compile.tables import contraction
from tests import planted
from tests.circuits import distance, every_input, fits, qiskit_probabilities, random_document, within
from tests.compiler.exact import netlist_distribution
from tests.netlists import all_rows, random_rows

pytestmark = pytest.mark.filterwarnings("ignore::circ_compile.CircCompileWarning")


def cuts_distribution(plan, x="", rounded=True):
    """Summed over all cut patterns, in line order. A component without a table gives zeros, as its gates do."""
    circuit, total = plan.circuit, 0
    everything = tuple(range(circuit.input_count))
    rows = {
        each.qubits: (table.probabilities if rounded else each.exact)[
            control_values(each.controls, everything)[int("0" + x, 2)]
        ]
        for each, table in zip(plan.components, plan.tables, strict=True)
    }
    bonds = range(circuit.qubits - 1)
    q = np.array(
        [
            plan.cut_table.probabilities[b % 2, 1] if rounded else cut_probability(circuit.shape, b)
            for b in bonds
        ]
    )
    for pattern in all_rows(len(bonds)):
        spans = [range(a, b) for a, b in pairwise([0, *(np.flatnonzero(pattern) + 1), circuit.qubits])]
        parts = [rows.get(span, np.eye(1, 2 ** len(set(span) & set(circuit.measure)))[0]) for span in spans]
        total = total + np.where(pattern, q, 1 - q).prod() * reduce(np.kron, parts)
    return total


@pytest.fixture
def by_components(monkeypatch):
    """Keeps `cuts` from using one table for a chain that is short enough to check."""
    monkeypatch.setattr(forecast, "_single_table_will_do", lambda *_: False)


@pytest.mark.parametrize(("depth", "first_bond"), [(1, 0), (1, 1), (2, 0), (3, 1), (4, 0)])
@pytest.mark.parametrize("noise", [0.35, {"x": 0.05, "y": 0.2, "z": 0.1}])
def test_the_components_recombine_to_the_exact_distribution(by_components, depth, first_bond, noise):
    document = random_document(
        6, depth, noise, 1, first_bond, inputs=1, controls=1, readout=0.03, measure=[0, 1, 3, 4, 5]
    )
    plan = plan_cuts(load_circuit(document).from_zeros(), Request(0.01, width=7))
    for x in every_input(2):
        exact = qiskit_probabilities(document, x)
        assert cuts_distribution(plan, x, rounded=False) == pytest.approx(exact, abs=1e-13)
        assert distance(cuts_distribution(plan, x), exact) <= sum(plan.error_budget.values()) <= 0.01


@pytest.mark.parametrize(
    ("qubits", "depth", "noise", "width"),
    [(11, 2, 0.8, 3), (9, 2, 0.93, 2), (11, 3, 0.9, 3), (11, 1, 0.2, 3)],
)
def test_cuts_with_a_forced_width_errs_within_its_bound(qubits, depth, noise, width):
    document = random_document(qubits, depth, noise, inputs=1)
    plan = plan_cuts(load_circuit(document).from_zeros(), Request(0.01, width=width))
    bound, netlist = sum(plan.error_budget.values()), plan.build()
    assert plan.partitions.count == 2 and bound < 0.8
    for x in "01":
        ours = cuts_distribution(plan, x)
        true = distance(ours, probabilities(document, x=x))
        assert true <= bound
        assert depth == 1 or true > bound - plan.error_budget["wide_components"]
        assert fits(sample(netlist, 400_000, seed=0, x=x).array(), ours)


@pytest.mark.parametrize(
    ("assembly", "right"),
    [(None, True), (lambda *a: a[3], False), (lambda *a: a[4], False)],
    ids=["pass", "X", "Y"],
)
def test_the_cuts_netlist_has_the_exact_conditional_distribution(monkeypatch, assembly, right):
    if assembly:
        monkeypatch.setattr(stages, "boundary_pass_gates", assembly)
    plan = plan_cuts(planted.CIRCUIT, Request(1e-7, width=planted.WIDTH))
    netlist, coins = plan.build(), plan.cut_table.coins
    rows = random_rows(40_000, len(netlist.input_names))
    # Of a bond's coins, all zeros lie in the longest prefix, which is uncut. The cut's longest prefix follows
    # those of the uncut outcome that are at least as long.
    uncut, cut = map(int, plan.cut_table.counts[1])
    start = uncut >> cut.bit_length() - 1 << cut.bit_length() - 1
    for bond in range(planted.QUBITS - 1):
        rows[:, bond * coins : (bond + 1) * coins] = [
            (bond in planted.CUT_BONDS) * start >> i & 1 for i in range(coins)
        ][::-1]
    assert planted.has_the_conditional_distribution(evaluate(netlist, rows), planted.SUMMED) == right


def test_a_forced_width_warns_when_it_exceeds_delta():
    with pytest.warns(CircCompileWarning, match="exceeds delta"):
        result = compile_circuit(generate("haar", qubits=20, depth=2, noise=0.7), "ac0", width=3)
    assert (result.method, result.width, result.intervals) == ("cuts", 3, 2) and result.tv_bound > 0.5


def test_cuts_has_one_depth_at_any_length():
    for qubits in (64, 256, 1024):
        result = compile_circuit(
            generate("haar", qubits=qubits, depth=2, noise=0.85), "ac0", method="cuts", delta=0.05
        )
        assert result.stats.depth == 9 and result.tv_bound <= 0.05
        assert list(result.stages) == ["noise", "lookups", "boundary_pass"]


@pytest.mark.parametrize(
    ("qubits", "depth", "noise"),
    [(4, 2, 0.2), (3, 3, 0.05), (1, 2, 0.3), (4, 2, 0), (3, 2, 1), (4, 2, {"x": 0.1, "z": 0.05})],
)
def test_labels_is_within_its_bound(qubits, depth, noise):
    document = random_document(qubits, depth, noise, first_bond=qubits % 2)
    fine, coarse = (compile_circuit(document, "ac0", method="labels", delta=delta) for delta in (2e-4, 0.1))
    assert fits(sample(fine.netlist, 200_000, seed=0).array(), qiskit_probabilities(document))
    assert within(
        sample(coarse.netlist, 10**6, seed=0).array(), qiskit_probabilities(document), coarse.tv_bound
    )
    assert max(fine.stats.depth, coarse.stats.depth) <= 9 and coarse.tv_bound <= 0.1


def test_the_tables_of_labels_average_to_the_exact_distribution():
    document = random_document(4, 2, {"x": 0.02, "y": 0.1, "z": 0.06}, inputs=1, controls=1, readout=0.1)
    plan = plan_labels(load_circuit(document).from_zeros(), Request(0.05))
    (lookup,), (table,) = plan.lookups, plan.tables
    for x, rows in zip(every_input(2), table.probabilities.reshape(4, -1, 16), strict=True):
        assert (
            0
            < distance(lookup.weights @ rows, qiskit_probabilities(document, x))
            <= plan.error_budget["table_rounding"]
        )


def test_labels_assembles_several_intervals():
    """With one layer no component is wider than 2, so W* = 3 is exact. The pairs straddle both partitions."""
    document = random_document(12, 1, {"x": 0.1}, first_bond=1, measure=[3, 4, 5, 6, 8, 9, 10, 11])
    plan = plan_labels(load_circuit(document), Request(1e-3))
    assert (plan.partitions.count, plan.partitions.width) == (2, 3)
    assert fits(sample(plan.build(), 100_000, seed=0).array(), probabilities(document))


def test_labels_with_cuts_between_intervals_is_within_its_bound():
    """The pair (8,9) ends A_0, so whether qubit 8 comes from X depends on a cut that is drawn."""
    document = random_document(12, 1, 0.3, measure=[4, 5, 8, 9, 10, 11])
    plan = plan_labels(load_circuit(document), Request(1e-3, width=3))
    netlist = plan.build()
    assert (plan.partitions.count, stats(netlist).depth) == (2, 9) and sum(plan.error_budget.values()) <= 1e-3
    assert fits(sample(netlist, 200_000, seed=0).array(), probabilities(document))


def test_the_gates_of_boundary_pass_are_the_algorithm():
    qubits, builder = 14, Builder()
    partitions, rows = Partitions(qubits, 1, 0.0), random_rows(500, 3 * qubits - 1)
    x, y, cuts = (builder.coins(count) for count in (qubits, qubits, qubits - 1))
    netlist = builder.finish(stages.boundary_pass_gates(builder, cuts, partitions, x, y))
    x, y, cuts = map(list, np.split(rows.T == 1, [qubits, 2 * qubits]))
    assert np.array_equal(
        evaluate(netlist, rows).T, boundary_pass(cuts, partitions, x, y, np.zeros(500, bool))
    )


@pytest.mark.parametrize("method", ["cuts", "labels", "rounded"])
def test_with_bit_flips_for_gates_every_output_is_read_from_the_right_table(method):
    """With one layer, every pair is a component, and pairs straddle the ends of the intervals of both partitions."""
    for qubits, first_bond in ((22, 0), (22, 1), (20, 0)):
        gates = [{"gate": "x", "on": [q]} for q in range(qubits) if q % 3]
        gates += [{"gate": "cx", "on": [q, q + 1]} for q in range(first_bond, qubits - 1, 2)]
        circuit = load_circuit({"qubits": qubits, "noise": 0, "layers": [gates]})
        if method == "rounded":
            plan = plan_c2(circuit, method, Request(0.01, leaf_qubits=2))
        else:
            plan = (plan_cuts if method == "cuts" else plan_labels)(circuit, Request(0.01))
        assert plan.partitions.count > 1 and plan.partitions.width == 3
        assert np.array_equal(sample(plan.build(), 1, seed=0).array(), exact_shots(circuit, 1, seed=0))


def test_the_gates_of_cuts_implement_its_tables_exactly(by_components):
    plan = plan_cuts(load_circuit(random_document(3, 2, 0.5, inputs=1)).from_zeros(), Request(0.3, width=4))
    netlist = plan.build()
    assert max(len(component.qubits) for component in plan.components) == 3
    for x in "01":
        assert (netlist_distribution(netlist, x) == cuts_distribution(plan, x)).all()


@pytest.mark.parametrize("last", ["h", "cz"])
def test_the_exact_tables_of_labels_average_to_the_exact_distribution(last):
    """A Z may be left out in the first layer, and in the last where it stays diagonal, but in no other."""
    document = random_document(2, 3, {"x": 0.02, "y": 0.1, "z": 0.06}, measure=[1])
    document["layers"][1] = [{"gate": "t", "on": [0]}]
    document["layers"][2] = [{"gate": "cz", "on": [0, 1]}] + (
        [{"gate": "h", "on": [1]}] if last == "h" else []
    )
    circuit = load_circuit(document)
    lookup = lookups.lookup_for(circuit, "A_0", range(2), [1])
    rows, weights = lookups.exact_table(contraction.readouts(circuit), lookup)
    assert weights @ rows == pytest.approx(probabilities(document), abs=1e-13)
    assert [len(each.labels) for each in lookup.classes] == [8, 4, 4, 12 if last == "h" else 8]
    assert lookup.addresses == len(rows)


@pytest.mark.parametrize("depth", [2, 3])
def test_a_z_before_a_gate_that_makes_it_an_x_is_kept(depth):
    document = random_document(2, depth, {"x": 0.02, "y": 0.1, "z": 0.06}, first_bond=1)
    circuit = load_circuit(document)
    rows, weights = lookups.exact_table(
        contraction.readouts(circuit), lookups.lookup_for(circuit, "A_0", range(2), [0, 1])
    )
    assert weights @ rows == pytest.approx(qiskit_probabilities(document), abs=1e-13)


@pytest.mark.parametrize("planner", [plan_cuts, plan_labels])
def test_the_tables_take_only_what_the_noise_leaves_of_delta(by_components, planner):
    circuit = load_circuit(random_document(2, 1, 0.37))
    for delta in np.geomspace(0.01, 0.1, 12):
        assert sum(planner(circuit, Request(delta, width=3)).error_budget.values()) <= delta


def test_a_gate_across_a_cut_bond_depolarises_its_qubit_within():
    """The components recombine to the circuit whatever this does, so it needs a check of its own."""
    circuit, span = load_circuit(random_document(8, 3, 0)), range(2, 6)
    depolarise = Kraus([Pauli(name).to_matrix() / 2 for name in "IXYZ"])
    rho = DensityMatrix.from_label("0000")
    for gate in circuit.gates():
        inside = [qubit - span.start for qubit in gate.qubits if qubit in span]
        if inside:
            rho = rho.evolve(Operator(gate.matrices[0]) if len(inside) == 2 else depolarise, inside[::-1])
    between = components._between_cuts((circuit, contraction.readouts(circuit)), span)
    assert between[span.stop].rows[0] == pytest.approx(rho.probabilities([3, 2, 1, 0]), abs=1e-14)


def test_a_single_table_of_cuts_splits_only_exact_products():
    gates = [{"gate": "rxx", "params": [1e-3], "on": [0, 1]}]
    circuit = load_circuit({"qubits": 2, "noise": 0, "layers": [gates]})
    assert components.whole_chain(circuit).exact[0] == pytest.approx(probabilities(circuit), abs=1e-14)
