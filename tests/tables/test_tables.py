import numpy as np
import pytest

from circ_compile import Builder, evaluate, sample, stats
from circ_compile.netlist.evaluator import Evaluator
from circ_compile.support.workers import Workers
from circ_compile.tables.gates import alias_bits, prefix_bits, spell
from circ_compile.tables.rounding import least_resolution, round_table
from circ_compile.tables.table import Table
from tests.circuits import counts, every_input


def random_rows(addresses, outcomes, seed):
    rows = np.random.default_rng(seed).dirichlet([0.4] * outcomes, addresses)
    rows[0] = np.eye(outcomes)[-1]
    return rows


@pytest.mark.parametrize(
    ("sampler", "outcomes", "resolution", "depth"),
    [
        (prefix_bits, 4, 5, 3),
        (prefix_bits, 2, 13, 3),
        (prefix_bits, 64, 14, 4),
        (alias_bits, 4, 11, 6),
        (alias_bits, 2, 6, 6),
    ],
)
def test_the_gates_implement_the_table_exactly(sampler, outcomes, resolution, depth):
    table = round_table(random_rows(8, outcomes, outcomes), resolution, np.geomspace(0.05, 1, 8))
    builder = Builder()
    netlist = builder.finish(
        sampler(builder, table, builder.coins(table.coins), spell(builder.classical_inputs(3)))
    )
    assert stats(netlist).depth == depth
    for x, row in zip(every_input(3), table.counts, strict=True):
        assert (counts(Evaluator(netlist).enumerate(x, Workers()).array()) == row).all()


def test_a_certain_outcome_needs_no_coins():
    table, builder = round_table(np.array([[0, 0, 1.0, 0]]), 20), Builder()
    netlist = builder.finish(prefix_bits(builder, table, builder.coins(table.coins), spell(builder.coins(0))))
    assert (table.coins, stats(netlist).gates, sample(netlist, 5).counts()) == (0, 0, {"10": 5})


@pytest.mark.parametrize("resolution", [0, 3, 17, 60])
def test_rounding_keeps_sums_and_zeros_and_meets_the_papers_bound(resolution):
    exact = random_rows(20, 32, 1)
    exact[:, 3], exact[:, 4] = 0, exact[:, 3] + exact[:, 4]
    table = round_table(exact, resolution)
    assert (table.counts.sum(axis=1) == 2**table.coins).all() and (table.counts >= 0).all()
    assert not table.counts[:, 3].any()
    assert table.errors(exact).max() <= 32 * 2.0 ** -(min(resolution, 48) + 1)


def test_rare_addresses_get_fewer_coins():
    exact = np.tile(random_rows(2, 16, 0)[1], (2, 1))
    common, rare = round_table(exact, 12, np.array([1, 2**-6])).counts
    assert (common % 64).any() and not (rare % 64).any()


def test_least_resolution():
    assert 10 <= least_resolution(lambda resolution: 2.0**-resolution, 2.0**-10) <= 10.2


def test_the_largest_remainders_round_up_and_among_equal_ones_the_first():
    exact = np.array([[0.3, 0.3, 0.3, 0.1], [0.1, 0.45, 0.05, 0.4], [-0.2, 0, 0.9, 0.3], [0, 0, 0, 0]])
    table = round_table(exact, 2)
    assert (table.coins, table.counts.tolist()) == (
        2,
        [[1, 1, 1, 1], [0, 2, 0, 2], [0, 0, 3, 1], [4, 0, 0, 0]],
    )
    assert round_table(np.full((1, 3), 1 / 3), 2).counts.tolist() == [[2, 1, 1]]


def test_a_tables_errors_are_total_variation_distances():
    table = Table(np.array([[3, 1, 0], [2, 2, 0]]), 2)
    assert table.errors(np.array([[0.5, 0.3, 0.2], [0.6, 0.5, -0.1]])) == pytest.approx([0.25, 0.1])


def test_many_rows_of_many_coins_do_not_overflow():
    """Their counts sum to 2^64."""
    table, builder = Table(np.tile([2**48, 2**49 + 2**48], (2**14, 1)), 50), Builder()
    addresses = spell(builder.classical_inputs(14))
    netlist = builder.finish(prefix_bits(builder, table, builder.coins(50), addresses))
    rows = [[*first, *[0] * 48, *[1] * 14] for first in ([0, 0], [0, 1], [1, 0], [1, 1])]
    assert evaluate(netlist, rows).ravel().tolist() == [1, 1, 0, 1]


@pytest.mark.filterwarnings("error")
def test_rows_that_are_empty_or_denormal_round_in_silence():
    table = round_table(np.array([[0, 0, 0], [0, 5e-324, 5e-324], [-1, 1e-310, 3e-310]]), 10)
    assert table.probabilities.tolist() == [[1, 0, 0], [0, 0.5, 0.5], [0, 0.25, 0.75]]


@pytest.mark.parametrize("outcomes", [1, 2, 7, 300])
def test_the_largest_remainders_round_up_and_of_equal_ones_the_first(outcomes):
    weights = np.random.default_rng(outcomes).integers(1, 9, (30, outcomes))
    weights[:, -1] += 4096 - weights.sum(axis=1)
    whole, remainders = np.divmod(weights, 8)
    ranks = np.argsort(np.argsort(-remainders, axis=1, kind="stable"), axis=1)
    expected = whole + (ranks < 512 - whole.sum(axis=1, keepdims=True))
    assert np.array_equal(round_table(weights / 4096, 9).probabilities, expected / 512)
