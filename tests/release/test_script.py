"""A shell script written against release f11022a: each command with each of its flags, and each key that it prints.

It passes on that release, and must keep passing unchanged.
"""

import json
import shutil
from pathlib import Path

from tests.release import keys
from tests.release.record import STORED


def test_every_command_with_every_flag(cli, scheduler):
    shutil.copy(STORED / "typed.json", "typed.json")
    shutil.copy(STORED / "line.qasm", "line.qasm")
    used = set()

    def run(line, status=0):
        command, *words = line.split()
        used.update((command, word) for word in words)
        return cli(line, status)

    def report(line, status=0):
        return json.loads(run(f"{line} --json", status))

    assert cli("--version").startswith("circ-compile ") and "compile" in cli("--help")
    run("generate haar --qubits 2 --depth 1 --noise 0.1 --seed 3 -o pair.json")
    run("generate ising --qubits 2^3 --depth 2 --noise 0.9 --output chain.json")
    run("convert line.qasm --noise 0.1 -o line.json")
    assert json.loads(Path("line.json").read_text())["noise"] == 0.1

    for method in keys.TERMS:
        target = "c2" if method == "rounded" else "ac0"
        found = report(f"compile pair.json --target {target} --method {method} --delta 0.1 -o {method}.blif")
        assert found.keys() >= keys.COMPILATION and found["tv_bound"] <= found["delta"] == 0.1
        assert (found["error_budget"].keys(), found["stages"].keys()) == (
            keys.TERMS[method],
            keys.STAGES[method],
        )
        assert all(stage.keys() >= {"gates", "depth"} for stage in found["stages"].values())
        assert report(f"stats {method}.blif").items() >= {key: found[key] for key in keys.STATS}.items()
    assert found.keys() >= keys.WIDTH | keys.WORD_PROGRAM
    cinf = "compile pair.json --target cinf --noise 0 --delta 0.2 --output n.aig"
    assert report(f"{cinf} --levels 2 --width 4 --max-gates 1e6 --dump stages")["width"] == 4
    assert report(f"{cinf} --cut-size 3 --minimize espresso --jobs 1 --scheduler {scheduler}")["noise"] == 0
    assert {"plan.txt", "words.txt", "gates.blif"} <= {path.name for path in Path("stages").iterdir()}
    assert json.loads(cli("--target ac0 typed.json -o typed.blif --json"))["noise"] == {
        "x": 0.02,
        "y": 0.01,
        "z": 0.05,
    }

    options = "--delta 0.1 --noise 0.95 --method cuts --width 4 --max-gates 10 --qubits 1e3 --jobs 1"
    found = report(f"estimate chain.json --target ac0 {options}")
    assert found.keys() >= keys.ESTIMATE | keys.WIDTH and (found["qubits"], found["buildable"]) == (
        1000,
        False,
    )

    for command in ("sample typed.blif", "simulate typed.json"):
        some = f"{command} --shots 50 --seed 1"
        lines = run(f"{some} --input 01 --jobs 2").split()
        assert len(lines) == 50 and run(f"{some} --input 01 --scheduler {scheduler}").split() == lines
        assert run(f"{some} --input 10 --bit-order qiskit").split() == [line[::-1] for line in lines]
        run(f"{some} --input 01 --format b8 -o shots.b8")
        run(f"{some} --input 01 --format counts --output shots.json")
        assert list(Path("shots.b8").read_bytes()) == [int(line[::-1], 2) for line in lines]
        assert json.loads(Path("shots.json").read_text()) == {line: lines.count(line) for line in lines}
    assert len(run("simulate chain.json --shots 3 --noise 0.8 --delta 0.5 --width 2").split()) == 3
    assert len(run("simulate chain.json --shots 3 --exact").split()) == 3

    options = (
        "--delta 0.05 --shots 1e4 --seed 0 --input 01 --bit-order qiskit --target ac0 --plot v.png --jobs 1"
    )
    found = report(f"validate typed.json typed.blif {options}")
    assert found.keys() >= keys.VALIDATION and (found["verdict"], found["inputs_tried"]) == (
        "confirmed",
        ["01"],
    )
    assert report("validate typed.json typed.blif --noise 0.6 --seed 0", status=1)["verdict"] == "refuted"

    assert report("collapse rounded.blif -o shallow.blif --levels 3 --max-gates 1e6").keys() >= keys.STATS
    shallow = report("collapse rounded.blif --output shallow.blif --cut-size 4 --minimize isop")
    assert shallow["depth"] < report("stats rounded.blif")["depth"]
    run("convert shallow.blif --output shallow.v")
    run("draw chain.json --show intervals --noise 0.8 --delta 0.1 --width 1 -o chain.dot")
    run("draw seams.blif --output seams.dot")
    assert all(Path(name).stat().st_size for name in ("v.png", "shallow.v", "chain.dot", "seams.dot"))

    sweep = "scaling --family ising --qubits 2,3 --depth 1 --noise 0.1 --delta 0.1 --target ac0 --seed 1"
    assert run(f"{sweep} --max-gates 1e3 --jobs 1 --scheduler {scheduler} -o report").count("built") == 2
    assert Path("report/scaling.csv").read_text().startswith(",".join(keys.CSV_COLUMNS))

    run(f"{sweep} --qubits 0 --output report", status=2)
    run("compile pair.json --target c2 --max-gates 10 -o n.blif", status=3)

    flags = json.loads((STORED / "flags.expected.json").read_text())
    assert {(command, flag) for command in flags for flag in flags[command]} <= used
