"""The method as users meet it: sizes, choices and refusals."""

import json

import numpy as np
import pytest

from circ_compile import (
    InputError,
    TooLargeError,
    compile_circuit,
    estimate,
    fit_sampler,
    generate,
    load_circuit,
    probabilities,
    sample,
    save_circuit,
    save_netlist,
    scaling,
    validate,
)
from circ_compile.markov.fit import growth, regression
from circ_compile.markov.netlist import forecast, parts
from tests.circuits import counts, distance, every_input, random_document
from tests.markov.circuits import DEVICE, ansatz, ghz, random_gates, ring, w_state
from tests.programs import circuit_of, gate

# A fit by least squares runs in single precision, and another processor may take it to other numbers of states.
EXACT, FITTED = 0.03, 0.25
SIZES = {
    "swapping": (lambda: generate("swapping", qubits=100, depth=2, noise=0.01), 0.01, 454, 4, EXACT),
    "ghz": (lambda: ghz(127, 0.001), 0.01, 9_295, 9, EXACT),
    "noiseless w": (lambda: w_state(118, 0), 0.01, 545, 8, EXACT),
    "haar": (lambda: generate("haar", qubits=100, depth=3, noise=0.05), 0.01, 144_988, 9, FITTED),
    "staircase down": (
        lambda: random_gates(100, [(q, q + 1) for q in range(99)], noise=0.002),
        0.02,
        24_043,
        9,
        FITTED,
    ),
    "staircase up": (
        lambda: random_gates(100, [(q, q + 1) for q in range(99)][::-1], noise=0.002),
        0.02,
        24_691,
        9,
        FITTED,
    ),
    "ansatz": (lambda: ansatz(100), 0.02, 113_084, 9, FITTED),
    "ring": (lambda: ring(100), 0.01, 169_215, 9, FITTED),
}


@pytest.mark.parametrize("name", SIZES)
def test_sizes_of_long_circuits(name):
    make, delta, gates, depth, tolerance = SIZES[name]
    result = compile_circuit(make(), "ac0", delta=delta)
    assert result.method == "markov" and result.tv_bound <= delta
    assert result.stats.gates == pytest.approx(gates, rel=tolerance)
    assert result.stats.depth == depth if tolerance == EXACT else result.stats.depth <= depth


@pytest.mark.parametrize("target", ["ac0", "c2", "cinf"])
def test_each_target_keeps_its_rule_and_is_confirmed_from_its_gates(target, tmp_path):
    circuit = w_state(40, 0.002)
    result = compile_circuit(circuit, target, method="markov", delta=0.02)
    save_netlist(result.netlist, tmp_path / "w.blif")
    found = validate(circuit, tmp_path / "w.blif", seed=0)
    assert (found.verdict, found.evidence, found.target) == ("confirmed", "tables", target)
    assert all(found.rules.values()) and result.states == result.report()["states"] > 1
    assert validate(w_state(40, 0.003), tmp_path / "w.blif", seed=0).verdict == "refuted"


@pytest.fixture(scope="module")
def with_inputs():
    circuit = load_circuit(random_document(24, 2, 0.1, inputs=4))
    return circuit, compile_circuit(circuit, "ac0", method="markov", delta=0.03, jobs=1)


def test_four_input_bits_address_only_the_tables_near_them(with_inputs):
    circuit, result = with_inputs
    plain = compile_circuit(random_document(24, 2, 0.1), "ac0", method="markov", delta=0.03)
    assert result.stats.inputs == 4 and result.stats.gates < 10 * plain.stats.gates
    exact = {x: probabilities(circuit, x=x, outputs=range(5)) for x in every_input(4)}
    for x, wanted in exact.items():
        drawn = counts(sample(result.netlist, 100_000, x=x, seed=0).array()[:, :5]) / 100_000
        assert distance(drawn, wanted) < 0.04
        assert all(distance(drawn, other) > 0.04 for other in exact.values() if other is not wanted)


def test_any_number_of_jobs_gives_the_same_gates(with_inputs):
    circuit, result = with_inputs
    again = compile_circuit(circuit, "ac0", method="markov", delta=0.03, jobs=3)
    assert np.array_equal(again.netlist.fanins, result.netlist.fanins)
    assert again.netlist.comments == result.netlist.comments


def test_a_model_that_misses_its_aim_a_little_still_has_every_x(monkeypatch):
    monkeypatch.setattr(growth, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(regression, "_LADDER", (2,))
    circuit = load_circuit(random_document(26, 2, 0.02, inputs=1))
    built = []
    for delta in np.geomspace(0.05, 0.01, 8):
        try:
            built.append(compile_circuit(circuit, "ac0", method="markov", delta=delta).netlist)
        except TooLargeError:
            break
    for x in "01":
        drawn = counts(sample(built[-1], 100_000, x=x, seed=0).array()[:, :3]) / 100_000
        assert distance(drawn, probabilities(circuit, x=x, outputs=range(3))) < 0.03


def test_few_qubits_compile_with_any_connectivity_at_any_depth():
    rng = np.random.default_rng(1)
    for qubits, noise in ((9, 0.002), (15, 0)):
        circuit = random_gates(
            qubits, [rng.choice(qubits, 2, replace=False).tolist() for _ in range(80)], noise=noise
        )
        result = compile_circuit(circuit, "ac0", delta=0.02)
        assert result.stats.gates < 2 * 2**qubits and result.stats.depth <= 9
        assert validate(circuit, result.netlist, delta=0.03, seed=0).verdict == "confirmed"


@pytest.mark.parametrize("noise", [{"noise": 0.001}, {"noise_model": DEVICE}], ids=["layers", "device"])
@pytest.mark.filterwarnings("ignore:.*matches nothing")
def test_the_corpus_of_general_circuits_compiles(corpus, noise):
    paths = [*corpus.glob("qasm/refused/*.qasm"), *corpus.glob("qasm-wider/*.qasm")]
    assert len(paths) == 13
    for path in paths:
        result = compile_circuit(path, "ac0", delta=0.05, **noise)
        assert result.tv_bound <= 0.05 and result.stats.depth <= 9 and result.stats.gates < 20_000, path


def test_auto_takes_the_smallest_on_every_target():
    circuit = generate("heisenberg", qubits=6, depth=2, noise=0.1)
    for target, methods in (("ac0", ["markov", "seams", "cuts"]), ("c2", ["markov"]), ("cinf", ["markov"])):
        chosen = compile_circuit(circuit, target, method="auto")
        assert chosen.stats.gates <= min(
            compile_circuit(circuit, target, method=each).stats.gates for each in methods
        )
        assert target != "c2" or chosen.stats.max_fanin == 2


def test_the_tables_of_seams_serve_c2_and_can_still_be_confirmed():
    circuit = generate("haar", qubits=30, depth=2, noise=0.1)
    result = compile_circuit(circuit, "c2", method="seams", delta=0.02)
    assert (result.method, result.stats.max_fanin) == ("seams", 2)
    assert validate(circuit, result.netlist, delta=0.03, seed=0).verdict == "confirmed"


def test_idle_qubits_cost_nothing():
    document = random_document(4, 3, 0.02, measure=[0, 1, 2, 3])
    for layer in document["layers"]:
        layer.pop()
    for target, method in (("ac0", "markov"), ("ac0", "seams"), ("c2", "rounded")):
        small, wide = (compile_circuit(document | {"qubits": n}, target, method=method) for n in (4, 127))
        assert wide.qubits == 127 and wide.stats.gates == pytest.approx(small.stats.gates, rel=0.02)
        guesses = [estimate(document | {"qubits": n}, target, method=method).gates for n in (4, 127)]
        assert guesses[1] == pytest.approx(guesses[0], rel=0.02)


def test_a_chain_that_is_too_wide_is_refused_with_its_live_qubits():
    with pytest.raises(TooLargeError, match=r"9 live qubits.*\n`risk=1e-9`"):
        compile_circuit(generate("haar", qubits=40, depth=8, noise=0.05), "ac0")
    rng = np.random.default_rng(0)
    pairs = [gate("cx", *rng.choice(30, 2, replace=False).tolist()) for _ in range(4000)]
    with pytest.raises(TooLargeError, match=r"(?s)or more.*too wide"):
        compile_circuit(circuit_of(30, *pairs, noise=0.01), "ac0")


def test_a_fit_that_falls_short_names_a_delta_that_builds(monkeypatch):
    monkeypatch.setattr(growth, "_MOST_ROUNDS", 2)
    monkeypatch.setattr(regression, "_LADDER", (2,))
    circuit = generate("haar", qubits=30, depth=2, noise=0)
    with pytest.raises(TooLargeError, match="best delta found is about") as refusal:
        compile_circuit(circuit, "ac0", method="markov", delta=1e-4)
    named = float(str(refusal.value).split("is about ")[1].split(",")[0])
    monkeypatch.undo()
    assert compile_circuit(circuit, "ac0", method="markov", delta=named).tv_bound <= named


def test_structured_circuits_have_no_floor():
    assert compile_circuit(ghz(40, 0.01), "ac0", method="markov", delta=1e-7).tv_bound <= 1e-7
    lines = [gate("h", q) if q % 30 == 0 else gate("cx", q - 1, q) for q in range(600)]
    result = compile_circuit(circuit_of(600, *lines, noise=0), delta=1e-6)
    assert (result.stats.gates, result.stats.coins) == (0, 20)


@pytest.mark.parametrize("name", ["star", "swapping"])
def test_chains_with_impossible_strings_keep_a_small_margin(name):
    kicks = [each for q in range(1, 60) for each in (gate("h", q), gate("cx", q, 0), gate("h", q))]
    star = circuit_of(60, gate("x", 0), gate("h", 0), *kicks, noise=0)
    circuit = star if name == "star" else generate("swapping", qubits=60, depth=4, noise=0)
    result = compile_circuit(circuit, "ac0", method="markov")
    assert validate(circuit, result.netlist, seed=0).verdict == "confirmed"


def test_too_many_input_bits_are_refused_and_one_x_is_fitted_alone(monkeypatch):
    def find_none(*_):
        raise parts.NoLocalModel("none was found")

    monkeypatch.setattr(parts, "plan_locally", find_none)
    circuit, x = random_document(30, 2, 0.1, inputs=30), "011" * 10
    with pytest.raises(TooLargeError, match=r"depend on 30 input bits.*none was found.*With values for them"):
        compile_circuit(circuit, "ac0", method="markov")
    drawn = counts(fit_sampler(circuit, x=x).sample(100_000, seed=0).array()[:, 10:14]) / 100_000
    assert distance(drawn, probabilities(circuit, x=x, outputs=range(10, 14))) < 0.02
    assert distance(drawn, probabilities(circuit, x="0" * 30, outputs=range(10, 14))) > 0.05


@pytest.mark.parametrize(
    ("target", "keys"),
    [
        ("c2", {"method": "rounded"}),
        ("cinf", {"method": "exact"}),
        ("ac0", {"method": "seams"}),
        ("ac0", {"width": 3}),
    ],
)
def test_the_methods_for_brickwork_refuse_other_circuits_with_the_cause(target, keys):
    for function in (compile_circuit, estimate):
        with pytest.raises(InputError, match=r'closes a ring.*method="auto"'):
            function(ring(6), target, **keys)


def test_the_estimate_is_near_the_netlist():
    circuit = generate("ising", qubits=90, depth=4, noise=0.02)
    built, guess = (function(circuit, "ac0", method="markov") for function in (compile_circuit, estimate))
    assert 0.5 < guess.gates / built.stats.gates < 2 and guess.buildable
    assert "paper_width" not in estimate(ring(8), "ac0").report()


def test_a_long_part_is_estimated_from_its_first_outputs(monkeypatch):
    circuit, widths, plan = generate("haar", qubits=300, depth=3, noise=0.1), [], forecast.plan_process
    built = compile_circuit(circuit, "ac0", method="markov", delta=0.05)

    def watched(process, *rest):
        widths.append(len(process.readouts))
        return plan(process, *rest)

    monkeypatch.setattr(forecast, "plan_process", watched)
    assert 0.5 < estimate(circuit, "ac0", method="markov", delta=0.05).gates / built.stats.gates < 2
    assert max(widths) < 150


def test_the_command_reports_dumps_and_names_the_noise_model(cli, tmp_path):
    save_circuit(ghz(30, 0.001), tmp_path / "ghz.json")
    (tmp_path / "model.json").write_text('[{"readout": [0.01, 0.03]}]')
    report = json.loads(cli("--target ac0 ghz.json --noise-model model.json -o g.blif --dump stages --json"))
    assert (report["method"], report["states"]) == ("markov", 2)
    assert f"# noise_model: {report['noise_model']}\n" in (tmp_path / "g.blif").read_text()
    assert "stage 0: h" in (tmp_path / "stages/plan.txt").read_text()
    assert "confirmed" in cli("validate ghz.json g.blif --noise-model model.json --seed 1")
    assert "refuted" in cli("validate ghz.json g.blif --seed 1", 1)
    assert "by markov" in cli("estimate ghz.json --target c2 --method auto --noise-model model.json")
    assert "noise model" in cli("--target c2 --method rounded ghz.json --noise-model model.json -o g.blif", 2)


def test_scaling_compares_methods_and_reports_the_word_program(tmp_path):
    found = scaling(
        "ising",
        qubits=[4, 2**20],
        noise=[0.3],
        targets=["c2"],
        methods=["rounded", "markov"],
        folder=tmp_path,
    )
    assert [(point.requested, point.status) for point in found] == [
        (method, status) for method in ("rounded", "markov") for status in ("built", "estimated")
    ]
    assert [bool(point.operations and point.operation_depth) for point in found] == [True, True, False, False]
    with pytest.raises(InputError, match="no target among ac0 has the method 'exact'"):
        scaling("ising", qubits=[4], noise=[0.3], targets=["ac0"], methods=["exact"])
