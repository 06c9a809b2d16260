from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from circ_compile import (
    Builder,
    InputError,
    compile_circuit,
    generate,
    probabilities,
    save_circuit,
    save_netlist,
    validate,
)
from circ_compile.netlist.graph import NOT
from circ_compile.validation import evidence
from tests.circuits import distance, random_document


@pytest.fixture(scope="module")
def sixty():
    circuit = generate("haar", qubits=60, depth=2, noise=0.09)
    return circuit, compile_circuit(circuit, "ac0").netlist


def plain_coins(count, spare=0):
    builder = Builder()
    return builder.finish(builder.coins(count + spare)[:count])


def inverted(netlist, output):
    outputs = netlist.outputs.copy()
    outputs[output] = netlist.first_gate + len(netlist.kinds)
    return replace(
        netlist,
        kinds=np.append(netlist.kinds, np.uint8(NOT)),
        offsets=np.append(netlist.offsets, len(netlist.fanins) + 1),
        fanins=np.append(netlist.fanins, netlist.outputs[output]),
        outputs=outputs,
    )


@pytest.mark.parametrize("qubits", [5, 24])
def test_right_netlists_are_never_refuted(qubits):
    """The netlist is far better than the δ it is held to, and that δ far below the sampling error."""
    circuit = generate("haar", qubits=qubits, depth=2, noise=0.1)
    netlist = replace(compile_circuit(circuit, "ac0", delta=1e-7).netlist, comments=())
    assert all(
        validate(circuit, netlist, delta=1e-6, shots=2000, seed=seed).verdict == "consistent"
        for seed in range(200)
    )


@pytest.mark.parametrize("target", ["ac0", "c2"])
def test_a_small_netlist_is_confirmed(target):
    circuit = generate("haar", qubits=6, depth=2, noise=0.05)
    netlist = compile_circuit(circuit, target, delta=0.005, leaf_qubits=2).netlist
    result = validate(circuit, netlist, delta=0.02, seed=0)
    assert (result.verdict, result.exact, result.target) == ("confirmed", target == "ac0", target)
    assert list(result.rules.values()) == [True]


@pytest.mark.parametrize("spare", [0, 40], ids=["enumerated", "sampled"])
def test_the_bounds_enclose_the_true_distance(spare):
    circuit = generate("haar", qubits=5, depth=2, noise=0.3)
    true, result = distance(probabilities(circuit), 1 / 32), validate(circuit, plain_coins(5, spare), seed=0)
    assert result.verdict == "refuted" and result.exact == (not spare)
    assert result.tv_lower <= true <= result.tv_upper <= result.tv_lower + (0.003 if spare else 1e-9)


def test_few_coins_give_the_exact_distance_at_any_n():
    builder, layers = (
        Builder(),
        [[{"gate": "ry", "params": [np.pi / 3], "on": [0]}, {"gate": "cx", "on": [0, 1]}]],
    )
    (coin,) = builder.coins(1)
    result = validate({"qubits": 30, "noise": 0, "layers": layers}, builder.finish([coin, coin, *[0] * 28]))
    assert (result.tv_lower, result.tv_upper) == pytest.approx((0.25, 0.25))


def test_the_right_netlist_is_confirmed_at_sixty_qubits(sixty, cli):
    save_circuit(sixty[0], "c.json")
    save_netlist(sixty[1], "n.blif")
    text = cli("validate c.json n.blif --seed 0")
    assert text.startswith("confirmed") and "own probabilities, found from the gates" in text


def test_without_comments_it_is_only_consistent(sixty):
    result = validate(sixty[0], replace(sixty[1], comments=()), shots=5000, seed=0)
    assert (result.verdict, result.tv_upper, result.confidence) == ("consistent", None, 0.999)
    assert (result.evidence, result.tv_estimate) == ("samples", None) and "no comments" in result.no_tables


def test_other_noise_is_refuted(sixty):
    assert validate(*sixty, noise=0.095, shots=5000, seed=0).verdict == "refuted"
    assert (
        validate(sixty[0], replace(sixty[1], comments=()), noise=0.12, shots=50_000, seed=0).verdict
        == "refuted"
    )


def test_reversed_outputs_are_refuted(sixty):
    circuit, netlist = sixty
    assert (
        validate(circuit, replace(netlist, outputs=netlist.outputs[::-1]), shots=5000, seed=0).verdict
        == "refuted"
    )


def test_an_inverted_output_is_refuted_and_found(sixty, tmp_path):
    circuit, netlist = sixty
    result = validate(
        circuit,
        inverted(replace(netlist, stage_names=(), stage_of=netlist.stage_of[:0]), 37),
        shots=20_000,
        seed=0,
        plot=tmp_path / "p.png",
    )
    assert result.verdict == "refuted" and 37 in result.worst_window
    assert imread(tmp_path / "p.png").std() > 0.05


def test_plain_coins_are_refuted_where_every_window_is_right():
    result = validate(
        generate("swapping", qubits=60, depth=2, noise=0.002), plain_coins(60), shots=50_000, seed=0
    )
    assert result.verdict == "refuted"
    assert result.lower_bounds["windows"] == 0 and result.lower_bounds["likelihoods"] > 0.3


def test_plain_coins_are_right_for_a_uniform_distribution():
    assert (
        validate(
            generate("haar", qubits=40, depth=2, noise=1), plain_coins(40), shots=50_000, seed=0
        ).tv_lower
        == 0
    )


def test_a_fault_for_one_input_is_found():
    document = random_document(4, 2, 0.05, inputs=2, controls=1)
    netlist = compile_circuit(document, "ac0").netlist
    assert validate(document, netlist, seed=0).verdict == "confirmed"
    document["layers"][1].append({"gate": "x", "on": [2], "if": [0, 1, 2]})
    result = validate(document, netlist, seed=0)
    assert (result.verdict, result.worst_input, len(result.inputs_tried)) == ("refuted", "111", 8)
    assert validate(document, netlist, seed=0, x="110").verdict == "confirmed"


def test_untried_inputs_are_not_confirmed():
    document = random_document(11, 1, 0.05, inputs=11)
    result = validate(document, compile_circuit(document, "ac0").netlist, shots=10_000, seed=0)
    assert (result.verdict, result.tv_upper, len(result.inputs_tried)) == ("consistent", None, 6)
    assert str(result).startswith("consistent: For 6 of 2^11 values of x, and short windows on random x, no")


@pytest.mark.parametrize("spare", [0, 40])
def test_copies_of_one_qubit_must_agree(spare):
    document = {"qubits": 1, "noise": 1, "layers": [[]], "measure": [0, 0]}
    result = validate(document, plain_coins(2, spare), shots=10_000, seed=0)
    assert result.verdict == "refuted" and result.tv_lower <= 0.5 <= result.tv_upper


def test_rules_and_mismatches(sixty):
    circuit, netlist = sixty
    assert validate(circuit, netlist, target="c2", shots=100, seed=0).rules == {"fan-in at most 2": False}
    with pytest.raises(InputError, match="has 5 outputs, and the haar circuit has 60"):
        validate(circuit, plain_coins(5))


def test_each_bound_fails_no_more_often_than_its_risk():
    rng, exact, other = np.random.default_rng(0), np.array([0.5, 0.3, 0.2]), np.array([0.4, 0.3, 0.3])
    first, second = rng.multinomial(400, other, (2, 3000))
    assert 0.01 < (evidence.lower_bounds(first, second, exact, 0.1) > 0.1).mean() <= 0.1
    assert np.mean([evidence.upper_bound(row, exact, 0.1) < 0.1 for row in first]) <= 0.1
    draws = np.sort(rng.normal(size=(500, 2, 300)))
    assert np.mean([evidence.likelihood_lower_bound(a, b, 0.1) > 0 for a, b in draws]) <= 0.1
