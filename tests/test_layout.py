import ast
from pathlib import Path

import pytest

import circ_compile

PACKAGES = [
    "support",
    "netlist",
    "arithmetic",
    "circuit",
    "readers",
    "process",
    "exact",
    "plans",
    "tables",
    "lines",
    "paper",
    "seams",
    "markov",
    "compiler",
    "simulation",
    "validation",
    "reports",
    "cli",
]
ROOT = Path(circ_compile.__file__).parent


def imported_by(folder):
    """The names that a folder's files import from the project, at any nesting, each as a tuple below the root."""
    names = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update((alias.name, "") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names.update((node.module, alias.name) for alias in node.names)
    ours = [(module, name) for module, name in names if module.split(".")[0] == "circ_compile"]
    assert not [name for module, name in ours if module == "circ_compile"], f"{folder} imports from the root"
    return {(*module.split(".")[1:], name) for module, name in ours}


def test_every_package_has_its_place():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(PACKAGES)


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_run_one_way(package):
    assert {name[0] for name in imported_by(package)} <= set(PACKAGES[: PACKAGES.index(package) + 1])


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        (
            "markov/proof",
            [
                "exact.chain",
                "exact.rounding",
                "exact.maps",
                "exact.link",
                "exact.table",
                "process.parts",
                "plans.results",
                "tables.table",
            ],
        ),
        ("seams/proof", ["circuit", "lines", "tables.table"]),
        ("lines", ["circuit", "process", "plans.results", "tables.contraction", "tables.table"]),
    ],
)
def test_a_proof_imports_nothing_that_searches(folder, allowed):
    prefixes = tuple(f"{prefix}." for prefix in (*allowed, "support", folder.replace("/", ".")))
    assert [name for name in map(".".join, imported_by(folder)) if not f"{name}.".startswith(prefixes)] == []


def test_every_public_name_loads_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs/reference/api.md").read_text(encoding="utf-8")
    for module in (circ_compile, circ_compile.arithmetic):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and f"`{name}" in manual, name
