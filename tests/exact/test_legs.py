"""Every order of a network, every way through a chain, and the choice between them."""

import random
from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit

from circ_compile.circuit.families import generate
from circ_compile.exact import costs, state_vector
from circ_compile.exact.chain import Chain
from circ_compile.exact.distribution import Distribution, exact_shots, log_probabilities, probabilities
from circ_compile.exact.legs import by_legs
from circ_compile.exact.live_wires import by_live_wires, fed_forward
from circ_compile.exact.network import halves, network_of
from circ_compile.exact.order import best_ordering
from circ_compile.exact.sweep import sweep
from circ_compile.exact.table import Listing, table_seconds
from circ_compile.process import parts
from circ_compile.process.lowering import lower
from circ_compile.readers.load import load_circuit
from circ_compile.support.errors import TooLargeError
from tests.circuits import every_input, fits, random_document
from tests.density import output_probabilities
from tests.programs import circuit_of, every_kind_of_rule, gate, measure, random_circuit, when

pytestmark = pytest.mark.filterwarnings("ignore:.*match(es)? nothing")
NO_X = np.zeros(0, np.uint8)


def all_strings(width):
    return np.array([[int(bit) for bit in string] for string in every_input(width)], np.uint8)


def only_part(circuit, **noise):
    (part,) = parts.split(lower(load_circuit(circuit, **noise)))
    return part


def by_readout(chain, values):
    return values.reshape([2] * chain.width).transpose(np.argsort(chain.readouts)).ravel()


def assert_all_ways_agree(part, found, x):
    """With the plain order of time, which test_exact.py and test_against_simulators.py hold to other simulators."""
    plain, chain = Chain(by_live_wires(part), x), Chain(found, x)
    expected = pytest.approx(by_readout(plain, plain.marginal(0, plain.width)), abs=1e-12)
    assert by_readout(chain, np.exp(chain.walk(all_strings(chain.width), None))) == expected
    assert by_readout(chain, chain.marginal(0, chain.width)) == expected
    if not chain.feeds_forward:
        assert by_readout(chain, chain.matrices(0, chain.width)) == expected


@pytest.mark.parametrize("seed", range(24))
def test_nodes_in_a_shuffled_order_and_split_at_random_give_the_same_distribution(seed):
    rng = random.Random(seed)
    noise = [{"noise": 0}, {"noise": 0.1}, {"noise": 0.02, "noise_model": every_kind_of_rule(seed)}][seed % 3]
    for part in parts.split(lower(random_circuit(seed, count=8, **noise))):
        nodes = []
        for index, node in enumerate(network_of(part).nodes):
            is_split = len(node.axes) == 4 and rng.random() < 0.5
            nodes += halves(node, node.axes[::2], index) if is_split else [node]
        order = sorted(range(len(nodes)), key=lambda index: index + 4 * rng.random(), reverse=seed % 2 == 1)
        assert_all_ways_agree(part, by_legs([nodes[index] for index in order], best_ordering(part)), NO_X)


@pytest.mark.parametrize("seed", range(6))
def test_outputs_that_are_fed_forward_give_the_same_distribution(seed):
    rng, instructions = np.random.default_rng(seed), []
    for bit in range(4):
        instructions += [gate("ry", 0, params=[rng.normal()]), gate("cx", 0, 1), measure(bit % 2, bit)]
        read = rng.permutation(bit + 1)[:2].tolist()
        instructions.append(
            when(read, [1], gate("h", 0), otherwise=[gate("cry", 1, 0, params=[rng.normal()])])
        )
    noise = [{"noise": 0}, {"noise_model": every_kind_of_rule(seed)}][seed % 2]
    part = only_part(circuit_of(2, *instructions, measure(0, 4), **noise))
    assert_all_ways_agree(part, fed_forward(part, best_ordering(part)), NO_X)


def test_legs_follow_the_input_bits():
    part = only_part(random_document(6, 4, 0.03, 1, inputs=1, controls=2))
    found = by_legs(network_of(part).nodes, best_ordering(part))
    for x in all_strings(3):
        assert_all_ways_agree(part, found, x)


def adder(bits):
    """Cuccaro's ripple-carry adder, on a = 1…1 and b = 1."""
    circuit = QuantumCircuit(2 * bits + 1)
    circuit.x([*range(bits), bits])
    stages = list(zip([2 * bits, *range(bits - 1)], range(bits, 2 * bits), range(bits), strict=True))
    for carry, b, a in stages:
        circuit.cx(a, b), circuit.cx(a, carry), circuit.ccx(carry, b, a)
    for carry, b, a in reversed(stages):
        circuit.ccx(carry, b, a), circuit.cx(a, carry), circuit.cx(carry, b)
    return circuit


def star(leaves):
    """The hub's measurement decides whether each leaf is turned back."""
    circuit = QuantumCircuit(leaves + 1, leaves + 1)
    circuit.h(range(leaves)), circuit.cx(range(leaves), leaves), circuit.measure(leaves, leaves)
    with circuit.if_test((leaves, 0)):
        circuit.h(range(leaves))
    circuit.measure(range(leaves), range(leaves))
    return circuit


def phase_estimation(phase):
    """Reads the binary digits of a phase, last first. Each round is corrected by all earlier ones."""
    circuit = QuantumCircuit(2, len(phase))
    circuit.x(1)
    for k in range(len(phase)):
        circuit.reset(0), circuit.h(0)
        circuit.cp(sum(np.pi * phase[j] / 2 ** (k - j) for j in range(k + 1)), 0, 1)
        for j in range(k):
            with circuit.if_test((j, 1)):
                circuit.p(-np.pi / 2 ** (k - j), 0)
        circuit.h(0), circuit.measure(0, k)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "live", "widest"), [(adder(12), 25, 1024), (star(30), 31, 8)], ids=["adder", "star"]
)
def test_few_gates_across_each_cut_make_a_narrow_chain_at_any_number_of_live_qubits(circuit, live, widest):
    found = sweep(only_part(circuit, noise=0.001))
    assert found.live_qubits == live
    assert max(Chain(found, NO_X).sizes) <= widest


def test_a_wide_adder_adds_and_a_wide_star_keeps_its_parity():
    assert (exact_shots(adder(14), 20, seed=0, noise=0) == [1] * 14 + [0] * 15).all()
    shots = exact_shots(star(30), 400, seed=0, noise=0)
    is_odd = shots[:, -1] == 1
    assert 150 < is_odd.sum() < 250
    assert (shots[is_odd, :-1].sum(axis=1) % 2 == 1).all()
    assert set(shots[~is_odd, :-1].sum(axis=1)) == {0, 30}


@pytest.mark.parametrize("circuit", [adder(3), star(6), phase_estimation([1, 0, 1, 1, 0])])
def test_small_ones_match_the_density_matrix(circuit):
    loaded = load_circuit(circuit, noise=0.01)
    assert probabilities(loaded) == pytest.approx(output_probabilities(loaded), abs=1e-12)


def test_phase_estimation_with_29_rounds_is_followed_string_by_string():
    phase = np.random.default_rng(0).integers(0, 2, 29)
    process = lower(load_circuit(phase_estimation(phase), noise=1e-5))
    assert sweep(*parts.split(process)).liveness == "2 live qubits and 28 live bits"
    distribution = Distribution(process, strings=2000)
    strings, logs = distribution.shots(2000, np.random.default_rng(0))
    is_right = (strings[:, distribution.column] == phase).all(axis=1)
    assert 0.95 < is_right.mean() < 1
    assert np.exp(logs[is_right]) == pytest.approx(is_right.mean(), abs=0.01)
    with pytest.raises(TooLargeError, match="only whole strings"):
        next(distribution.marginals(3, range(1, 2)))


def test_a_chain_and_a_listing_give_the_same_chances_and_shots_fit_in_any_batches(monkeypatch):
    monkeypatch.setattr("circ_compile.exact.chain._BATCH_ENTRIES", 2**9)
    chain = Chain(sweep(only_part(generate("haar", qubits=8, depth=4, noise=0.02))), NO_X)
    listing = Listing(chain.marginal(0, 8), chain.readouts)
    shots, chances, expected = np.empty((20_000, 8), np.uint8), *np.empty((2, 20_000, 8))
    logs = chain.walk(shots, np.random.default_rng(0), chances)
    assert logs == pytest.approx(listing.walk(shots, None, expected))
    assert np.abs(chances - expected).max() < 1e-12
    assert fits(shots, listing.probabilities)


def test_states_meet_effects_in_the_middle_of_a_long_table():
    found = sweep(only_part(generate("haar", qubits=14, depth=4, noise=0.02)))
    assert 4 < costs.meeting(found, 0, 14)[0] < 10
    chain, strings = Chain(found, NO_X), np.random.default_rng(0).integers(0, 2, (50, 14), np.uint8)
    table = chain.marginal(0, 14)
    assert np.log(table[strings @ (1 << np.arange(14)[::-1])]) == pytest.approx(chain.walk(strings, None))


def test_few_strings_go_through_the_chain_and_many_through_a_table():
    process = lower(generate("ising", qubits=18, depth=8, noise=0.02))
    assert Distribution(process, strings=10).cost > 1000 * Distribution(process, strings=10**6).cost


def test_work_that_would_take_too_long_is_refused_before_it_starts():
    circuit = generate("haar", qubits=26, depth=11, noise=0.01)
    with pytest.raises(
        TooLargeError, match=r"10,000 strings .* 12 live qubits .* would take about \d+ minutes"
    ):
        exact_shots(circuit, 10_000)
    with pytest.raises(TooLargeError, match="would take"):
        log_probabilities(circuit, np.zeros((10_000, 26)))
    with pytest.raises(TooLargeError, match=r"writing out the 24 joined outputs .* would take"):
        probabilities(circuit, outputs=range(24))


def test_a_check_that_could_not_afford_its_strings_or_its_table_is_refused_too():
    with pytest.raises(TooLargeError, match=r"following 64 strings .* would take"):
        Distribution(lower(generate("haar", qubits=40, depth=12, noise=0.01)))
    chain = Chain(sweep(only_part(generate("haar", qubits=24, depth=11, noise=0.01))), NO_X)
    with pytest.raises(TooLargeError, match=r"distribution of 24 outputs, with 12 live qubits, would take"):
        chain.marginal(0, 24)


def reused_ancilla(rounds, uncomputed):
    circuit = QuantumCircuit(5)
    circuit.h(range(4))
    for index, (a, b) in enumerate(pairwise([0, 1, 2, 3] * rounds)):
        circuit.reset(4), circuit.ccx(a, b, 4), circuit.t(4)
        if uncomputed:
            circuit.ccx(a, b, 4)
        circuit.ry(0.3 + index, a)
    return load_circuit(circuit, noise=0)


@pytest.mark.parametrize(("rounds", "uncomputed"), [(9, True), (2, False)])
def test_a_state_vector_lets_go_of_ancillas_only_if_they_are_not_entangled(rounds, uncomputed):
    circuit = reused_ancilla(rounds, uncomputed)
    (part,) = parts.split(lower(circuit))
    found = state_vector.probabilities(part, range(5), NO_X, costs.MOST_SECONDS)
    assert found == pytest.approx(output_probabilities(circuit), abs=1e-12)


def test_a_state_vector_that_outgrows_its_time_gives_way_to_the_chain():
    circuit = reused_ancilla(9, uncomputed=False)
    (part,) = parts.split(lower(circuit))
    assert table_seconds(part, sweep(part)) < 1
    assert state_vector.probabilities(part, range(5), NO_X, 1.0) is None
    assert probabilities(circuit) == pytest.approx(output_probabilities(circuit), abs=1e-12)
