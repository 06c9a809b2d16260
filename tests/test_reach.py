"""Each row of the README's table of reach, at its edge. Where a real build is slow, its verdict stands in for it."""

import numpy as np
import pytest

from circ_compile import TooLargeError, compile_circuit, estimate, generate, simulate, validate
from circ_compile.markov.kinds import kinds_of
from circ_compile.process.lowering import lower
from tests.circuits import random_document
from tests.markov.circuits import ghz, random_gates, w_state
from tests.programs import circuit_of, gate, measure, reset, when


def kind_of(circuit):
    (kind,) = kinds_of(lower(circuit))
    return kind


def all_to_all(qubits, gates, noise):
    rng = np.random.default_rng(0)
    return random_gates(
        qubits, [rng.choice(qubits, 2, replace=False).tolist() for _ in range(gates)], noise=noise
    )


def line(family, depth, noise=0.05):
    return generate(family, qubits=26, depth=depth, noise=noise)


def with_live_qubits(count):
    """All but one of them are a memory, which meets each output in turn."""
    return random_gates(
        40, [(kept, qubit) for qubit in range(count - 1, 40) for kept in range(count - 1)], noise=0.05
    )


@pytest.mark.parametrize(("qubits", "noise"), [(12, 0.001), (24, 0)])
def test_few_qubits_are_written_out_with_any_connectivity(qubits, noise):
    assert estimate(all_to_all(qubits, 1000, noise), method="markov").buildable


@pytest.mark.parametrize(("qubits", "gates", "noise"), [(12, 4000, 0.001), (14, 200, 0.001), (25, 200, 0)])
def test_past_that_the_refusal_comes_before_any_work(qubits, gates, noise):
    for function in (compile_circuit, estimate):
        with pytest.raises(TooLargeError, match=f"{qubits} live qubits"):
            function(all_to_all(qubits, gates, noise))


@pytest.mark.parametrize("circuit", [ghz(200, 0.001), w_state(200, 0)], ids=["ghz", "w"])
def test_structured_circuits_build_at_a_millionth(circuit):
    assert compile_circuit(circuit, delta=1e-6).tv_bound <= 1e-6


def test_two_layers_take_thousands_of_qubits_and_as_many_input_bits():
    assert estimate(random_document(2000, 2, 0.1, inputs=2000), method="seams", delta=0.05).buildable


def test_a_relation_problem_takes_a_thousand_qubits_and_input_bits():
    assert estimate(generate("teleportation", qubits=1000, noise=0.01), method="markov").buildable


@pytest.mark.parametrize(
    ("make", "proven", "examined"),
    [
        (with_live_qubits, 6, 8),
        (lambda depth: line("haar", depth), 6, 9),
        (lambda depth: line("ising", depth), 11, None),
    ],
    ids=["live qubits", "layers", "layers of rzz"],
)
def test_the_widest_chains_for_a_proof_and_for_shots(make, proven, examined):
    assert kind_of(make(proven)).can_fit
    with pytest.raises(TooLargeError, match=r"live qubits.*\n`risk=1e-9`"):
        compile_circuit(make(proven + 1), method="markov")
    if examined:
        assert kind_of(make(examined)).can_examine
        with pytest.raises(TooLargeError, match="exact shots are too slow"):
            compile_circuit(make(examined + 1), method="markov", risk=1e-9)


def test_thirteen_layers_are_still_sampled():
    assert simulate(line("haar", 13), 1, seed=0, method="sample").array().shape == (1, 26)
    with pytest.raises(TooLargeError):
        simulate(line("haar", 14), 1, seed=0, method="sample")


def test_phase_estimation_is_refused_in_true_words_and_builds_with_a_risk():
    rounds, steps = 29, [gate("x", 1)]
    for bit in range(rounds):
        turn = 2 * np.pi * (0.3141592653 * 2 ** (rounds - 1 - bit) % 1)
        steps += [gate("h", 0), gate("cp", 0, 1, params=[turn])]
        steps += [when([old], [1], gate("p", 0, params=[-np.pi / 2 ** (bit - old)])) for old in range(bit)]
        steps += [gate("h", 0), measure(0, bit), reset(0)]
    circuit = circuit_of(2, *steps, noise=0)
    with pytest.raises(TooLargeError, match=r"2 live qubits and \d+ live bits.*\n`risk=1e-9`"):
        compile_circuit(circuit, delta=0.05)
    result = compile_circuit(circuit, delta=0.05, risk=1e-9)
    assert result.risk == 1e-9 and validate(circuit, result.netlist, seed=0).verdict == "confirmed"


@pytest.mark.parametrize(
    ("name", "noise", "risk"),
    [
        ("adder_n28", 0.001, None),
        ("cc_n32", 0.001, None),
        ("square_heisenberg_N36", 0.001, 1e-9),
        ("square_root_n18", 0, None),
    ],
)
def test_hard_circuits_of_the_corpus_are_confirmed(corpus, name, noise, risk):
    path = corpus / f"qasm-hard/{name}.qasm"
    result = compile_circuit(path, noise=noise, delta=0.05, risk=1e-9)
    assert result.risk == risk and validate(path, result, noise=noise, seed=0).verdict == "confirmed"


@pytest.mark.parametrize(
    ("target", "method", "depth", "qubits"),
    [
        ("c2", "exact", 2, 45),
        ("c2", "rounded", 2, 2500),
        ("c2", "rounded", 3, 350),
        ("c2", "rounded", 4, 100),
        ("cinf", "rounded", 2, 1500),
    ],
)
def test_the_papers_arithmetic_meets_the_limit_on_gates_about_where_the_docs_say(
    target, method, depth, qubits
):
    circuit = generate("haar", qubits=min(qubits, 64), depth=depth, noise=0.05)
    gates = estimate(circuit, target, method=method, qubits=qubits).gates
    assert 0.5e8 < gates < 1.25e8
