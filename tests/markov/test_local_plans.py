"""One netlist for every input, from the compiler's door: sizes, reach and refusals."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from circ_compile import (
    InputError,
    compile_circuit,
    exact_shots,
    generate,
    load_circuit,
    log_probabilities,
    sample,
    scaling,
)
from circ_compile.markov.local.plan import plan_locally
from circ_compile.markov.local.search import NoLocalModel, local_model
from tests.circuits import ghz_document
from tests.markov.local_plans import DEVICE, gate, only_kind, teleporting

RELATIONS = runpy.run_path(str(Path(__file__).parents[2] / "scripts/relation_problem.py"))["RELATIONS"]


@pytest.mark.parametrize(
    ("family", "qubits", "noise", "target", "gates", "depth"),
    [
        ("teleportation", 60, 0.005, "ac0", 6500, 9),
        ("teleportation", 64, 0, "c2", 3800, 26),
        ("halving", 61, 0.005, "ac0", 3700, 9),
        ("halving", 61, 0, "cinf", 1150, 17),
        ("magic-square", 24, 0.01, "ac0", 8000, 9),
        ("magic-square", 24, 0, "c2", 3900, 20),
    ],
)
def test_the_netlist_solves_the_problem_as_often_as_the_circuit(family, qubits, noise, target, gates, depth):
    circuit, relation = generate(family, qubits=qubits, noise=noise), RELATIONS[family]
    result, rng = compile_circuit(circuit, target, method="markov"), np.random.default_rng(0)
    assert result.tv_bound <= 0.01 and result.stats.gates <= gates and result.stats.depth <= depth
    for x in (relation.promised(qubits, rng) for _ in range(3)):
        ours = relation.accepts(x, sample(result.netlist, 4000, x=x.tolist(), seed=1).array()).mean()
        theirs = relation.accepts(x, exact_shots(circuit, 4000, x=x.tolist(), seed=2)).mean()
        coins = relation.accepts(x, rng.integers(2, size=(4000, qubits))).mean()
        assert abs(ours - theirs) < 0.04 and ours > coins + 0.15 and (noise or ours == theirs == 1)


@pytest.mark.parametrize("seed", [1, 2])
def test_other_gates_in_the_other_direction_give_no_impossible_string(seed):
    document = teleporting(24, 0, 12, seed)
    for entry in (entry for layer in document["layers"] for entry in layer):
        entry["on"] = [23 - qubit for qubit in entry["on"]]
    netlist, rng = compile_circuit(document, "ac0").netlist, np.random.default_rng(seed)
    for x in rng.integers(2, size=(6, 12)).tolist():
        logs = log_probabilities(document, sample(netlist, 200, x=x, seed=0).array(), x=x)
        assert logs.min() > -25 * np.log(2)


def test_the_dump_lists_each_segment_of_a_plan_for_every_input(tmp_path):
    compile_circuit(generate("teleportation", qubits=20, noise=0.01), method="markov", dump=tmp_path)
    plan = (tmp_path / "plan.txt").read_text()
    assert "their maps composed" in plan and "segment 1: 2 outputs given 2 input bits" in plan


def test_a_long_noisy_line_is_drawn_through_windows():
    plan = plan_locally(only_kind(generate("teleportation", qubits=400, noise=0.05))[1], 0.01, "ac0", np.inf)
    assert plan.error_budget["windows"] > 0 and sum(plan.error_budget.values()) <= 0.01


def test_damping_and_uneven_readout_keep_three_classes():
    _, kind = only_kind(load_circuit(teleporting(40, 0.005, 40, 1), noise_model=DEVICE))
    plan = plan_locally(kind, 0.002, "ac0", np.inf)
    assert (plan.states, plan.classes) == (6, 3) and sum(plan.error_budget.values()) <= 0.002


def test_one_gate_that_is_not_clifford_costs_states_but_no_error():
    document = teleporting(16, 0, 15, 1)
    document["layers"][0].append(gate("rx", 9, angle=0.5))
    plan = plan_locally(only_kind(document)[1], 1e-6, "cinf", np.inf)
    assert plan.states > 6 and sum(plan.error_budget.values()) <= 1e-6


def test_damping_alone_takes_the_images_before_the_many_states_of_a_net():
    circuit = load_circuit(teleporting(16, 0, 16, 1), noise_model=[{"after": "1q", "damping": 0.01}])
    assert plan_locally(only_kind(circuit)[1], 0.01, "cinf", np.inf).cost < 160_000


def test_a_refusal_names_a_budget_that_builds():
    _, kind = only_kind(teleporting(30, 0, 15, 1, angle=0.03))
    with pytest.raises(NoLocalModel) as refusal:
        plan_locally(kind, 0.005, "ac0", 10**4)
    budget = refusal.value.budget
    assert 0.005 < budget < 0.5
    assert sum(plan_locally(kind, 1.01 * budget, "ac0", 10**4).error_budget.values()) <= 1.01 * budget


@pytest.mark.parametrize("noise", [0, 0.001])
def test_ghz_has_no_floor(noise):
    found = local_model(only_kind(ghz_document(40, noise))[1], 1e-6)
    assert max(array.shape[1] for array in found.model) == 2 and found.error < 1e-10


def test_generic_gates_are_left_to_the_fit():
    with pytest.raises(NoLocalModel):
        local_model(only_kind(generate("haar", qubits=40, depth=2, noise=0.1))[1], 0.01)


def test_a_relation_problem_has_its_own_depth_and_lengths():
    assert generate("magic-square", qubits=8, noise=0).depth == 5
    with pytest.raises(InputError, match="has 2 layers, not 3"):
        generate("halving", qubits=5, depth=3, noise=0)
    with pytest.raises(InputError, match="4, 8, 12, … qubits, not 10"):
        scaling("magic-square", qubits=[10], noise=[0])
    with pytest.raises(InputError, match="give depth="):
        generate("haar", qubits=4, noise=0)


def test_scaling_builds_and_estimates_a_relation_problem():
    points = scaling("halving", qubits=[41, 2001], noise=[0.01], targets=["ac0"], jobs=1)
    assert [(point.status, point.method) for point in points] == [
        ("built", "markov"),
        ("estimated", "markov"),
    ]
