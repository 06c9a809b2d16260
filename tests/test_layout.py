import re
from pathlib import Path

import circ_compile

PACKAGES = [
    "support",
    "quantum",
    "sampler",
    "markov",
    "simulation",
    "netlist",
    "arithmetic",
    "targets",
    "analysis",
    "cli",
]
ROOT = Path(circ_compile.__file__).parent


def imported_by(package):
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / package).rglob("*.py"))
    return {name for text in sources for name in re.findall(r"from circ_compile\.(\w+)", text)}


def test_imports_run_one_way():
    for index, package in enumerate(PACKAGES):
        assert imported_by(package) <= set(PACKAGES[: index + 1]), package
    assert not (imported_by("netlist") | imported_by("arithmetic")) & {
        "quantum",
        "sampler",
        "markov",
        "simulation",
    }


def test_every_public_name_loads_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    for module in (circ_compile, circ_compile.arithmetic):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and f"`{name}" in manual, name
