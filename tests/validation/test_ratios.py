"""Confirming and refuting from the netlist's own probabilities."""

from dataclasses import replace

import numpy as np
import pytest

from circ_compile import Builder, compile_circuit, generate, probabilities, save_netlist, validate
from circ_compile.exact.distribution import Distribution
from circ_compile.netlist.evaluator import Evaluator
from circ_compile.netlist.graph import NOT, OR
from circ_compile.netlist.hints import TableHints, hinted_tables
from circ_compile.plans.results import Request
from circ_compile.process.lowering import lower
from circ_compile.seams.plan import plan_seams
from circ_compile.support.workers import Workers
from circ_compile.validation import evidence
from circ_compile.validation.ratios import measure_distance
from circ_compile.validation.tables.cones import cut_into_tables
from circ_compile.validation.tables.summing import NetlistDistribution
from tests.circuits import counts, distance
from tests.programs import circuit_of, gate, measure, when
from tests.seams.fixtures import with_short_blocks

NO_INPUT = np.zeros(0, np.uint8)


@pytest.fixture(scope="module")
def chain():
    """Too many outputs for a histogram, and too many coins to enumerate."""
    circuit = generate("haar", qubits=24, depth=2, noise=0.1)
    netlist = plan_seams(circuit.from_zeros(), Request(0.01)).build()
    return circuit, replace(netlist, stage_names=(), stage_of=netlist.stage_of[:0])


def rewired(netlist, mapping):
    """Every gate that reads one of these nets reads another."""
    nets = np.arange(netlist.first_gate + len(netlist.kinds), dtype=np.int32)
    nets[list(mapping)] = list(mapping.values())
    return replace(netlist, fanins=nets[netlist.fanins])


def shared_coin(netlist):
    first, second, *_ = cut_into_tables(netlist, netlist.outputs)[0]
    return rewired(netlist, dict(zip(second.coins[:4].tolist(), first.coins[:4].tolist(), strict=True)))


def swapped_states(netlist):
    states = hinted_tables(netlist)[0][-1].tolist()
    return rewired(netlist, dict(zip(states, states[::-1], strict=True)))


def dropped_term(netlist):
    """An output loses its first term, which is its likeliest."""
    output = netlist.outputs[0] - netlist.first_gate
    assert netlist.kinds[output] == OR
    fanins = netlist.fanins.copy()
    fanins[netlist.offsets[output]] = 0
    return replace(netlist, fanins=fanins)


def inverted_output(netlist):
    outputs = netlist.outputs.copy()
    outputs[5] = netlist.first_gate + len(netlist.kinds)
    return replace(
        netlist,
        kinds=np.append(netlist.kinds, np.uint8(NOT)),
        offsets=np.append(netlist.offsets, len(netlist.fanins) + 1),
        fanins=np.append(netlist.fanins, netlist.outputs[5]),
        outputs=outputs,
    )


def test_the_netlist_is_confirmed_at_its_own_delta(chain):
    result = validate(*chain, seed=0)
    assert (result.verdict, result.evidence, result.no_tables) == ("confirmed", "tables", None)
    assert result.tv_lower < result.tv_estimate < result.tv_upper < result.tv_lower + 0.0025


@pytest.mark.parametrize("damage", [shared_coin, swapped_states, dropped_term, inverted_output])
def test_damage_under_untouched_comments_is_refuted(chain, damage):
    circuit, netlist = chain
    result = validate(circuit, damage(netlist), shots=10_000, seed=0)
    assert result.verdict == "refuted"
    assert result.evidence == ("samples" if damage is shared_coin else "tables")


def test_a_shared_coin_that_no_sample_shows_is_not_confirmed():
    """Each table alone is right, and so is every window, but the first and last outputs are equal."""
    builder, hints = Builder(), TableHints()
    coins = builder.coins(41)
    twin = builder.any_of(builder.all_of([[coins[0], coins[40]], [coins[0], coins[40] ^ 1]]))
    first = builder.any_of(builder.all_of([[coins[0], coins[39]], [coins[0], coins[39] ^ 1]]))
    outputs = [first, *coins[1:39], twin]
    for output in outputs:
        hints.add([[output]])
    uniform = generate("haar", qubits=40, depth=1, noise=1)
    result = validate(uniform, hints.finish(builder, outputs), shots=5000, seed=0)
    assert (result.verdict, result.tv_upper) == ("consistent", None) and "share coin[0]" in result.no_tables


def test_the_bounds_enclose_the_true_distance_in_200_runs():
    """δ is the true distance, so every run takes all its looks, and any verdict is as likely wrong as can be."""
    circuit = generate("haar", qubits=6, depth=2, noise=0.3)
    netlist = with_short_blocks(circuit.from_zeros(), 0.3, 1).build()
    evaluator, exact = Evaluator(netlist), Distribution(lower(circuit))
    every = evaluator.enumerate(None, Workers(1)).array()
    true = distance(counts(every) / len(every), probabilities(circuit))
    own, rng = NetlistDistribution(netlist, evaluator.z_ports, NO_INPUT), np.random.default_rng(0)

    def draw(count):
        return evaluator.shots(count, int(rng.integers(2**63)), None, Workers(1))

    runs = [measure_distance(exact, own, draw, [1000, 2000], true, 0.001) for _ in range(200)]
    assert len(hinted_tables(netlist)) > 2 and true > 0.02
    assert all(0 < run.lower < true < run.upper and run.shots == 2000 for run in runs)
    assert np.mean([run.estimate for run in runs]) == pytest.approx(true, rel=0.01)


def test_the_margin_covers_rare_large_terms():
    """Most samples miss the rare term and have no variance, and only the margin's second part covers them."""
    hits, shots, mean = np.random.default_rng(0).binomial(500, 0.002, 2000), 500, 0.002
    variances = hits * (shots - hits) / (shots * (shots - 1))
    uppers = hits / shots + [evidence.bernstein_margin(variance, shots, 0.05) for variance in variances]
    assert (hits == 0).mean() > 0.3 and (uppers < mean).mean() <= 0.05
    assert evidence.bernstein_margin(0.25, 101, 2 / np.e**2) == pytest.approx(101**-0.5 + 14 / 300)


def test_a_general_circuit_with_a_noise_model():
    """A misread bit is copied to a second qubit. The netlist draws 1 with probability 1/4, twice the same."""
    circuit = circuit_of(2, measure(0), when([0], [1], gate("x", 1)), measure(1))
    builder = Builder()
    bit = builder.all_of(builder.coins(2))
    netlist = builder.finish([bit, bit])
    for flip, verdict in ((0.25, "confirmed"), (0.3, "refuted")):
        result = validate(circuit, netlist, noise_model=[{"readout": [flip, 0], "on": [0]}])
        assert (result.verdict, result.evidence) == (verdict, "enumeration")
        assert result.tv_estimate == pytest.approx(flip - 0.25, abs=1e-9)


@pytest.mark.parametrize("target", ["ac0", "c2", "cinf"])
def test_markov_is_confirmed_from_blif_on_every_target(tmp_path, target):
    """A noisy GHZ line: its hidden states are drawn jointly and through bridges."""
    line = circuit_of(40, gate("h", 0), *(gate("cx", qubit, qubit + 1) for qubit in range(39)))
    rules = [{"after": "cx", "damping": 0.02}]
    save_netlist(
        compile_circuit(line, target, method="markov", noise_model=rules).netlist, tmp_path / "n.blif"
    )
    result = validate(line, tmp_path / "n.blif", noise_model=rules, shots=10_000, seed=0)
    assert (result.verdict, result.evidence) == ("confirmed", "tables")
    other = validate(
        line, tmp_path / "n.blif", noise_model=[{"after": "cx", "damping": 0.023}], shots=4096, seed=0
    )
    assert other.verdict == "refuted"
