"""Defaults, notes and refusals, as the command shows them."""

import json
from pathlib import Path

import pytest

import circ_compile as cc
from circ_compile.cli.main import run
from circ_compile.compiler import compilation

RESET = "OPENQASM 3; qubit[2] q; h q[0]; cx q[0], q[1]; reset q[0];"


def test_the_default_target_and_the_notes(cli, capfd):
    Path("c.qasm").write_text(RESET)
    report = json.loads(cli("c.qasm --noise 0.1 -o n.blif --json"))
    assert report["target"] == "ac0" and "risk" not in report
    for line in ("c.qasm --noise 0.1 --target c2 -o n.blif", "simulate c.qasm --noise 0.1 --shots 1"):
        assert run(line.split()) == 0
        (remark,) = capfd.readouterr().err.splitlines()
        assert remark.startswith("note: ")
    assert "reset" in cli("c.qasm --noise 0.1 --target c2 --method rounded -o n.blif", 2)


def test_a_refusal_is_two_lines_unless_verbose(cli):
    cli("generate haar --qubits 4 --depth 2 --noise 0.1 -o c.json")
    short = cli("c.json --target c2 --max-gates 3 -o n.blif", 3).splitlines()
    assert len(short) == 2 and short[0].startswith("too large") and "`circ-compile " in short[1]
    for start in ("--verbose", "-v compile", "compile --verbose"):
        long = cli(f"{start} c.json --target c2 --max-gates 3 -o n.blif", 3).splitlines()
        assert short[1] == long[long.index(short[0]) + 1] != long[-1]


def test_risk_and_seed_reach_the_compiler(cli, monkeypatch):
    seen, original = {}, compilation.compile_circuit
    monkeypatch.setattr(
        compilation, "compile_circuit", lambda **given: seen.update(given) or original(**given)
    )
    Path("c.qasm").write_text(RESET)
    cli("c.qasm --noise 0.1 --risk 1e-6 --seed 4 -o n.blif")
    assert (seen["risk"], seen["seed"]) == (1e-6, 4)
    for command in ("estimate c.qasm", "simulate c.qasm --shots 1"):
        assert "--risk must lie" in cli(f"{command} --noise 0.1 --risk 2", 2)


@pytest.mark.filterwarnings("ignore")
def test_no_repr_dumps_arrays():
    circuit = cc.load_circuit(
        cc.generate("haar", qubits=6, depth=2, noise=0.2), noise_model=[{"readout": 0.1}]
    )
    compiled, builder = cc.compile_circuit(circuit), cc.Builder()
    results = [cc.estimate(circuit), cc.validate(circuit, compiled, shots=100), cc.fit_sampler(circuit)]
    for each in (
        circuit,
        compiled,
        compiled.netlist,
        compiled.stats,
        cc.sample(compiled, 9),
        builder,
        *results,
    ):
        assert "array(" not in repr(each) and len(repr(each)) < 1500, type(each)
