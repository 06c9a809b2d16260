"""Netlists that are forced to be poor, whose exact distance is compared with their bound."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from circ_compile import TooLargeError, compile_circuit, evaluate, load_circuit, probabilities, stats
from circ_compile.exact.chain import Chain
from circ_compile.markov.fit import source
from circ_compile.markov.fit.growth import Task
from circ_compile.markov.fit.models import TooMuchWork
from circ_compile.markov.fit.search import by_extremes, by_least_squares
from circ_compile.markov.kinds import kinds_of
from circ_compile.markov.netlist.parts import NetworkPlan
from circ_compile.markov.netlist.plan import MarkovPlan, plan_markov
from circ_compile.markov.netlist.rounding import network_of, round_path, round_segments
from circ_compile.markov.netlist.staging import choose_staging
from circ_compile.markov.netlist.tabulated import tabulated_network
from circ_compile.markov.proof.netlist import FittedPart, WrittenOutPart
from circ_compile.markov.proof.products import Pieces
from circ_compile.netlist.hints import hinted_tables
from circ_compile.plans.results import Request
from circ_compile.process.lowering import lower
from circ_compile.support.workers import Workers
from tests.circuits import distance, every_input, random_document
from tests.density import output_probabilities
from tests.programs import circuit_of, gate, measure, reset, when

INDEPENDENT, JOINT = 10.0, 1e-9  # budgets that force each kind of first stage


def exact_distribution(plan, netlist, x):
    """From the gates. Each table's coins take all their values, after one setting for each result so far."""
    hinted = [nets for table in hinted_tables(netlist) for nets in table]
    nets = np.concatenate([netlist.outputs, *hinted]).astype(np.int32)
    probed = replace(netlist, outputs=nets, output_names=tuple(map(str, range(len(nets)))))
    settings, weights = np.zeros((1, len(netlist.input_names)), np.uint8), np.ones(1)
    settings[0, len(settings[0]) - len(x) :] = list(map(int, x))
    first = 0
    for kind, part in plan.parts:
        for lookup in sorted(part.network.lookups, key=lambda lookup: lookup.stage) * len(kind.copies):
            coins = lookup.table.coins
            values = (np.arange(2**coins)[:, None] >> np.arange(coins)) & 1
            settings = np.repeat(settings, 2**coins, axis=0)
            settings[:, first : first + coins] = np.tile(values, (len(weights), 1))
            results = np.packbits(evaluate(probed, settings), axis=1)
            _, kept, same = np.unique(
                results.view(f"V{results.shape[1]}").ravel(), return_index=True, return_inverse=True
            )
            settings, weights = settings[kept], np.bincount(same, np.repeat(weights, 2**coins) / 2**coins)
            first += coins
    width = len(netlist.outputs)
    return np.bincount(evaluate(netlist, settings) @ (1 << np.arange(width))[::-1], weights, 2**width)


def worst_distance(circuit, plan):
    netlist = plan.build()
    assert plan.target != "ac0" or stats(netlist).depth <= 9
    inputs = every_input(circuit.input_count)
    return max(
        distance(exact_distribution(plan, netlist, x), output_probabilities(circuit, x)) for x in inputs
    )


def ghz(qubits, noise, angle=1.2):
    return circuit_of(
        qubits, gate("ry", 0, params=[angle]), *(gate("cx", q, q + 1) for q in range(qubits - 1)), noise=noise
    )


def with_feedback():
    steps = []
    for bit in range(8):
        steps += [
            gate("ry", 0, params=[0.5 + bit]),
            gate("cx", 0, 1),
            gate("rx", 1, params=[0.6]),
            measure(1, bit),
        ]
        steps += [when([bit], [1], gate("h", 0)), reset(1)]
    return circuit_of(2, *steps, noise_model=[{"after": "1q", "damping": 0.05}, {"readout": [0.02, 0.1]}])


CIRCUITS = {
    "haar": lambda: load_circuit(random_document(8, 2, 0.05, 1)),
    "deep": lambda: load_circuit(random_document(8, 3, 0.02, 2)),
    "noiseless": lambda: load_circuit(random_document(8, 2, 0, 3)),
    "inputs": lambda: load_circuit(
        random_document(
            7, 2, {"x": 0.03, "z": 0.01}, 4, inputs=1, controls=1, readout=0.02, measure=[6, 0, 1, 3, 4, 2]
        )
    ),
    "ghz": lambda: ghz(8, 0.01),
    "long ghz": lambda: ghz(10, 0),
    "feedback": with_feedback,
}


class Forced(NamedTuple):
    circuit: str
    segment_bits: int
    states: int
    first_stage: float
    path_coins: int
    segment_coins: int
    largest_term: str | None = None
    target: str = "ac0"
    apart: bool = False


def fitted(circuit, segment_bits, states):
    process, workers = lower(circuit), Workers(1)
    (kind,) = kinds_of(process)
    sources = [
        source.prepare(Pieces(Chain(kind.sweep, x), kind.borders), 0.02, workers) for x in kind.inputs()
    ]
    borders, likely = sources[0].borders, sources[0].likely_states(segment_bits, 0.02)
    cuts = [
        index for index, border in enumerate(borders) if border % segment_bits == 0 or border == kind.width
    ]
    task = Task(cuts, 0.02, states)
    try:
        found = by_extremes(sources, task)
    except TooMuchWork:
        found = by_least_squares(sources, task, [likely[cut] for cut in cuts], np.inf, workers)
    return process, kind, found.fits


def forced_plan(circuit, case):
    process, kind, fits = fitted(circuit, case.segment_bits, case.states)
    if case.apart:  # the model's own terms stay, and its rounding is charged step by step
        fits = [fit.regrouped(range(len(fit.model) + 1)) for fit in fits]
    part = FittedPart(fits, kind.part)
    schedule = choose_staging(part.chain, case.first_stage, 3 if case.target == "ac0" else None)
    path, segments = (
        round_path(part, schedule, case.path_coins),
        round_segments(part, case.segment_coins, Workers(1)),
    )
    network = network_of(part, schedule, path, segments)
    assert sum(bool(lookup.outputs) for lookup in network.lookups) >= 2
    plan = NetworkPlan(case.target, network, part.readouts)
    return MarkovPlan(case.target, process, [(kind, plan)], network.error_budget)


CASES = [
    Forced("haar", 2, 2, JOINT, 8, 7, "model"),
    Forced("haar", 2, 3, INDEPENDENT, 6, 6),
    Forced("haar", 3, 4, JOINT, 7, 4, "model"),
    Forced("deep", 3, 3, JOINT, 7, 7, "model"),
    Forced("noiseless", 2, 3, JOINT, 6, 6, target="cinf"),
    Forced("inputs", 2, 3, JOINT, 7, 6, "model"),
    Forced("inputs", 2, 2, INDEPENDENT, 5, 6),
    Forced("ghz", 2, 2, INDEPENDENT, 8, 8, "hidden_path"),
    Forced("ghz", 1, 2, JOINT, 2, 9, "hidden_path"),
    Forced("ghz", 2, 2, JOINT, 10, 3, "model"),
    Forced("long ghz", 1, 2, JOINT, 3, 4, "hidden_path"),
    Forced("feedback", 2, 2, JOINT, 6, 6),
    Forced("ghz", 2, 2, JOINT, 10, 3, "table_rounding", apart=True),
    Forced("inputs", 2, 3, JOINT, 7, 3, apart=True),
]


@functools.cache
def measured(case):
    circuit = CIRCUITS[case.circuit]()
    plan = forced_plan(circuit, case)
    return worst_distance(circuit, plan), plan


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case)))
def test_the_exact_distance_is_within_the_bound_and_needs_its_largest_term(case):
    found, plan = measured(case)
    bound = sum(plan.error_budget.values())
    assert 0.01 < found <= bound
    if case.largest_term:
        assert bound / 3 < found
        assert found > bound - plan.error_budget[case.largest_term]


def test_the_cases_cover_every_kind_of_stage():
    def kinds(case):
        ((_, part),) = measured(case)[1].parts
        return {(len(each.values) > 1, bool(each.parents)) for each in part.network.lookups if each.values}

    assert kinds(CASES[7]) == {(False, False)}
    assert {(True, False), (False, True)} <= kinds(CASES[8])


def test_the_reduction_of_a_wide_chain_is_charged(monkeypatch):
    """The trusted chain forgets everything at each border, and the model matches it."""
    monkeypatch.setattr(source, "SMALL_COORDINATES", 1)
    monkeypatch.setattr(source, "_GENEROUS_RANKS", (1,))
    circuit = CIRCUITS["haar"]()
    plan = forced_plan(circuit, Forced("haar", 3, 4, JOINT, 9, 9))
    found, bound = worst_distance(circuit, plan), sum(plan.error_budget.values())
    assert bound - plan.error_budget["reduction"] < found <= bound < 1


def test_every_term_is_that_of_the_worst_x():
    """Only for x = 1 is there anything to get wrong."""
    bell = [{"gate": "ry", "params": [1.2], "on": [0], "if": [0]}, {"gate": "cx", "on": [0, 1]}]
    layers = [bell, [{"gate": "cx", "on": [1, 2]}], [{"gate": "cx", "on": [2, 3]}]]
    circuit = load_circuit({"qubits": 4, "controls": 1, "noise": 0, "layers": layers})
    for case in (Forced("", 2, 2, JOINT, 2, 8), Forced("", 2, 1, JOINT, 8, 1)):
        plan = forced_plan(circuit, case)
        assert 0.05 < worst_distance(circuit, plan) <= sum(plan.error_budget.values())


@pytest.mark.parametrize(("outputs", "inputs"), [(3, 2), (9, 1), (16, 0)])
def test_a_distribution_that_is_written_out_has_exactly_its_error(outputs, inputs):
    circuit = load_circuit(random_document(outputs, 3, 0.05, inputs=inputs))
    process = lower(circuit)
    (kind,) = kinds_of(process)
    part = WrittenOutPart(kind.tabulate(""), kind.part)
    network = tabulated_network(part, 0.1)
    plan = MarkovPlan(
        "ac0", process, [(kind, NetworkPlan("ac0", network, part.readouts))], network.error_budget
    )
    netlist = plan.build()
    found = max(
        distance(exact_distribution(plan, netlist, x), probabilities(circuit, x=x))
        for x in every_input(inputs)
    )
    assert 0.04 < found == pytest.approx(network.error_budget["table_rounding"], abs=1e-12)
    assert network.stages == {3: 1, 9: 2, 16: 3}[outputs]


def test_the_errors_of_equal_parts_add_up():
    circuit = circuit_of(6, *(gate("ry", qubit, params=[0.25]) for qubit in range(6)), noise=0)
    plan = plan_markov(circuit, "ac0", Request(0.2))
    assert [len(kind.copies) for kind, _ in plan.parts] == [6]
    bound = sum(plan.error_budget.values())
    assert 0.9 * bound < worst_distance(circuit, plan) <= bound <= 0.2


def test_every_term_of_a_fitted_part_reaches_the_reported_bound(monkeypatch):
    """The forced plans above take their terms straight from the network, and users get them through the planner."""
    monkeypatch.setattr(source, "SMALL_COORDINATES", 1)  # so that the reduction is charged too
    circuit = load_circuit(random_document(26, 3, 0.05, 1))
    ((_, network),) = plan_markov(circuit, "ac0", Request(0.05)).parts
    result = compile_circuit(circuit, "ac0", method="markov", delta=0.05)
    for term in ("reduction", "model", "hidden_path"):
        assert result.error_budget[term] == network.error_budget[term] > 0
    assert result.tv_bound == sum(result.error_budget.values())


def test_the_rounding_of_many_fused_gates_is_charged():
    circuit = circuit_of(1, *[gate("ry", 0, params=[1.75])] * 4000, noise_model=[{"readout": [0, 0]}])
    assert compile_circuit(circuit, "ac0", delta=1e-6).error_budget["floating_point"] >= 4000 * 2.0**-43
    with pytest.raises(TooLargeError, match="finer than double precision"):
        compile_circuit(circuit, "ac0", delta=2e-13)
