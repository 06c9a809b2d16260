import numpy as np
import pytest

from circ_compile import Builder, evaluate, stats
from circ_compile.tables.gates import spell
from circ_compile.tables.network import Lookup, narrowed
from circ_compile.tables.table import Table
from circ_compile.tables.thresholds import interval_signals, interval_size, prefix_signals


def random_table(addresses, outcomes, coins, rng):
    weights = rng.random((addresses, outcomes)) * (rng.random((addresses, outcomes)) < 0.7)
    weights[:, -1] += 1e-3
    return Table(np.array([rng.multinomial(2**coins, row / row.sum()) for row in weights]), coins)


def every_row(bits):
    return (np.arange(2**bits)[:, None] >> np.arange(bits)[::-1]) & 1


@pytest.mark.parametrize("levels", [None, 3, 4])
@pytest.mark.parametrize(
    ("address_bits", "outcomes", "coins"),
    [(0, 2, 0), (1, 3, 1), (2, 8, 5), (2, 9, 7), (3, 16, 12), (7, 32, 7)],
)
def test_the_gates_draw_the_table_exactly(address_bits, outcomes, coins, levels):
    rng, builder = np.random.default_rng(coins), Builder()
    table = random_table(2**address_bits, outcomes, coins, rng)
    members = np.vstack([np.eye(outcomes, dtype=bool), rng.random((4, outcomes)) < 0.5])
    addresses = spell(builder.classical_inputs(address_bits))
    if levels is None:
        signals = prefix_signals(builder, table, members, addresses)
    else:
        signals = interval_signals(builder, table, members, addresses, levels)
    netlist = builder.finish(signals)
    values = evaluate(netlist, every_row(coins + address_bits)).reshape(2**coins, 2**address_bits, -1)
    one_hot = values[:, :, :outcomes]
    assert (one_hot.sum(axis=2) == 1).all()
    assert np.array_equal(one_hot.sum(axis=0), table.counts)
    assert np.array_equal(values, members.T[one_hot.argmax(axis=2)])
    assert stats(netlist).depth <= (3 if levels is None else levels + 2)


@pytest.mark.parametrize("coins", [6, 11, 16])
def test_the_forecast_of_a_table_is_near_its_gates(coins):
    rng, builder = np.random.default_rng(0), Builder()
    table, members = random_table(64, 16, coins, rng), np.eye(16, dtype=bool)
    netlist = builder.finish(interval_signals(builder, table, members, spell(builder.classical_inputs(6)), 4))
    assert interval_size(table, members, 6)[0] == pytest.approx(stats(netlist).gates, rel=0.2)


def test_a_lookup_loses_just_the_addresses_that_it_ignores():
    rows = random_table(6, 4, 5, np.random.default_rng(0)).counts.reshape(1, 2, 1, 3, 4)
    counts = np.broadcast_to(rows, (2, 2, 5, 3, 4)).reshape(-1, 4)
    lookup = narrowed(Lookup(0, Table(counts, 5), (0, 1), (2, 0), outputs=range(2)), [3, 9, 5])
    assert (lookup.controls, lookup.parents) == ((1,), (0,))
    assert np.array_equal(lookup.table.counts, rows.reshape(6, 4))
