"""Wide leaves, against exact distributions: docs/proofs/c2.md, "Wide leaves"."""

from dataclasses import replace
from itertools import accumulate, pairwise
from math import sqrt

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Operator
from qiskit_aer.noise import depolarizing_error

from circ_compile import evaluate, generate, load_circuit, probabilities, sample, stats
from circ_compile.arithmetic.lowering import lower
from circ_compile.arithmetic.program import Op, WordProgram
from circ_compile.paper.c2 import widths
from circ_compile.paper.c2.bounds import Precision
from circ_compile.paper.c2.chains import along_interfaces, shape_of_sites
from circ_compile.paper.c2.diagonalising import leaf_table, measurement_for
from circ_compile.paper.c2.draws import drawn_row, low_bits
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.paper.c2.tabled import as_matrices, effects_of, leaf_error, measurement_error
from circ_compile.paper.sample.intervals import bad_probability, cut_probability
from circ_compile.plans.results import Request
from circ_compile.support import limits
from circ_compile.tables.table import Table
from tests.circuits import distance, every_input, fits, qiskit_probabilities, random_document, within
from tests.compiler.exact import netlist_distribution
from tests.interpreter import interpret
from tests.netlists import random_rows
from tests.paper.plans import cut_at_seams, forced_leaves, tables_distribution
from tests.programs import random_kraus

FINE = Precision(15, 15, 14, 12)
RANDOM_CHANNEL = random_kraus(2, np.random.default_rng(0), 2)
#: Noise after a gate that its measurement cannot take for misreading.
COHERENT = [
    {"after": "2q", "kraus": RANDOM_CHANNEL},
    {"after": "1q", "depolarizing": 0.05},
    {"readout": [0.02, 0.1]},
]


def bound(sample):
    return sum(sample.error_budget.values())


@pytest.mark.parametrize(
    "counts", [[[3, 0, 9, 4]], [[0, 16, 0, 0], [0, 0, 0, 16]], [[1, 1, 0, 0]], [[0] * 6 + [5, 11]]]
)
def test_a_row_is_drawn_with_exactly_its_count(counts):
    table = Table(np.array(counts), sum(counts[0]).bit_length() - 1)
    program, bits = WordProgram(len(counts) - 1), table.outcome_bits
    program.stage("leaves")
    rows = np.broadcast_to(low_bits(np.arange(2**bits), bits), (len(counts), 2**bits, bits))
    row = drawn_row(program, [program.input(0)][: program.inputs], table, rows)
    program.outputs = [program.field(row, [place]).number for place in reversed(range(bits))]
    for x, wanted in zip(every_input(program.inputs), table.probabilities, strict=True):
        assert (netlist_distribution(lower(program), x) == wanted).all()


@pytest.mark.parametrize("kind", ["seams", "sixteen outcomes", "interfaces", "cuts"])
def test_the_netlist_equals_the_interpreter(kind):
    document = random_document(14, 3 if kind == "interfaces" else 2, 0.3, inputs=2, controls=1, readout=0.1)
    circuit, width = load_circuit(document), 1 if kind == "cuts" else None
    if kind == "sixteen outcomes":
        circuit = load_circuit(document, noise_model=COHERENT)
    if kind == "interfaces":
        chain = along_interfaces(circuit.from_zeros(), [0, 4, 8, 14], [True, False, True])
    elif kind == "cuts":
        chain = along_interfaces(circuit.from_zeros(), range(0, 15, 2), [True] * 5 + [False] * 2)
    else:
        chain = cut_at_seams(circuit, 2)
    forced = forced_leaves(chain, Precision(9, 8, 7, 6), 0.1, width)
    netlist = lower(forced.program)
    netlist.check()
    rows = random_rows(100, len(netlist.input_names))
    assert stats(netlist).max_fanin == 2 and forced.arithmetic.cuts == bool(width)
    assert (evaluate(netlist, rows) == interpret(forced.program, rows)).all()


@pytest.mark.parametrize("model", [None, COHERENT], ids=["pauli", "model"])
def test_coarse_tables_err_within_their_term_and_the_gates_follow_them(model):
    document = random_document(
        9, 2, 0.03, 1, 1, inputs=1, controls=1, readout=0.03, measure=[8, 0, 2, 3, 4, 5, 6]
    )
    circuit = load_circuit(document, noise_model=model)
    forced = forced_leaves(cut_at_seams(circuit, 2), FINE, 0.25)
    outcomes = {each.isometry.outcomes for each in forced.tables.measurements.values()}
    assert len(forced.chain.leaves) == 3 and max(outcomes) == (16 if model else 4)
    netlist, term = lower(forced.program), forced.tables.error
    for x in every_input(2):
        ours, exact = tables_distribution(forced, x), probabilities(circuit, x=x)
        assert bound(forced) - term < distance(ours, exact) <= term < distance(2**-7, exact)
        shots = sample(netlist, 200_000, seed=0, x=x).array()
        assert fits(shots, ours) and not fits(shots, exact)


@pytest.mark.parametrize(("qubits", "bits", "coins"), [(4, 9, 7), (6, 10, 5)])
def test_the_exact_distance_at_low_precision(qubits, bits, coins):
    document = random_document(qubits, 2, 0, bits)
    forced = forced_leaves(cut_at_seams(load_circuit(document), 1), Precision(bits, bits, coins, 1), 0.3)
    exact = qiskit_probabilities(document)
    assert 0.01 < distance(netlist_distribution(lower(forced.program)), exact) <= bound(forced) < 0.9


def test_a_leaf_pays_for_its_own_draw_and_passes_on_no_error():
    """Three leaves, to first order, in units of the last place. Only the middle one draws a row and a column."""
    four, two, floor = sqrt(8), 2.0, 7 / 8

    def draw(floors):  # the tensor product, the isometry and magnitudes
        return 3 * four / floors + sqrt(32) / 2

    spine = 2 * (four / 2 + two / floor + two / floor**2) + 2 * two
    chain = cut_at_seams(generate("haar", qubits=6, depth=2, noise=0.05), 1)
    forced = forced_leaves(chain, Precision(24, 24, 20, 1), 0.01)
    budget = forced.error_budget
    leaf, first_join, root = four / floor, sqrt(2) * draw(floor**2), spine + draw(floor / 2)
    assert (budget["amplitude_rounding"] - forced.tables.error) * 2**24 == pytest.approx(
        leaf + first_join + root, rel=1e-4
    )
    weights = 4 * 2**-27 * (1 / floor**2 + 2 / floor**4 + 4 / floor**2)
    assert budget["draw_rounding"] - 3 * 4 * 2**-21 == pytest.approx(weights, rel=0.02)


def test_a_coarse_readout_errs_within_the_term_for_noise():
    """With two coins, a readout error of 0.15 becomes 0.25 on each of four qubits."""
    document = random_document(4, 2, 0, readout=0.15)
    chain = along_interfaces(load_circuit(document).from_zeros(), [0, 2, 4], [True, True])
    forced = forced_leaves(chain, FINE._replace(noise=2), 0.001)
    term, rounded = forced.error_budget["noise_rounding"], qiskit_probabilities(document | {"readout": 0.25})
    assert fits(sample(lower(forced.program), 200_000, seed=0).array(), rounded)
    assert bound(forced) - term < distance(rounded, qiskit_probabilities(document)) <= term
    assert term == pytest.approx(4 * 0.1)


@pytest.mark.parametrize("depth", [2, 3])
def test_floating_point_is_charged_for_each_qubit_and_layer(depth):
    plan = plan_c2(generate("haar", qubits=8, depth=depth, noise=0.05), "rounded", Request(0.05))
    assert plan.sample.tables.leaves and plan.error_budget["floating_point"] >= 8 * depth * 2**-43


@pytest.fixture(scope="module")
def honest():
    """A leaf with an input bit, and a seam."""
    document = random_document(8, 2, 0.05, inputs=3)
    line = cut_at_seams(load_circuit(document), 1)
    chain = cut_at_seams(load_circuit(document | {"inputs": 1}), 2)
    states, effects = as_matrices(chain.leaves[0].stretch.states()), effects_of(line.joins[1])
    return states, leaf_table(states, 1e-3), effects, measurement_for(effects, (), 1e-3)


def at_last_input(array, change):
    return np.concatenate([array[:-1], change(array[-1:])])


LEAF_FAULTS = {
    "conjugated": lambda t: t._replace(entries=at_last_input(t.entries, lambda e: e * [1, -1, 1, -1])),
    "amplitudes swapped": lambda t: t._replace(
        entries=at_last_input(t.entries, lambda e: e[..., [2, 3, 0, 1]])
    ),
    "counts moved": lambda t: t._replace(
        draw=Table(
            at_last_input(t.draw.counts, lambda c: np.eye(1, c.size, dtype=int) << t.draw.coins), t.draw.coins
        )
    ),
}


@pytest.mark.parametrize("name", LEAF_FAULTS)
def test_a_wrong_leaf_is_charged_at_its_worst_input(honest, name):
    states, table, *_ = honest
    assert 5e-4 < leaf_error(states, table) <= 1e-3
    assert leaf_error(states, LEAF_FAULTS[name](table)) > 0.1


@pytest.mark.parametrize(
    ("assumption", "plant"),
    [
        ("nearly fills", lambda t: t._replace(entries=t.entries // 2)),
        ("fits its word", lambda t: t._replace(entries=t.entries * 2)),
        ("fits its word", lambda t: t._replace(entries=t.entries + 0.25)),
        ("a state for each", lambda t: t._replace(entries=t.entries[:, :, :1])),
        ("a state for each", lambda t: t._replace(entries=t.entries[:1])),
        ("shares out", lambda t: t._replace(draw=Table(t.draw.counts // 2, t.draw.coins))),
    ],
)
def test_a_planted_fault_in_a_leaf_never_becomes_a_bound(honest, assumption, plant):
    states, table, *_ = honest
    with pytest.raises(ValueError, match=f"the proof assumes .*{assumption}"):
        leaf_error(states, plant(table))


def test_a_wrong_measurement_is_charged_or_refused(honest):
    *_, effects, right = honest

    def with_rows(change):
        return right._replace(isometry=replace(right.isometry, matrices=change(right.isometry.matrices)))

    assert measurement_error(effects, right) < 1e-12
    assert measurement_error(effects, with_rows(np.conj)) > 0.1
    assert measurement_error(effects, with_rows(lambda rows: rows * (1 + 1e-8))) > 1e-7
    assert measurement_error(effects, right._replace(report=Table(right.report.counts[::-1], 0))) > 1
    with pytest.raises(ValueError, match="nearly an isometry"):
        measurement_error(effects, with_rows(lambda rows: 0.99 * rows))


@pytest.mark.parametrize(
    ("qubits", "depth", "leaf_qubits", "leaves"),
    [
        (11, 2, 3, 5),
        (12, 2, 4, 3),
        (12, 3, 5, 3),
        (10, 3, None, 1),
        (7, 1, None, 4),
        (5, 9, None, 1),
    ],
)
def test_the_distance_is_within_the_bound_for_every_input(qubits, depth, leaf_qubits, leaves):
    measure = [qubits - 1, *range(1, qubits - 2)]
    document = random_document(
        qubits, depth, 0.03, qubits, qubits % 2, controls=1, readout=0.02, measure=measure
    )
    plan = plan_c2(load_circuit(document).from_zeros(), "rounded", Request(0.02, leaf_qubits=leaf_qubits))
    netlist, chain = plan.build(), plan.sample.chain
    assert bound(plan) <= 0.02 and len(chain.leaves) == leaves
    assert max(len(leaf.qubits) for leaf in chain.leaves) <= (leaf_qubits or qubits)
    for x in "01":
        shots = sample(netlist, 60_000, seed=0, x=x).array()
        assert within(shots, probabilities(document, x=x), bound(plan))
        assert not fits(shots, probabilities(document | {"noise": 0.08}, x=x))


def test_a_leaf_with_many_input_bits_is_computed_in_arithmetic():
    document = random_document(12, 3, 0.05) | {"controls": 18, "measure": [3, 4, 5, 6, 7, 8]}
    for start, on in ((0, [4, 5]), (9, [6, 7])):
        document["layers"][0].append({"gate": "cx", "on": on, "if": list(range(start, start + 9))})
    document["layers"][1].append({"gate": "cx", "on": [5, 6], "if": list(range(9))})
    circuit = load_circuit(document).from_zeros()
    terms = widths.Terms(3, False, 10, widths.Caps.here(None), computed=10**6)
    spans = widths.possible_spans(widths.sites_of_tiles(circuit, True), terms)
    assert not any(span.tabled for span in spans if span.start <= 2 and span.stop >= 4)
    forced = forced_leaves(along_interfaces(circuit, [0, 4, 8, 12], [True, False, True]), FINE, 0.005)
    shots = sample(lower(forced.program), 30_000, seed=0, x="1" * 18).array()
    assert within(shots, probabilities(document, x="1" * 18), bound(forced)) and bound(forced) < 0.05
    assert not within(shots, probabilities(document, x="0" * 18), bound(forced))


def test_planted_cuts_give_the_exact_conditional_distribution():
    """At W* = 3, the A intervals meet before leaf 10 and the B intervals before leaf 5. A component straddles each."""
    borders, components = [0, *accumulate([4, 2] * 6)], [0, 1, 3, 4, 6, 7, 9, 11, 12]
    circuit = generate("swapping", qubits=borders[-1], depth=2, noise=0.1)
    forced = forced_leaves(along_interfaces(circuit, borders, [True] * 12), FINE, 1e-3, width=3)
    program, cut_qubits = (
        forced.program,
        {borders[leaf] - side for leaf in components[1:-1] for side in (0, 1)},
    )
    coins = [step for step, stage in zip(program.steps, program.stages, strict=True) if stage == "noise"]
    first = min(step.parameters[0] for step in coins if step.op is Op.COINS)
    # A large integer means no depolarisation. Zeros mean that it happens, and that the Pauli is I.
    noise = np.repeat(
        [qubit not in cut_qubits for _, qubit in sorted(forced.chain.locations)], FINE.noise + 2
    )
    rows = random_rows(20_000, program.coin_count)
    rows[:, first : first + len(noise)] = noise
    shots = evaluate(lower(program), rows)
    assert forced.partitions.count == 2
    for start, stop in pairwise(borders[leaf] for leaf in components):
        rho = DensityMatrix.from_label("0" * (stop - start))
        for gate in (gate for gate in circuit.gates() if start <= gate.qubit and gate.qubits.stop <= stop):
            on = [qubit - start for qubit in gate.qubits]
            for qubit in on if (gate.layer, gate.qubit) not in forced.chain.locations else ():
                rho = rho.evolve(depolarizing_error(0.1, 1).to_quantumchannel(), [qubit])
            rho = rho.evolve(Operator(gate.matrices[0]), on[::-1])
        assert fits(shots[:, start:stop], rho.probabilities(list(range(stop - start))[::-1]))


@pytest.mark.parametrize("depth", [2, 3, 4, 5])
def test_a_site_is_cut_as_often_as_the_middle_of_an_interface(depth):
    shape = generate("haar", qubits=8, depth=depth, noise=0.9).shape
    assert {cut_probability(shape_of_sites(shape, 4), bond) for bond in (0, 1)} == {cut_probability(shape, 3)}


def test_a_long_noisy_chain_keeps_the_partitions_and_pays_for_wide_components():
    circuit = generate("haar", qubits=90, depth=2, noise=0.97)
    plan = plan_c2(circuit, "rounded", Request(0.05, leaf_qubits=6))
    leaves, width = len(plan.sample.chain.leaves), plan.partitions.width
    assert plan.forecast.intervals > 1 and plan.forecast.width == 6 * width and bound(plan) <= 0.05
    assert (
        plan.error_budget["wide_components"]
        == bad_probability(replace(circuit.shape, qubits=leaves), width)
        > 0
    )


def test_little_memory_makes_the_leaves_narrower(monkeypatch):
    def widest():
        plan = plan_c2(generate("haar", qubits=24, depth=2, noise=0.05), "rounded", Request(0.05))
        return max(len(leaf.qubits) for leaf in plan.sample.chain.leaves)

    assert widest() == 12
    monkeypatch.setattr(limits, "available_memory", lambda: 10**6)
    assert widest() < 10
