"""The benchmark's section that compares this checkout with another commit, and the collapse with ABC's."""

import json
import re
import subprocess
from pathlib import Path

from running import CORPUS, ROOT, Rows, command, timed

#: What is measured, the arguments of `generate` or a file of the corpus, those of `compile`, and the goal.
WORK = [
    (
        "haar, 100, 6 layers",
        "haar --qubits 100 --depth 6",
        "--target ac0 --delta 0.02",
        "2.5×, half the memory",
    ),
    (
        "haar, 1,000, 4 layers",
        "haar --qubits 1000 --depth 4",
        "--target ac0 --delta 0.05",
        "2.5×, half the memory",
    ),
    ("ising_n420", "qasm/ising_n420.qasm", "--target ac0 --noise 0.001 --delta 0.05", "5×"),
    ("20,000 Haar pairs", "haar --qubits 40000 --depth 1", "--target ac0 --delta 0.05", "5×"),
    ("`cinf`, haar, 64, 2 layers", "haar --qubits 64 --depth 2", "--target cinf", "2.5×, half the memory"),
]
#: Small work that fills both kernel caches.
WARMING = [
    ("haar --qubits 60 --depth 3", "--target ac0 --delta 0.05 -o out.blif"),
    ("haar --qubits 30 --depth 2", "--target ac0 -o out.blif"),
    ("haar --qubits 2000 --depth 1", "--target ac0 -o out.blif"),
    ("haar --qubits 32 --depth 2", "--target cinf -o out.aig"),
]


def against(commit: str) -> Rows:
    theirs = Path("theirs").resolve()
    theirs.mkdir()
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", commit, "circ_compile"], check=True, capture_output=True
    )
    subprocess.run(["tar", "-x", "-C", theirs], input=archive.stdout, check=True)
    for source, arguments in WARMING:
        circuit = _circuit(source)
        for checkout in (ROOT, theirs):
            command(f"{circuit} {arguments}", checkout)

    yield (
        "work",
        "s",
        f"at {commit}",
        "faster",
        "MB",
        f"at {commit}",
        "gates",
        f"at {commit}",
        "depth",
        "goal",
    )
    for name, source, arguments, goal in WORK:
        if source.endswith(".qasm") and not CORPUS:
            continue
        line = f"{_circuit(source)} {arguments} -o out.{'aig' if 'cinf' in arguments else 'blif'} --json"
        runs = [command(line, checkout) for checkout in (ROOT, theirs)]
        reports = [json.loads(run.output) for run in runs]
        yield (
            name,
            *(f"{run.seconds:.1f}" for run in runs),
            f"{runs[1].seconds / runs[0].seconds:.1f}×",
            *(f"{run.megabytes:,.0f}" for run in runs),
            *(f"{report['gates']:,}" for report in reports),
            "{depth}, was {was}".format(**reports[0], was=reports[1]["depth"]),
            goal,
        )
    yield _collapse_against_abc()


def _circuit(source: str) -> str:
    if source.endswith(".qasm"):
        return f"{CORPUS}/{source}"
    command(f"generate {source} --noise 0.05 -o c.json")
    return "c.json"


def _collapse_against_abc() -> tuple[str, ...]:
    """Both read the same AIGER file. We also write the result, which ABC does not."""
    command(f"{_circuit('haar --qubits 64 --depth 2')} --target c2 -o c2.aig")
    ours = command("collapse c2.aig -o out.aig --json")
    abc = timed(["berkeley-abc", "-q", "&r c2.aig; &lf -K 4; &ps"])
    levels = int(re.findall(r"lev = *(\d+)", abc.output)[-1])
    report = json.loads(ours.output)
    return (
        "`collapse` of its C₂, against ABC's `&lf -K 4`",
        *(f"{run.seconds:.1f}" for run in (ours, abc)),
        f"{abc.seconds / ours.seconds:.1f}×",
        *(f"{run.megabytes:,.0f}" for run in (ours, abc)),
        f"{report['gates']:,}",
        "",
        f"{report['depth']}; ABC has {levels} levels",
        "2×",
    )
