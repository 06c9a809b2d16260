"""What a new user waits for: each command with an empty kernel cache, and again with the cache that it left.

Run it from anywhere: python scripts/first_run.py
"""

import os
import resource
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

EXAMPLES = Path(__file__).resolve().parents[1] / "netlists"
GOAL_SECONDS = 5
COMMANDS = (
    "stats {examples}/bell.blif",
    "sample {examples}/bell.blif --shots 1000 -o shots.txt",
    "--target ac0 {examples}/haar16.json -o ac0.blif",
    "--target cinf {examples}/bell.json -o cinf.blif",
)


class FirstRun(NamedTuple):
    """Processor seconds."""

    command: str
    empty_cache: float
    full_cache: float

    @property
    def extra(self) -> float:
        return self.empty_cache - self.full_cache


def first_runs(commands: tuple[str, ...] = COMMANDS) -> Iterator[FirstRun]:
    """Each command starts from an empty cache of its own."""
    for command in commands:
        arguments = [word.format(examples=EXAMPLES) for word in shlex.split(command)]
        with tempfile.TemporaryDirectory() as folder:
            empty, full = _seconds(arguments, folder), _seconds(arguments, folder)
        yield FirstRun(command.format(examples=EXAMPLES.name), empty, full)


def _seconds(arguments: list[str], folder: str) -> float:
    before = _seconds_of_children()
    subprocess.run(
        [sys.executable, "-m", "circ_compile", *arguments],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    return _seconds_of_children() - before


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    print(
        f"| command | empty cache | full cache | extra (goal: {GOAL_SECONDS} s at most) |\n|---|---|---|---|"
    )
    for run in first_runs(tuple(sys.argv[1:]) or COMMANDS):
        print(
            f"| `{run.command}` | {run.empty_cache:.1f} s | {run.full_cache:.1f} s | {run.extra:.1f} s |",
            flush=True,
        )
