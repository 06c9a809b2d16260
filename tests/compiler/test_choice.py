"""What `auto` takes, and what it says of that."""

from pathlib import Path

import pytest

from circ_compile import compile_circuit, generate, save_circuit, validate
from circ_compile.cli.main import run
from circ_compile.compiler import compilation
from scripts import sizes

QUICK_ROWS = {" ".join(list(row.values())[:8]): row for row in sizes.rows() if row["quick"] == "yes"}


@pytest.mark.parametrize("name", QUICK_ROWS)
def test_the_quick_rows_of_the_table_of_sizes(name):
    """Least squares run in single precision, and another processor may take them to other numbers of states."""
    assert sizes.gates_of(QUICK_ROWS[name]) == pytest.approx(int(QUICK_ROWS[name]["gates"]), rel=0.25)


@pytest.mark.parametrize("target", ["c2", "cinf"])
@pytest.mark.parametrize("method", ["seams", "cuts", "labels"])
def test_each_table_method_serves_each_target(target, method):
    circuit = generate("haar", qubits=4, depth=2, noise=0.1)
    result = compile_circuit(circuit, target, method=method, delta=0.02)
    assert result.method == method and (target == "cinf" or result.stats.max_fanin == 2)
    assert validate(circuit, result.netlist, delta=0.03, seed=0).verdict == "confirmed"


def test_verbose_gives_a_line_for_each_method_and_each_fit(cli, capfd):
    save_circuit(generate("haar", qubits=16, depth=2, noise=0.1), Path("c.json"))
    arguments = ["c.json", "--target", "c2", "--method", "auto", "-o", "n.blif"]
    assert run([*arguments, "--verbose"]) == 0
    lines = capfd.readouterr().err.splitlines()
    for name in ("markov's quick fits", "seams", "markov", "regression", "cuts", "labels", "rounded"):
        assert sum(f" by {name}: " in line for line in lines) == 1, name
    for name in ("one table", "extreme points"):  # in both turns of markov
        assert sum(f" by {name}: " in line for line in lines) == 2, name
    assert run(arguments) == 0 and not capfd.readouterr().err


def test_the_default_is_not_built_where_it_might_pass_the_limit(monkeypatch):
    built, build = [], compilation._build
    monkeypatch.setattr(
        compilation,
        "_build",
        lambda job, plan, how: built.append(plan.forecast.method) or build(job, plan, how),
    )
    circuit = generate("haar", qubits=30, depth=2, noise=0.1)
    gates = compile_circuit(circuit, "c2").stats.gates
    assert compile_circuit(circuit, "c2", max_gates=gates * 2 // 3).method != "rounded"
    assert built.count("rounded") == 1
