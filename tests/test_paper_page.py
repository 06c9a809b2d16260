"""docs/proofs/paper.md is the map from the paper to the code, so every name on it must exist."""

import importlib
import re
from pathlib import Path

import circ_compile

TESTS, PACKAGE = Path(__file__).parent, Path(circ_compile.__file__).parent
PAGE = (TESTS.parent / "docs/proofs/paper.md").read_text(encoding="utf-8")


def column(section, index):
    """The names in backquotes in one column of a section's table."""
    rows = PAGE.split(f"## {section}\n")[1].split("\n## ")[0].split("|---|---|---|\n")[1].split("\n\n")[0]
    return [name for row in rows.splitlines() for name in re.findall("`(.*?)`", row.split("|")[index + 1])]


def test_its_tests_exist():
    sources = "".join(path.read_text(encoding="utf-8") for path in TESTS.rglob("test_*.py"))
    names = column("Algorithms", 2) + column("Statements", 2)
    assert len(names) > 30 and [name for name in names if f"def test_{name}(" not in sources] == []


def test_its_files_and_functions_exist():
    paths = column("Statements", 1)
    assert len(paths) > 20 and [path for path in paths if not (PACKAGE / path).exists()] == []
    module = None
    for name in column("Algorithms", 1):
        *in_module, function = name.split(".")
        if in_module:
            module = importlib.import_module(f"circ_compile.paper.sample.{in_module[0]}")
        assert callable(getattr(module, function))
