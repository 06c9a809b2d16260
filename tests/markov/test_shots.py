"""The bound from exact shots, and the fit by regression."""

import functools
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
    save_circuit,
    validate,
)
from circ_compile.exact.chain import Chain
from circ_compile.markov.fit import regression
from circ_compile.markov.fits import Fits
from circ_compile.markov.kinds import Kind, kinds_of
from circ_compile.markov.netlist import parts
from circ_compile.markov.proof import shots
from circ_compile.markov.proof.products import join
from circ_compile.markov.proof.shots import Examination, upper_mean
from circ_compile.markov.refusals import Shortfall
from circ_compile.process.lowering import lower
from circ_compile.support.workers import Workers
from tests.circuits import counts, distance, random_document
from tests.programs import circuit_of, gate

RISK, DELTA, RUNS = 0.2, 0.05, 150


@functools.cache
def small_chain():
    (kind,) = kinds_of(lower(load_circuit(random_document(6, 2, 0.02))))
    chain = Chain(kind.sweep, np.zeros(0))
    return (kind.part, kind.sweep, np.zeros(0)), chain.marginal(0, 6)


def planted(style, wanted):
    """A model of one segment at that distance: wrong a little on every string, or wholly on a few."""
    _, exact = small_chain()
    order = np.argsort(exact)
    if style == "everywhere":
        lost = exact * (np.arange(64) != order[0])
        lost *= wanted / lost.sum()
    else:
        lost = np.zeros(64)
        lost[order[1:]] = np.diff(np.minimum(exact[order[1:]].cumsum(), wanted), prepend=0)
    model = exact - lost + wanted * (np.arange(64) == order[0])
    assert distance(model, exact) == pytest.approx(wanted)
    return [np.maximum(model, 0).reshape(64, 1, 1)]


def share_accepted(model, runs=RUNS, attempts=1):
    def accepts(seed):
        examination = Examination(*small_chain()[0], RISK, [seed], Workers(1))
        return any(examination.distance(model, [30, 70, 200], DELTA) <= DELTA for _ in range(attempts))

    return np.mean([accepts(seed) for seed in range(runs)])


@pytest.mark.parametrize("style", ["everywhere", "on a few strings"])
def test_a_model_just_outside_delta_is_seldom_accepted(style):
    assert share_accepted(planted(style, 1.01 * DELTA)) <= RISK / 2


def test_attempts_share_the_risk_and_never_their_shots():
    model = planted("on a few strings", 1.01 * DELTA)
    assert share_accepted(model, runs=40, attempts=6) <= RISK
    examination = Examination(*small_chain()[0], RISK, [0], Workers(1))
    assert len({examination.distance(model, [300], 0) for _ in range(4)}) == 4


def test_a_retry_at_another_delta_has_the_same_lessons_and_fresh_shots():
    model = planted("on a few strings", DELTA)
    examinations = [Examination(*small_chain()[0], RISK, [0], Workers(1)) for _ in range(3)]
    first, again, retry = (
        each.distance(model, [3000], enough)
        for each, enough in zip(examinations, (0.01, 0.01, 0.06), strict=True)
    )
    assert first == again != retry
    assert np.array_equal(*(each.lessons(50).strings for each in examinations[1:]))


def test_a_shot_comes_with_the_probability_that_it_had():
    subject, exact = small_chain()
    drawn = Examination(*subject, RISK, [0], Workers(1)).lessons(200)
    assert np.exp(drawn.logs) == pytest.approx(exact[drawn.strings @ (1 << np.arange(6))[::-1]], rel=1e-12)


def test_the_mean_alone_would_be_accepted_too_often(monkeypatch):
    monkeypatch.setattr(shots, "upper_mean", lambda values, _: values.mean())
    assert share_accepted(planted("on a few strings", 1.01 * DELTA)) > 2 * RISK


def test_a_model_well_inside_delta_is_accepted():
    assert share_accepted(planted("everywhere", DELTA / 2), runs=20) == 1


@pytest.mark.parametrize("count", [1, 10, 200])
@pytest.mark.parametrize("mean", [0.02, 0.3, 0.9])
def test_the_exact_chance_of_a_false_bound_on_coin_flips_is_within_the_risk(count, mean):
    from scipy.stats import binom

    bounds = np.array([upper_mean((np.arange(count) < ones) * 1.0, RISK) for ones in range(count + 1)])
    assert binom.pmf(np.flatnonzero(bounds < mean), count, mean).sum() <= RISK


def test_the_gradient_is_that_of_the_loss():
    rng = np.random.default_rng(0)
    logs, bits, chances = rng.normal(size=(4, 6, 3)), rng.integers(2, size=(4, 5)), rng.random((4, 5))

    def loss(logs):
        joint = join(regression._as_arrays(regression._normalised(logs))).reshape(2, 2, 2, 2)
        total = 0.0
        for k, shot in np.ndindex(4, 5):
            zero, one = joint[tuple(bits[:k, shot])].reshape(2, -1).sum(axis=1)
            total -= (
                chances[k, shot] * np.log(one) + (1 - chances[k, shot]) * np.log(zero) - np.log(zero + one)
            )
        return total / 5

    direction = rng.normal(size=logs.shape)
    slope = regression._gradient(regression._normalised(logs), bits * 1.0, chances)
    expected = (loss(logs - 1e-6 * direction) - loss(logs + 1e-6 * direction)) / 2e-6
    assert (slope * direction).sum() == pytest.approx(expected, rel=1e-4)


def fall_short(*_):
    raise Shortfall()


def swap_test(pairs):
    """Its outputs are a mixture that never forgets whether the swaps took place."""
    rng = np.random.default_rng(0)
    turns = [gate("ry", qubit, params=[rng.uniform(0, np.pi)]) for qubit in range(1, 2 * pairs + 1)]
    swaps = [
        each
        for a in range(1, 2 * pairs, 2)
        for each in (gate("cx", a + 1, a), gate("cry", 0, a + 1, params=[1.5]), gate("cx", a, a + 1))
    ]
    return circuit_of(2 * pairs + 1, gate("h", 0), *turns, *swaps, gate("h", 0), noise=0.001)


def test_regression_alone_gets_a_proof_for_a_mixture_that_never_forgets(monkeypatch):
    monkeypatch.setattr(Fits, "_by_extremes", fall_short)
    monkeypatch.setattr(Fits, "_by_least_squares", fall_short)
    monkeypatch.setattr(regression, "_MOST_STEPS", 500)
    circuit = swap_test(13)
    result = compile_circuit(circuit, delta=0.1, risk=1e-9)
    assert result.risk is None and "risk" not in result.report() and result.states > 1
    assert {"model", "table_rounding"} <= set(result.error_budget)
    assert validate(circuit, result.netlist, seed=0).verdict == "confirmed"


@pytest.fixture
def too_wide(monkeypatch):
    """A narrow circuit, so that exact shots are quick, which is taken to be too wide for a proof."""
    monkeypatch.setattr(Kind, "borders", None)
    monkeypatch.setattr(regression, "_MOST_STEPS", 200)
    return generate("ising", qubits=26, depth=3, noise=0.02)


def test_a_refusal_names_the_risk_and_its_command_builds(too_wide, cli, tmp_path):
    save_circuit(too_wide, tmp_path / "wide.json")
    _, remedy = cli("wide.json --method markov --delta 0.05 -o out.blif", 3).splitlines()
    command = remedy.split("`")[1].removeprefix("circ-compile ")
    assert "--risk 1e-9" in command
    assert "false with probability at most 1e-09" in cli(command)
    first = (tmp_path / "out.blif").read_text()
    assert "# risk: 1e-09\n" in first and "confirmed" in cli("validate wide.json out.blif --seed 0")
    report = json.loads(cli(f"{command} --json --jobs 1"))
    assert (report["risk"], (tmp_path / "out.blif").read_text()) == (1e-9, first)
    assert (
        report["tv_bound"] == pytest.approx(sum(report["error_budget"].values()))
        and report["error_budget"]["shots"]
    )
    cli(f"{command} --seed 1")
    assert (tmp_path / "out.blif").read_text() != first


def test_estimate_and_the_sampler_take_the_risk_as_the_compiler_does(too_wide):
    for function in (estimate, fit_sampler):
        with pytest.raises(TooLargeError, match="live qubits"):
            function(too_wide, delta=0.05, **({"method": "markov"} if function is estimate else {}))
    assert estimate(too_wide, delta=0.05, method="markov", risk=1e-6).buildable
    sampler = fit_sampler(too_wide, delta=0.05, risk=1e-6)
    assert sampler.risk == 1e-6 and sampler.tv_bound <= 0.05
    drawn = counts(sampler.sample(100_000, seed=0).array()[:, :5]) / 100_000
    exact = probabilities(too_wide, outputs=range(5))
    assert distance(drawn, exact) < 0.03 < distance(exact, np.full(32, 1 / 32)) / 5


def test_each_x_and_each_kind_has_its_own_share_of_the_risk(monkeypatch):
    monkeypatch.setattr(Kind, "borders", None)
    monkeypatch.setattr(Kind, "table_seconds", np.inf)
    monkeypatch.setattr(Fits, "_by_local_model", fall_short)
    spent, examine = [], Examination.distance
    monkeypatch.setattr(
        Examination, "distance", lambda self, *terms: spent.append(self) or examine(self, *terms)
    )
    turns = [{"gate": "ry", "params": [0.3 + q], "on": [q], "if": [0]} for q in range(2)]
    links = [{"gate": "rxx", "params": [0.7 + q], "on": [q, q + 1]} for q in (0, 2)]
    monkeypatch.setattr(parts.PartPlanner, "_by_maps", fall_short)
    circuit = {"qubits": 4, "controls": 1, "noise": 0.01, "layers": [turns + links]}
    assert compile_circuit(circuit, method="markov", delta=0.1, risk=0.01).risk == 0.01
    assert len(set(spent)) == 3 and sum(each.risk for each in set(spent)) == pytest.approx(0.01)


@pytest.mark.parametrize("risk", [0, 1, -0.1, float("nan")])
def test_a_risk_must_be_a_probability(risk):
    with pytest.raises(InputError, match="risk="):
        compile_circuit(generate("haar", qubits=2, depth=1, noise=0), risk=risk)
