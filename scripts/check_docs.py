"""Checks the README and docs/: their links and anchors, the pages that are made from the code, and every example.

    python scripts/check_docs.py [--refresh] [PAGE ...]

Blocks of `sh` and `python` must run, and those of `json` must load as circuits. In a `console` block, each line that
starts with `$ ` is a command, and must print the lines that follow it, but for figures that a processor may change.
`--refresh` rewrites such output and the pages that are made from the code, in place of failing on them.

The examples of one page share a scratch copy of netlists/ and scripts/, and run in order. The commands that install
and test are left out: `.ci/run` calls them itself.
"""

import difflib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from reference import PAGES

from circ_compile import load_circuit

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SETTING_UP = re.compile(r"^(scripts/(setup|test)\.sh|source \.venv/|pip install ).*", re.MULTILINE)
LINK = re.compile(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)")
FIGURES = re.compile(r"(z\[\d+\] ?)+|\d[\d,.]*(e[-+]\d+)?")
GATES = re.compile(r"^netlist +([\d,]+) gates", re.MULTILINE)
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def prose(page: Path) -> str:
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def dead_links(page: Path) -> Iterator[str]:
    for path, anchor in LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page))):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{page}: the link to {path}{'#' * bool(anchor)}{anchor} is dead"


def with_real_output(page: Path, folder: Path) -> str:
    """Runs the page's examples, and returns its text with what the commands of its `console` blocks print."""
    for name in ("netlists", "scripts"):
        shutil.copytree(ROOT / name, folder / name)

    def run(runner: list[str], code: str) -> str:
        done = subprocess.run(
            [*runner, "-c", SETTING_UP.sub("", code)],
            cwd=folder,
            env=ENVIRONMENT,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        if done.returncode:
            sys.exit(f"{page}: this example failed with status {done.returncode}:\n{code}\n{done.stdout}")
        return done.stdout

    def rerun(block: re.Match) -> str:
        language, code = block.groups()
        if language == "json":
            load_circuit(json.loads(code))
        elif language in ("sh", "python"):
            run(["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable], code)
        elif language == "console":  # a refusal is output like any other
            commands = re.findall(r"^\$ (.*)", code, re.MULTILINE)
            code = "".join(f"$ {each}\n" + run(["bash"], f"{each}\ntest $? -le 3") for each in commands)
        return f"```{language}\n{code}```"

    return BLOCK.sub(rerun, page.read_text(encoding="utf-8"))


def is_alike(stored: str, fresh: str) -> bool:
    """Another processor may round a fit otherwise. That moves a few gates, and with them all shots and measurements."""
    outlines = {" ".join(FIGURES.sub("#", text).split()) for text in (stored, fresh)}
    gates = ([int(count.replace(",", "")) for count in GATES.findall(text)] for text in (stored, fresh))
    return len(outlines) == 1 and all(abs(old - new) <= old / 10 for old, new in zip(*gates, strict=True))


def staleness(page: Path, fresh: str, refresh: bool, is_generated: bool) -> Iterator[str]:
    stored = page.read_text(encoding="utf-8")
    if fresh != stored and refresh:
        page.write_text(fresh, encoding="utf-8")
    elif fresh != stored and (is_generated or not is_alike(stored, fresh)):
        changes = difflib.unified_diff(
            stored.splitlines(), fresh.splitlines(), "stored", "now", n=0, lineterm=""
        )
        yield "\n".join([f"{page} is stale; `python scripts/check_docs.py --refresh` rewrites it", *changes])


def main() -> None:
    refresh = "--refresh" in sys.argv
    named = [Path(name).resolve() for name in sys.argv[1:] if name != "--refresh"]
    pages = named or [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    makers = {ROOT / name: make for name, make in PAGES.items()}
    faults = []
    for page in pages:
        print(os.path.relpath(page), flush=True)
        with tempfile.TemporaryDirectory() as folder:
            fresh = makers[page]() if page in makers else with_real_output(page, Path(folder))
        faults += staleness(page, fresh, refresh, page in makers)
    faults += [fault for page in pages for fault in dead_links(page)]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
