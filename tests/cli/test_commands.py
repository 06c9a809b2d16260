import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from circ_compile import probabilities
from circ_compile.plans.text import bound

SIZES = {"gates", "wires", "depth", "max_fanin", "coins", "outputs"}
COMPILED = SIZES | {"target", "method", "qubits", "layers", "tv_bound", "error_budget", "stages"}


@pytest.fixture
def copier(cli):
    """Ten outputs: x[0], x[1], and then 00000001."""
    Path("copy.json").write_text(
        '{"qubits": 10, "noise": 0, "inputs": 2, "layers": [[{"gate": "x", "on": [9]}]]}'
    )
    cli("--target ac0 copy.json -o copy.blif")


@pytest.fixture
def haar(cli):
    cli("generate haar --qubits 4 --depth 2 --noise 0.1 -o c.json")


@pytest.mark.parametrize(
    ("flags", "extra"),
    [
        ("ac0", set()),
        ("ac0 --method labels", {"width", "intervals"}),
        ("c2", {"width", "intervals", "operations"}),
        ("cinf --levels 2", {"width"}),
    ],
)
def test_compile_reports_what_it_wrote(cli, haar, flags, extra):
    report = json.loads(cli(f"-o out.blif --json c.json --target {flags}"))
    assert COMPILED | extra <= report.keys() and ("width" in report) == ("width" in extra)
    assert json.loads(cli("stats out.blif --json")).items() <= report.items()
    head = [f"# {key}: {report[key]}" for key in ("target", "method", "noise", "tv_bound")]
    assert Path("out.blif").read_text().splitlines()[:4] == head
    verdict = json.loads(cli("validate c.json out.blif --delta 0.05 --seed 1 --json"))
    assert verdict["verdict"] == "confirmed" and verdict["tv_lower"] <= verdict["tv_upper"] <= 0.05


def test_the_summary_and_the_dump(cli, haar):
    summary = cli("compile c.json --target c2 --noise 0.2 --leaf-qubits 2 -o out.aig --dump stages")
    assert "4 qubits, 2 layers, noise 0.2" in summary and "operations" in summary
    assert "A_0: qubits 0..3, leaves 0..1 2..3" in Path("stages/plan.txt").read_text()
    assert "z[3] = w" in Path("stages/words.txt").read_text()
    assert cli("sample stages/gates.blif --shots 99 --seed 1") == cli("sample out.aig --shots 99 --seed 1")


def test_printed_bounds_round_up():
    assert [bound(value) for value in (0.01, 0.0099901, 1.2341e-5, 0.0)] == ["0.01", "0.01", "1.24e-05", "0"]


@pytest.mark.parametrize("command", ["sample copy.blif", "simulate copy.json", "simulate copy.json --exact"])
def test_formats_and_bit_order(cli, copier, command):
    assert cli(f"{command} --shots 2 --input 10") == "1000000001\n" * 2
    assert cli(f"{command} --shots 1 --input 10 --bit-order qiskit") == "1000000010\n"
    assert json.loads(cli(f"{command} --shots 1e4 --input 01 --format counts")) == {"0100000001": 10_000}
    assert cli(f"{command} --shots 0 --input 01") == ""
    cli(f"{command} --shots 3 --input 10 --format b8 -o shots.b8")
    assert Path("shots.b8").read_bytes() == b"\x01\x02" * 3
    for flags in ("", "--input 1", "--input 101", "--input 1x"):
        assert "takes 2 input bits" in cli(f"{command} --shots 1 {flags}", 2)


def test_a_refutation_exits_with_1(cli, haar):
    cli("c.json --target ac0 -o out.blif --noise 0.3")
    assert cli("validate c.json out.blif --seed 0", 1).startswith("refuted: ")


def test_convert_and_collapse(cli):
    Path("bell.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0],q[1];')
    cli("convert bell.qasm -o bell.json")
    assert np.shape(json.loads(Path("bell.json").read_text())["layers"][0][0]["matrix"]) == (4, 4, 2)
    assert "--noise" in cli("--target ac0 bell.json -o out.blif", 2)
    cli("convert bell.qasm -o bell.json --noise 0")
    assert probabilities("bell.json") == pytest.approx([0.5, 0, 0, 0.5])
    depth = json.loads(cli("bell.qasm --noise 0.1 --target c2 -o c2.blif.gz --json"))["depth"]
    cli("convert c2.blif.gz -o c2.aig")
    report = json.loads(cli("collapse c2.aig -o flat.blif --cut-size 5 --minimize espresso --json"))
    assert report.keys() >= SIZES and report["depth"] < depth / 2
    assert cli("sample flat.blif --shots 500 --seed 2") == cli(
        "sample c2.blif.gz --shots 500 --seed 2 --jobs 1"
    )


def test_estimate_scaling_and_draw(cli, haar):
    assert {"gates", "depth", "coins", "memory_bytes", "paper_gates_log10"} <= json.loads(
        cli("estimate c.json --target cinf --json")
    ).keys()
    assert "1,073,741,824 qubits" in cli("estimate c.json --target c2 --qubits 2^30")
    assert (
        cli("scaling --family ising --qubits 2,4 --depth 2 --noise 0.1,0.2 --target ac0 -o report").count(
            "built"
        )
        == 4
    )
    cli("draw c.json -o c.dot")
    assert sorted(path.name for path in Path().rglob("*.*")) == [
        "c.dot",
        "c.json",
        "index.html",
        "scaling.csv",
        "scaling.png",
    ]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("missing.json --target ac0 -o out.blif", 2, "missing.json: cannot read"),
        ("c.json --target ac1 -o out.blif", 2, "--target"),
        ("c.json --target ac0 -o out.txt", 2, ".blif"),
        ("c.json --target ac0 -o no/out.blif", 2, "directory does not exist"),
        ("c.json --target ac0 --method rounded -o out.blif", 2, "no method 'rounded'"),
        ("c.json --target ac0 --delta 1.5 -o out.blif", 2, "--delta"),
        ("c.json --target c2 --method rounded --leaf-qubits 2 --max-gates 1e3 -o out.blif", 3, "limit 1,000"),
        ("c.json --target ac0 --delta 1e-15 -o out.blif", 3, "double precision"),
        ("stat out.blif", 2, "Did you mean 'stats'"),
        ("stats c.json", 2, "not a netlist"),
        ("sample out.blif --shots -1", 2, "whole number"),
        ("simulate c.json --shots 1 --exact --delta 0.1", 2, "not both"),
        ("generate har --qubits 2 --depth 2 --noise 0 -o g.json", 2, "'haar'"),
        ("convert c.json -o out.blif", 2, "`compile` makes netlists"),
    ],
)
def test_a_failed_run_says_why_and_leaves_the_output(cli, haar, line, status, message):
    Path("out.blif").write_text("before")
    assert message in cli(line, status)
    assert Path("out.blif").read_text() == "before"


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("refused/dnn_n8", 2, "ring"),
        ("refused/qft_n4", 2, "q[2] and q[1] closes a ring"),
        ("refused/ipea_n2", 2, "reset"),
        ("refused/inverseqft_n4", 2, "`if`"),
        ("ghz_n127", 3, "too large"),
        ("dtc_n100_2cycles", 3, "`circ-compile simulate "),
    ],
)
def test_what_seams_refuses_in_the_corpus_auto_builds(cli, corpus, name, status, message):
    line = f"--target ac0 {corpus}/qasm/{name}.qasm --noise 0.02 -o out.blif"
    refusal = cli(f"{line} --method seams --verbose", status)
    assert message in refusal and "--method auto" in refusal
    assert "by markov" in cli(line)


def test_abc_reads_verilog_of_many_coins_with_scalar_ports(cli, program):
    cli("generate swapping --qubits 150 --depth 1 --noise 0.1 -o c.json")
    assert json.loads(cli("--target ac0 c.json -o a.v --scalar-ports --json"))["coins"] > 128
    cli("--target ac0 c.json -o a.blif")
    cli("convert a.blif -o b.v --scalar-ports")
    for name in ("a.v", "b.v"):
        script = f"read_verilog {name}; cec -n a.blif"
        printed = subprocess.run(
            [program("berkeley-abc", "abc"), "-q", script], capture_output=True, text=True
        ).stdout
        assert "Networks are equivalent" in printed
