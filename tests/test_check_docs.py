"""The check of the manual fails on a dead anchor and on stale output, and can refresh the latter."""

import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[1] / "scripts/check_docs.py"


def check(*arguments):
    return subprocess.run([sys.executable, SCRIPT, *arguments], capture_output=True, text=True, check=False)


def test_stale_output_and_dead_anchors_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `b`, c\n\n[1](#a-b-c) [2](#gone) [3](lost.md)\n\n```console\n$ echo new\nold\n```\n")
    faults = check(page).stderr
    assert all(word in faults for word in ("#gone is dead", "lost.md is dead", "-old\n+new")), faults
    assert "#a-b-c" not in faults
    assert "is stale" not in check("--refresh", page).stderr and "$ echo new\nnew\n" in page.read_text()


def test_shown_gates_may_move_a_little_and_no_more(tmp_path):
    page = tmp_path / "page.md"
    for shown, is_stale in (("1,020", False), ("1,500", True)):
        page.write_text(f"```console\n$ echo netlist 1,000 gates\nnetlist {shown} gates\n```\n")
        assert ("is stale" in check(page).stderr) == is_stale
