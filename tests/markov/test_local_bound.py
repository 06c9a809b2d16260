"""The local bound against exact distributions, for every x, and the checks at its door."""

from dataclasses import replace

import numpy as np
import pytest

from circ_compile import generate, load_circuit, probabilities, stats
from circ_compile.markov.local.composition import Composition
from circ_compile.markov.local.fit import Mixing
from circ_compile.markov.proof.local import (
    SEGMENTS,
    WINDOWS,
    Lookback,
    lookback_error,
    model_error,
    netlist_terms,
)
from circ_compile.markov.proof.local_segments import Line, segments_between
from circ_compile.tables.table import Table
from tests.circuits import distance, every_input, qiskit_probabilities
from tests.markov.local_plans import enumerated, forced_plan, forgetful, netlist_of, only_kind, teleporting

WHOLE_LINE = Composition(4, 9, 2)


def worst_distance(circuit, target, resolution, composition, mixing=Mixing.SPREAD):
    """The true distance of the gates at the worst x, and the terms of their bound."""
    process, kind = only_kind(circuit)
    plan, inputs = (
        forced_plan(kind, target, resolution, composition, mixing),
        every_input(process.input_count),
    )
    netlist = netlist_of(plan, process, kind)
    assert target != "ac0" or stats(netlist).depth <= 9
    exact = (
        qiskit_probabilities(circuit, x) if isinstance(circuit, dict) else probabilities(circuit, x=x)
        for x in inputs
    )
    return max(map(distance, enumerated(netlist, inputs), exact)), plan.error_budget


def model_distribution(plan, kind, x):
    """By plain products of the transitions, with z[0] most significant."""
    joint = np.ones((1, 1))
    for each, controls in zip(plan.draws, plan.line.controls, strict=True):
        local = int("0" + "".join(x[kind.part.controls[bit]] for bit in controls), 2)
        joint = np.einsum("ph,hgz->pzg", joint, each.transition.probabilities[local]).reshape(
            -1, len(each.states)
        )
    outputs = np.array(kind.part.positions)[plan.line.sweep.readouts]
    return joint.reshape([2] * kind.width).transpose(np.argsort(outputs)).ravel()


@pytest.mark.parametrize("seed", range(6))
def test_too_few_coins_are_charged(seed):
    document = teleporting(6, 0.02 + 0.02 * seed, 2, seed)
    true, terms = worst_distance(document, ("ac0", "c2", "cinf")[seed % 3], 3, WHOLE_LINE, Mixing.SPARSE)
    assert terms[WINDOWS] == 0 and 0.01 < true <= terms[SEGMENTS] < 8 * true


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_what_stabilizer_states_miss_is_charged(seed):
    """Without noise the tables are exact in few coins, and all of the error is the rotations'."""
    true, terms = worst_distance(teleporting(6, 0, 2, seed, angle=0.02), "ac0", 2, WHOLE_LINE, Mixing.SPARSE)
    assert 0.005 < true <= terms[SEGMENTS] < 0.1


@pytest.mark.parametrize(
    ("target", "composition"),
    [
        ("ac0", Composition(1, 1, 1)),
        ("ac0", Composition(1, 2, 1, resets=True)),
        ("ac0", Composition(2, 1, 1)),
        ("ac0", Composition(2, 1, 2, resets=True)),
        ("c2", Composition(1, 1)),
        ("cinf", Composition(2, 1)),
    ],
)
def test_too_short_lookbacks_are_charged(target, composition):
    """The noise is a multiple of 1/8, so nothing else errs."""
    true, terms = worst_distance(
        forgetful(6 if composition.stretch == 1 else 7, 2, 3 / 8), target, 3, composition
    )
    assert terms[SEGMENTS] < 1e-11 and 0.002 < true <= terms[WINDOWS] < 1


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_for_unrounded_models_under_damping(seed):
    rules = [
        {"after": "1q", "damping": 0.03},
        {"after": "2q", "depolarizing": 0.01},
        {"readout": [0.01, 0.05]},
    ]
    circuit = load_circuit(teleporting(8, 0, 3, seed, angle=0.2), noise_model=rules)
    _, kind = only_kind(circuit)
    plan = forced_plan(kind, "cinf", 40, WHOLE_LINE)
    true = max(
        distance(model_distribution(plan, kind, x), probabilities(circuit, x=x)) for x in every_input(3)
    )
    assert 0.005 < true <= plan.error_budget[SEGMENTS] < 0.5


@pytest.mark.parametrize("target", ["ac0", "c2", "cinf"])
@pytest.mark.parametrize("resets", [False, True])
def test_the_gates_draw_exactly_the_model(target, resets):
    damped = load_circuit(teleporting(6, 0, 2, 1), noise_model=[{"after": "1q", "damping": 0.2}])
    for circuit, resolution in (
        (damped, 2),
        (generate("halving", qubits=7, noise=0.2), 2),
        (forgetful(9, 2, 0.3), 2),
    ):
        process, kind = only_kind(circuit)
        plan = forced_plan(kind, target, resolution, Composition(2, 9, 1 + resets, resets))
        inputs = every_input(process.input_count)[-4:]
        for x, drawn in zip(inputs, enumerated(netlist_of(plan, process, kind), inputs), strict=True):
            assert np.array_equal(drawn, model_distribution(plan, kind, x))


def test_floating_point_is_charged_where_nothing_else_errs():
    true, terms = worst_distance(generate("halving", qubits=7, noise=0), "ac0", 4, WHOLE_LINE)
    assert true < 1e-14 < terms[SEGMENTS] < 1e-11


@pytest.mark.skipif(np.finfo(np.longdouble).eps == np.finfo(float).eps, reason="no wider floats here")
def test_the_rounding_of_the_segments_is_charged():
    kind = only_kind(generate("haar", qubits=6, depth=2, noise=0.01))[1]
    sweep, borders = kind.sweep, [0, 3, 6]
    wide = [
        [each._replace(tensors=each.tensors.astype(np.longdouble)) for each in step] for step in sweep.steps
    ]
    ours, precise = (list(segments_between(each, borders)) for each in (sweep, sweep._replace(steps=wide)))
    computed, true = (
        first.transfer[0, :, :, 0] @ last.transfer[0, :, 0].T for first, last in (ours, precise)
    )
    line = Line(kind.part, sweep, borders, ours, [[], []])
    assert 0 < np.abs(computed - true).sum() / 2 <= line.rounding < 1e-11


@pytest.fixture(scope="module")
def sound():
    _, kind = only_kind(generate("teleportation", qubits=8, noise=0.05))
    return kind, forced_plan(kind, "ac0", 10, WHOLE_LINE)


def shifted(table, change):
    counts = table.counts.copy()
    counts.reshape(-1)[: len(change)] += change
    return Table(counts, table.coins)


@pytest.mark.parametrize(
    ("fault", "assumption"),
    [
        (lambda each: {"moves": shifted(each.moves, [1])}, "is a distribution"),
        (lambda each: {"members": shifted(each.members, [1])}, "is a distribution"),
        (lambda each: {"patterns": shifted(each.patterns, [2**20, -(2**20)])}, "is a distribution"),
        (lambda each: {"moves": Table(each.moves.counts * 1.0, each.moves.coins)}, "exact integers"),
        (lambda each: {"moves": Table(each.moves.counts << 53 - each.moves.coins, 53)}, "exact integers"),
        (lambda each: {"maps": each.maps - 1}, "in range"),
        (lambda each: {"flips": each.flips + 4}, "in range"),
        (lambda each: {"pattern_of": each.pattern_of - 1}, "in range"),
        (lambda each: {"pattern_of": each.pattern_of[:1]}, "a row for each address"),
        (lambda each: {"classes": each.classes[::-1]}, "neighbours agree"),
        (lambda each: {"states": each.states[:, :2]}, "shape of the segment"),
        (lambda each: {"states": each.states * np.nan}, "finite"),
    ],
)
def test_faulty_draws_are_refused(sound, fault, assumption):
    _, plan = sound
    draws = list(plan.draws)
    draws[2] = replace(draws[2], **fault(draws[2]))
    with pytest.raises(ValueError, match=assumption):
        netlist_terms(plan.line, draws, [])


@pytest.mark.parametrize(
    ("fault", "assumption"),
    [
        (lambda all_: all_[1:], "has its transition"),
        (lambda all_: [*all_[:-1], all_[-1]._replace(states=np.array([[0.5]]))], "the one state 1"),
        (
            lambda all_: [all_[0]._replace(probabilities=all_[0].probabilities * 1.001), *all_[1:]],
            "sums to 1",
        ),
        (lambda all_: [all_[0]._replace(probabilities=all_[0].probabilities - 1), *all_[1:]], "negative"),
    ],
)
def test_faulty_models_are_refused(sound, fault, assumption):
    _, plan = sound
    with pytest.raises(ValueError, match=assumption):
        model_error(plan.line, fault([each.transition for each in plan.draws]))


def test_faulty_cuts_and_lookbacks_are_refused(sound):
    kind, plan = sound
    for sweep, borders, assumption in (
        (kind.sweep._replace(by_legs=True), [0, 8], "order of time"),
        (kind.sweep, [0, 7], "cover all outputs"),
        (kind.sweep, [0, 5, 3, 8], "ascend"),
    ):
        with pytest.raises(ValueError, match=assumption):
            list(segments_between(sweep, borders))
    with pytest.raises(ValueError, match="within the line"):
        lookback_error(plan.draws, [Lookback(-1, 2)])


def test_a_line_that_is_tied_to_the_wrong_inputs_or_outputs_is_refused(sound):
    line = sound[1].line
    assert max(map(len, line.controls)) > 1
    for fault, assumption in (
        ({"controls": [each[::-1] for each in line.controls]}, "its own input bits"),
        ({"controls": line.controls[::-1]}, "its own input bits"),
        ({"segments": line.segments[1:]}, "each span has its segment"),
        ({"sweep": line.sweep._replace(readouts=[0] * 8)}, "each readout is drawn once"),
    ):
        with pytest.raises(ValueError, match=assumption):
            replace(line, **fault)


def test_wrong_states_raise_the_bound(sound):
    """Nothing is assumed of the states, so a fault in them is no error but a distance."""
    _, plan = sound
    transitions = [each.transition for each in plan.draws]
    assert model_error(plan.line, transitions) < 0.03
    transitions[1] = transitions[1]._replace(states=transitions[1].states * [1, -1, -1, -1])
    assert model_error(plan.line, transitions) > 0.5


@pytest.mark.parametrize("block", [None, 1, 3])
@pytest.mark.parametrize("behind", [1, 2])
def test_each_class_is_found_through_a_charged_lookback(block, behind):
    composition, segments = Composition(6 if block else 8, behind, block), 45

    def singles(span):
        return (
            [span.start]
            if span.stop == span.start + 1
            else [k for part in composition.parts(span) for k in singles(part)]
        )

    for border in range(1, segments):
        followed = [index for span in composition.chain(border) for index in singles(span)]
        assert followed == list(range(followed[0], border))
        assert followed[0] == 0 or any(
            start == followed[0] and stop <= border for start, stop in composition.lookbacks(segments)
        )
