import functools

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Statevector

import circ_compile
from circ_compile import (
    CircCompileWarning,
    InputError,
    TooLargeError,
    generate,
    load_circuit,
    log_probabilities,
    probabilities,
)
from circ_compile.paper.sample import sample
from circ_compile.paper.sample.intervals import Partitions, bad_probability
from circ_compile.paper.sample.local import local_sample, resample
from circ_compile.paper.sample.noise_fixing import CUT, draw_noise, substituted
from tests import planted
from tests.circuits import (
    every_input,
    fits,
    long_shots_within,
    plain_coins,
    qiskit_probabilities,
    random_document,
    within,
)

simulate = functools.partial(circ_compile.simulate, method="sample")


@pytest.mark.parametrize("noise", [0, 0.04, 0.6, 1])
@pytest.mark.parametrize(
    ("qubits", "depth"),
    [(1, 2), (2, 1), (7, 1), (8, 2), (9, 2), (9, 3), (10, 4), (11, 5), (12, 6), (5, 6), (3, 0)],
)
def test_simulate_matches_exact_probabilities(qubits, depth, noise):
    measure = list(range(qubits))[-7:]
    document = random_document(qubits, depth, noise, qubits, first_bond=(qubits + depth) % 2, measure=measure)
    shots = simulate(document, 40_000 if depth < 5 else 6_000, seed=1, exact=True).array()
    assert fits(shots, probabilities(document))


def test_that_test_would_notice_other_noise_or_bit_order():
    document = random_document(6, 2, 0.04)
    shots = simulate(document, 100_000, seed=1).array()
    assert fits(shots, qiskit_probabilities(document))
    assert not fits(shots, qiskit_probabilities(document | {"noise": 0.04 * 4 / 3}))
    assert not fits(shots[:, ::-1], qiskit_probabilities(document))


def test_resample_draws_by_the_born_rule():
    drawn = resample(np.tile([3j, 0, -4, 0], (50_000, 1)), np.random.default_rng(0))
    assert fits(drawn[:, None] >> [1, 0] & 1, np.array([9, 0, 16, 0]) / 25)


@pytest.mark.parametrize("depth", [2, 3, 4])
def test_local_sample_is_the_marginal_for_a_fixed_noise_realisation(depth):
    circuit, rng = load_circuit(random_document(15, depth, 0.4)).bind(None), np.random.default_rng(depth)
    fixing, state = draw_noise(circuit, 1, rng), Statevector.from_label("0" * 15)
    for gate in circuit.gates():
        state = state.evolve(
            Operator(substituted(gate)[0, fixing[gate.layer, gate.qubit, 0]]), list(gate.qubits)[::-1]
        )
    shots = np.array(local_sample(circuit, fixing.repeat(30_000, axis=2), range(4, 11), rng)).T
    assert fits(shots, state.probabilities(list(range(10, 3, -1))))


@pytest.mark.parametrize(
    ("assembly", "right"),
    [(None, True), (lambda *a: a[2], False), (lambda *a: a[3], False)],
    ids=["pass", "X", "Y"],
)
def test_assembly_gives_the_exact_conditional_distribution(monkeypatch, assembly, right):
    if assembly:
        monkeypatch.setattr(sample, "boundary_pass", assembly)
    fixing = np.zeros((2, planted.QUBITS, 20_000), np.uint8)
    fixing[1, planted.CUT_BONDS] = CUT
    partitions = Partitions(planted.QUBITS, planted.WIDTH, 0.0)
    shots = sample.sample_given(planted.CIRCUIT, fixing, partitions, np.random.default_rng(0)).T
    assert planted.has_the_conditional_distribution(shots, planted.CLEAN) == right


def test_too_small_a_width_errs_and_the_exact_variant_does_not():
    circuit = generate("swapping", qubits=10, depth=2, noise=0.05)
    exact = probabilities(circuit)
    with pytest.warns(CircCompileWarning, match="the error bound is 1, which exceeds delta"):
        shots = simulate(circuit, 200_000, seed=0, width=2).array()
    assert not within(shots, exact, 0.005)
    assert fits(simulate(circuit, 200_000, seed=0, width=2, exact=True).array(), exact)


def test_a_forced_width_errs_within_its_bound():
    """The chain is long enough for several intervals, and for its weak biases to add up to far more than the bound."""
    circuit, width = generate("ising", qubits=64, depth=2, noise=0.6), 15
    bound = bad_probability(circuit.shape, width)
    assert 0.02 < bound < 0.05 and Partitions(64, width, bound).count == 2
    shots = simulate(circuit, 20_000, seed=0, width=width, delta=0.05).array()
    assert long_shots_within(shots, circuit, bound)
    assert not long_shots_within(plain_coins(shots), circuit, 4 * bound)


@pytest.mark.parametrize(
    "noise", [{"x": 0.02, "y": 0.11, "z": 0.05}, {"z": 0.2}, {"x": 0.3, "y": 0.25, "z": 0.15}]
)
@pytest.mark.parametrize("depth", [2, 3])
def test_every_extension_for_every_input(noise, depth):
    document = random_document(7, depth, noise, inputs=2, controls=1, readout=0.05, measure=[6, 0, 5, 1, 3])
    for x in every_input(3):
        shots = simulate(document, 20_000, seed=2, x=x, exact=True, width=1).array()
        assert fits(shots, qiskit_probabilities(document, x))


def test_a_long_noiseless_chain_neither_underflows_nor_loses_its_parity():
    shots = simulate(generate("swapping", qubits=3000, depth=2, noise=0), 40, seed=0).array()
    assert not ((shots[:, ::2].sum(axis=1) + shots[:, -1]) % 2).any()
    assert shots.mean() == pytest.approx(0.5, abs=0.01)


def test_eight_layers():
    """Three leaves of 14 qubits. Without noise, only one string in 2^14 or so is possible."""
    rng = np.random.default_rng(0)
    layers = [
        [{"gate": "cx", "on": [q, q + 1][:: rng.choice([1, -1])]} for q in range(layer % 2, 29, 2)]
        for layer in range(8)
    ]
    layers[0] = [{"gate": "ry", "params": [1.3], "on": [q]} for q in range(0, 30, 2)] + layers[0]
    layers[7].append({"gate": "h", "on": [14]})
    document = {"qubits": 30, "noise": 0, "layers": layers}
    shots = simulate(document, 16, seed=0).array()
    assert len(np.unique(shots, axis=0)) == 16 and np.isfinite(log_probabilities(document, shots)).all()
    assert np.isneginf(log_probabilities(document, shots[:4, ::-1])).all()


def test_one_seed_gives_the_same_shots_on_any_jobs():
    circuit = generate("haar", qubits=30, depth=2, noise=0.8)
    assert np.array_equal(*(simulate(circuit, 15_000, seed=3, jobs=jobs).array() for jobs in (1, 3)))


def test_refusals():
    with pytest.raises(TooLargeError, match="reaches 13 layers"):
        simulate(generate("haar", qubits=60, depth=30, noise=0.1), 1, method="sample")
    with pytest.raises(InputError, match="takes 3 input bits"):
        simulate(random_document(4, 2, 0.1, inputs=3), 1)
