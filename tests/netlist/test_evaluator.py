import numpy as np
import pytest

from circ_compile.netlist.builder import Builder
from circ_compile.netlist.evaluator import Evaluator, evaluate
from circ_compile.netlist.formats.files import load_netlist
from circ_compile.netlist.schedule import BRACKET, XOR, schedule
from circ_compile.support.errors import InputError
from circ_compile.support.workers import Workers
from tests.circuits import counts, fits
from tests.netlists import all_rows, plain_evaluate, random_netlist, random_rows


def wires(coins, names=()):
    builder = Builder()
    return builder.finish([*builder.inputs(names), *builder.coins(coins)])


@pytest.mark.parametrize("seed", range(30))
def test_matches_a_plain_evaluator(seed):
    netlist = random_netlist(
        seed, inputs=20 + 10 * seed, gates=300, outputs=5 * seed + 1, widest=5 + seed % 4
    )
    rows = random_rows(300 * seed + 1, len(netlist.input_names))
    assert (evaluate(netlist, rows) == plain_evaluate(netlist, rows)).all()


@pytest.mark.parametrize("seed", range(10))
def test_xors_in_any_form_and_with_shared_parts(seed):
    rng, builder = np.random.default_rng(seed), Builder()
    signals = list(builder.coins(6))
    for _ in range(60):
        a, b = rng.choice(signals[-8:], 2) ^ rng.integers(2, size=2)
        inner = [builder.all_of([a, b]), builder.any_of([a, b]) ^ 1]
        if rng.integers(2):  # from four NAND gates
            inner = [builder.all_of([side, inner[0] ^ 1]) for side in (a, b)]
        xor = builder.any_of(inner) if rng.integers(2) else builder.all_of(np.array(inner) ^ 1)
        signals += [xor, *rng.choice([*inner, *signals[:6]], rng.integers(3))]
    netlist = builder.finish([*rng.choice(signals, 12), builder.any_of(rng.choice(signals, 6))])
    assert (schedule(netlist).code[:, -1] & XOR).any()
    assert (evaluate(netlist, all_rows(6)) == plain_evaluate(netlist, all_rows(6))).all()


@pytest.mark.parametrize("seed", range(20))
def test_trees_of_gates_with_one_reader(seed):
    rng, builder = np.random.default_rng(seed), Builder()
    shared = list(builder.coins(8))

    def tree(depth):
        if depth == 0 or rng.random() < 0.2:
            return rng.choice(shared[-10:]) ^ rng.integers(2)
        gate = builder.all_of if rng.integers(2) else builder.any_of
        return gate([tree(depth - 1) for _ in range(rng.choice([2, 2, 2, 3, 6]))]) ^ rng.integers(2)

    for _ in range(12):
        shared += [tree(3), rng.choice(shared[:8])]
    netlist = builder.finish(shared[8:])
    assert (evaluate(netlist, all_rows(8)) == plain_evaluate(netlist, all_rows(8))).all()


def test_a_sum_of_products_needs_no_slot_for_them():
    builder = Builder()
    code = schedule(builder.finish([builder.any_of(builder.all_of(builder.coins(8).reshape(4, 2)))])).code
    assert ((code[:, -1] & BRACKET) != 0).tolist() == [False, True, True, True]


def test_the_corpus_multiplier_multiplies(corpus):
    def number(bits):
        return int("".join(map(str, bits[::-1])), 2)

    rows = random_rows(50, 128)
    for row, product in zip(rows, evaluate(load_netlist(corpus / "blif/multiplier.blif"), rows), strict=True):
        assert number(product) == number(row[:64]) * number(row[64:])


def test_a_wide_gate_does_not_keep_its_fanins_alive():
    builder = Builder()
    coins = builder.coins(12)
    terms = builder.all_of(coins ^ (np.arange(3000)[:, None] >> np.arange(12) & 1))
    assert schedule(builder.finish([builder.any_of(terms)])).slots < 40


def test_coins_are_fair_and_shots_do_not_depend_on_jobs_or_count():
    evaluator = Evaluator(wires(10))
    shots = evaluator.shots(2_000_001, 5, None, Workers(1)).array()
    assert fits(shots, np.full(1024, 1 / 1024))
    assert fits(np.hstack([shots[:-4096, :5], shots[4096:, :5]]), np.full(1024, 1 / 1024))
    assert (evaluator.shots(1_500_000, 5, None, Workers(3)).array() == shots[:1_500_000]).all()
    assert (evaluator.shots(100, 6, None, Workers()).array() != shots[:100]).any()


@pytest.mark.parametrize("coins", [0, 3, 14])
def test_enumeration_meets_every_value_once(coins):
    outputs = Evaluator(wires(coins, ["x[0]"])).enumerate("1", Workers()).array()
    assert counts(outputs).tolist() == [0] * 2**coins + [1] * 2**coins


def test_inputs_go_by_their_names():
    evaluator = Evaluator(wires(0, ["x[2]", "other", "x[0]"]))
    shots = evaluator.shots(64, 0, "001", Workers()).array()
    assert shots[:, 0].all() and not shots[:, 2].any() and 0 < shots[:, 1].sum() < 64
    for x in (None, "01"):
        with pytest.raises(InputError, match="takes 3 input bits"):
            evaluator.shots(1, 0, x, Workers())


def test_outputs_go_by_their_names():
    netlist = Builder().finish([Builder.TRUE, Builder.FALSE, Builder.FALSE], ["z[2]", "z[0]", "z[1]"])
    assert Evaluator(netlist).shots(3, 0, None, Workers()).counts() == {"001": 3}
