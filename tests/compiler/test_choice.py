"""What `auto` takes, and what it says of that."""

import json
import logging
from pathlib import Path

import pytest

from circ_compile import InputError, compile_circuit, generate, save_circuit, validate
from circ_compile.cli.main import run
from circ_compile.compiler import compilation
from scripts import sizes

QUICK_ROWS = {sizes.name_of(row): row for row in sizes.rows() if row["quick"] == "yes"}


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


def device(depolarizing, damping):
    after_each = [{"depolarizing": depolarizing}, {"damping": damping}]
    return [*({"after": ["1q", "2q"]} | rule for rule in after_each), {"readout": [0.01, 0.03]}]


@pytest.fixture
def all_inputs(tmp_path):
    save_circuit(generate("haar", qubits=40, depth=2, noise=0), tmp_path / "c.json")
    return json.loads((tmp_path / "c.json").read_text()) | {"inputs": 40}


def test_a_device_and_many_inputs_need_no_fit(all_inputs):
    result = compile_circuit(all_inputs, "c2", noise_model=device(0.01, 0.004))
    assert (result.method, result.stats.gates) == ("rounded", pytest.approx(1_136_196, rel=0.02))
    assert result.tv_bound <= 0.01


def test_clifford_gates_under_damping_keep_their_small_model():
    circuit, damping = (
        generate("teleportation", qubits=60, noise=0),
        [{"after": ["1q", "2q"], "damping": 0.002}],
    )
    result = compile_circuit(circuit, "c2", noise_model=damping)
    assert (result.method, result.stats.gates) == ("markov", pytest.approx(40_854, rel=0.1))


def test_seams_take_a_noisy_device_and_many_inputs(all_inputs):
    model = device(0.08, 0.03)
    result = compile_circuit(all_inputs, noise_model=model, delta=0.05, method="seams")
    assert result.stats.gates == pytest.approx(174_200, rel=0.05)
    assert validate(all_inputs, result, noise_model=model, x="0110" * 10, seed=0).verdict == "confirmed"


@pytest.mark.parametrize(("target", "method"), [("c2", "rounded"), ("ac0", "seams")])
def test_a_third_layer_under_a_noise_model_is_refused_at_its_place(tmp_path, target, method):
    save_circuit(generate("haar", qubits=6, depth=3, noise=0), circuit := tmp_path / "c.json")
    with pytest.raises(InputError, match=r"3 layers, with a gate beyond the first two, at layers\[2\]\[0\]"):
        compile_circuit(circuit, target, method=method, noise_model=device(0.01, 0.004))


@pytest.mark.parametrize(
    ("target", "method", "gates", "depth", "has_note"),
    [
        ("c2", None, 777_368, 1085, False),
        ("cinf", None, 1_329_906, 290, True),
        ("cinf", "rounded", 1_329_906, 290, False),
    ],
)
def test_wide_leaves_and_the_note_on_a_large_default(caplog, target, method, gates, depth, has_note):
    caplog.set_level(logging.INFO, "circ_compile")
    result = compile_circuit(generate("haar", qubits=64, depth=2, noise=0.05), target, method=method)
    assert (result.stats.gates, result.stats.depth) == pytest.approx((gates, depth), rel=0.02)
    assert ("is usually far smaller" in caplog.text) == has_note
    assert list(result.stages) == ["noise", "leaves", "trees", "boundary_pass"]
