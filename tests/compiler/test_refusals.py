"""A forecast alone refuses nothing that would fit, and what is out of reach is refused before any work."""

import pytest

from circ_compile import TooLargeError, compile_circuit, generate, load_circuit, stats
from circ_compile.paper.c2.forecast import forecast_c2, rough_forecast
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.paper.clt.cuts import plan_cuts
from circ_compile.paper.clt.labels import lookups, plan_labels
from circ_compile.plans import results
from circ_compile.plans.results import Request
from circ_compile.seams import choice
from circ_compile.seams import plan as seams_plan
from circ_compile.seams.plan import plan_seams
from circ_compile.support import limits
from circ_compile.tables import contraction
from tests.circuits import ghz_document, random_document


def weak_gates(qubits):
    """Two layers that hardly move |0…0⟩, so that nearly every outcome is possible, and too rare to cost a gate."""
    layers = [
        [{"gate": "rxx", "params": [0.004 + q * 1e-6], "on": [q, q + 1]} for q in range(first, qubits - 1, 2)]
        for first in (0, 1)
    ]
    return {"qubits": qubits, "noise": 1e-5, "layers": layers}


@pytest.mark.parametrize(
    ("document", "method", "most"),
    [
        (ghz_document(18, 0.01), "seams", 26_000),
        (ghz_document(18, 0.01), "cuts", 26_000),
        (ghz_document(19, 0), "seams", 400),
        (ghz_document(18, 0), "cuts", 400),
        (ghz_document(18, 0), "labels", 400),
        (weak_gates(200), "seams", 1500),
    ],
    ids=lambda value: value if isinstance(value, str | int) else f"{value['qubits']}@{value['noise']}",
)
def test_rare_outcomes_do_not_count_against_the_limits(monkeypatch, document, method, most):
    monkeypatch.setattr(results, "QUICK_GATES", most)  # as if the circuit were too large to build on a chance
    monkeypatch.setattr(limits, "available_memory", lambda: 10**8)
    result = compile_circuit(document, "ac0", method=method, delta=0.05, max_gates=most)
    assert result.stats.gates <= most and result.tv_bound <= 0.05


def test_a_deep_circuit_with_sparse_gates_is_tried_for_c2():
    circuit, request = load_circuit(ghz_document(10, 0)), Request(0.05, max_gates=10**6, leaf_qubits=2)
    assert rough_forecast(circuit, "rounded", request, circuit.shape).gates > 1.5 * 10**8
    assert stats(plan_c2(circuit, "rounded", request).build()).gates < 10**5


def test_the_forecast_for_c2_does_not_take_one_stretch_for_the_whole():
    layers = random_document(30, 2, 0)["layers"]  # and the other qubits are idle
    circuit, request = (
        load_circuit({"qubits": 150, "noise": 0, "layers": layers}),
        Request(0.05, leaf_qubits=2),
    )
    operations, _ = plan_c2(circuit, "rounded", request).word_program_size()
    assert forecast_c2(circuit, "rounded", request, circuit.shape).operations == pytest.approx(
        operations, rel=0.3
    )


def test_seams_gives_up_once_a_part_of_the_chain_is_too_large(monkeypatch):
    searched = []
    search = choice.search
    monkeypatch.setattr(choice, "search", lambda goal, segment: searched.append(1) or search(goal, segment))
    with pytest.raises(TooLargeError, match=r"needs about .* gates .* \(limit 1,000, set by max_gates=\)"):
        compile_circuit(
            generate("ising", qubits=2000, depth=2, noise=0.05), "ac0", method="seams", max_gates=1000, jobs=1
        )
    assert len(searched) < 12  # of 32 segments


def test_seams_judges_a_very_long_chain_by_real_tables_from_all_along_it(monkeypatch):
    monkeypatch.setattr(seams_plan, "_SAMPLE_QUBITS", 64)
    monkeypatch.setattr(results, "QUICK_GATES", 0)
    layers = [
        [gate for gate in layer if max(gate["on"]) < 64] for layer in random_document(64, 2, 0)["layers"]
    ]
    busy_at_first = load_circuit({"qubits": 512, "noise": 0.2, "layers": layers})
    gates = plan_seams(busy_at_first, Request(0.05)).forecast.gates
    assert plan_seams(busy_at_first, Request(0.05, max_gates=gates)).forecast.gates == gates
    monkeypatch.setattr(choice.GateLimit, "add", lambda *_: pytest.fail("the whole chain is searched"))
    with pytest.raises(TooLargeError, match="max_gates="):
        plan_seams(busy_at_first, Request(0.05, max_gates=gates // 10))


@pytest.mark.parametrize(
    ("planner", "cause"),
    [
        (plan_seams, "100 qubits would share one table"),
        (plan_cuts, "needs tables of"),
        (plan_labels, "amplitudes"),
    ],
    ids=["seams", "cuts", "labels"],
)
@pytest.mark.parametrize("depth", [3, 40])
def test_what_is_out_of_reach_is_refused_before_any_table_is_computed(monkeypatch, planner, cause, depth):
    for module, name in (
        (contraction, "transfer_matrices"),
        (contraction, "contract"),
        (lookups, "light_cone"),
    ):
        monkeypatch.setattr(module, name, lambda *_: pytest.fail("work has begun"))
    with pytest.raises(TooLargeError, match=cause):
        planner(generate("haar", qubits=100, depth=depth, noise=0.05), Request(0.01))
