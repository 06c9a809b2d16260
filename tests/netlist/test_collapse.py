import numpy as np
import pytest

from circ_compile.netlist.builder import Builder
from circ_compile.netlist.collapse.rebuild import collapse
from circ_compile.netlist.evaluator import evaluate
from circ_compile.netlist.formats.files import load_netlist, save_netlist
from circ_compile.netlist.graph import NOT
from circ_compile.netlist.stats import stats
from circ_compile.support.errors import CircCompileWarning, InputError, TooLargeError
from tests.netlists import abc_equivalent, all_rows, plain_evaluate, random_netlist, random_rows

OPTIONS = [
    {},
    {"cut_size": 2},
    {"cut_size": 6},
    {"cut_size": 8},
    {"cut_size": 5, "minimize": "espresso"},
    {"levels": 1},
    {"levels": 2},
    {"levels": 4},
    {"levels": 3, "minimize": "espresso"},
]


def parity_chain(width):
    builder = Builder()
    total, *rest = builder.coins(width)
    for coin in rest:
        total = builder.any_of(builder.all_of([[total, coin ^ 1], [total ^ 1, coin]]))
    return builder.finish([total])


@pytest.mark.filterwarnings("ignore::circ_compile.support.errors.CircCompileWarning")
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_same_ports_and_function(options):
    for seed in range(12):
        netlist = random_netlist(seed, inputs=9, gates=250, outputs=30, widest=3 + 2 * seed)
        collapsed = collapse(netlist, **options)
        collapsed.check()
        assert (collapsed.input_names, collapsed.output_names) == (netlist.input_names, netlist.output_names)
        assert (evaluate(collapsed, all_rows(9)) == plain_evaluate(netlist, all_rows(9))).all()
        assert stats(collapsed).depth <= stats(netlist).depth or "levels" in options


@pytest.mark.parametrize("levels", [2, 3, 6, 9])
def test_the_papers_rule_gives_two_levels_per_group_and_negates_only_inputs(levels):
    netlist, rows = parity_chain(40), random_rows(500, 40)
    collapsed = collapse(netlist, levels=levels)
    assert stats(collapsed).depth <= 1 + 2 * -(-stats(netlist).depth // levels)
    assert (collapsed.fanins[collapsed.offsets[:-1][collapsed.kinds == NOT]] < collapsed.first_gate).all()
    assert (evaluate(collapsed, rows).ravel() == rows.sum(axis=1) % 2).all()


def test_working_in_stretches_changes_nothing(monkeypatch):
    netlist = random_netlist(0, inputs=9, gates=250, outputs=30, widest=3)
    whole = collapse(netlist)
    monkeypatch.setattr("circ_compile.netlist.collapse.mapping._GATES_AT_ONCE", 17)
    monkeypatch.setattr("circ_compile.netlist.collapse.rails._ROOTS_AT_ONCE", 5)
    assert whole is not netlist and np.array_equal(collapse(netlist).fanins, whole.fanins)


def test_each_cut_costs_one_level():
    assert stats(collapse(parity_chain(31), cut_size=4)).depth == 10 + 2


def test_wide_cones_stay_with_a_warning():
    netlist, rows = parity_chain(20), random_rows(100, 20)
    with pytest.warns(CircCompileWarning, match="more than 16 signals"):
        assert np.array_equal(evaluate(collapse(netlist, levels=100), rows), evaluate(netlist, rows))


def test_refusals():
    with pytest.raises(TooLargeError, match="max_gates="):
        collapse(parity_chain(40), max_gates=100)
    for options in ({"levels": 2, "cut_size": 4}, {"levels": 0}, {"cut_size": 9}, {"minimize": "best"}):
        with pytest.raises(InputError):
            collapse(parity_chain(3), **options)


@pytest.mark.parametrize("options", [{}, {"levels": 3}, {"cut_size": 6, "minimize": "espresso"}], ids=str)
@pytest.mark.parametrize("name", ["adder", "ctrl", "router", "dec"])
def test_abc_proves_collapsed_corpus_netlists_equivalent(corpus, program, tmp_path, name, options):
    source = corpus / "blif" / f"{name}.blif"
    collapsed = collapse(source, **options)
    save_netlist(collapsed, tmp_path / "out.blif")
    assert abc_equivalent(program, source, tmp_path / "out.blif")
    assert stats(collapsed).depth < stats(load_netlist(source)).depth
