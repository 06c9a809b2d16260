"""The benchmark's section that compares this checkout with another commit."""

import json
import subprocess
from pathlib import Path

from running import CORPUS, ROOT, Rows, command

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


def _circuit(source: str) -> str:
    if source.endswith(".qasm"):
        return f"{CORPUS}/{source}"
    command(f"generate {source} --noise 0.05 -o c.json")
    return "c.json"
