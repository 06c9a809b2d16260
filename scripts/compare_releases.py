"""Reads random typed OpenQASM 3 programs with this checkout and with a release, and lists where they differ.

    python scripts/compare_releases.py FOLDER [COUNT]

FOLDER holds the release's `circ_compile`. Each difference must be a result that the release had wrong. The shortest
programs of each kind come first.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHOWN = 40
DECLARATIONS = {
    "u": "uint[4] u = 9;",
    "v": "uint[4] v = 13;",
    "w": "uint[8] w = 200;",
    "n": "uint n = 3;",
    "j": "int[4] j = -7;",
    "k": "int[8] k = 100;",
    "m": "int m = -2;",
    "e": "const int e = 5;",
    "b": "bool b = true;",
    "f": "float f = 0.75;",
    "a": "angle[4] a = pi / 4;",
    "r": 'bit[4] r = "1011";',
    "c": "",
}
MEASURED = "qubit[3] q; qubit t; bit[3] c; bit z; ry(0.7) q[0]; ry(1.3) q[1]; ry(1.9) q[2]; c = measure q;"
OPERATORS = ["+", "-", "*"] * 3 + ["/", "%", "&", "|", "^", "<", ">=", "==", "&&"]
CASTS = ["int", "uint[4]", "int[4]", "uint[8]", "float", "bool", "popcount"]
USES = [
    "if ({0} < {1}) x t;",
    "if ({0} == {1}) x t;",
    "int s = {0}; if (s > {1}) x t;",
    "uint[4] s = {0}; if (s > 7) x t;",
    "float s = {0}; if (s > 1.3) x t;",
    "rx(0.01 * {0}) t; rx(1) t;",
    "delay[1ns * {0} * {0}] t;",
]


def program(seed: int) -> str:
    rng, used = random.Random(seed), set()

    def expression(depth: int) -> str:
        kind = rng.random()
        if depth == 0 or kind < 0.15:
            name = rng.choice([*DECLARATIONS, "c", "c[0]", "1", "2", "7", "300", "1.5"])
            used.add(name)
            return name
        inner = expression(depth - 1)
        if kind < 0.25:
            return f"({rng.choice('--~!')}{inner})"
        if kind < 0.35:
            return f"{rng.choice(CASTS)}({inner})"
        if kind < 0.42:
            return f"({inner} {rng.choice(['<<', '>>', '**'])} {rng.randint(1, 3)})"
        return f"({inner} {rng.choice(OPERATORS)} {expression(depth - 1)})"

    use = rng.choice(USES).format(expression(rng.randint(1, 3)), expression(rng.randint(0, 1)))
    return " ".join([text for name, text in DECLARATIONS.items() if name in used and text] + [use])


def results(count: int) -> list:
    """For each program its distribution and whether it gave a warning, or else its refusal."""
    from circ_compile import CircCompileError, probabilities

    found, path = [], Path("program.qasm")
    for seed in range(count):
        path.write_text(f'OPENQASM 3; include "stdgates.inc"; {MEASURED} {program(seed)} z = measure t;')
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                found.append([probabilities(path, noise=0).tolist(), bool(caught)])
            except CircCompileError as error:
                found.append(str(error).rpartition(": ")[2])
    return found


def results_of(source: Path, count: int) -> list:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(Path(__file__).resolve()), "--results", str(count)]
        environment = os.environ | {"PYTHONPATH": str(source)}
        return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def outcome(ours, theirs) -> str:
    if isinstance(theirs, str):
        return "agree" if isinstance(ours, str) else "only the release refuses"
    if isinstance(ours, str):
        return "differ: now refused"
    if len(ours[0]) == len(theirs[0]) and all(
        abs(p - q) < 1e-9 for p, q in zip(ours[0], theirs[0], strict=True)
    ):
        return "agree"
    return (
        f"differ: {'a warning' if ours[1] else 'silent'} now, {'a warning' if theirs[1] else 'silent'} then"
    )


def main(folder: str, count: str = "2000") -> None:
    if folder == "--results":
        print(json.dumps(results(int(count))))
        return
    kinds = defaultdict(list)
    pairs = zip(results_of(ROOT, int(count)), results_of(Path(folder).resolve(), int(count)), strict=True)
    for seed, (ours, theirs) in enumerate(pairs):
        kinds[outcome(ours, theirs)].append(program(seed) + (f"  // {ours}" if isinstance(ours, str) else ""))
    for kind, programs in sorted(kinds.items()):
        print(f"{len(programs)} {kind}")
        for text in sorted(programs, key=len)[:SHOWN] if "differ" in kind else ():
            print("   ", text)


if __name__ == "__main__":
    main(*sys.argv[1:])
