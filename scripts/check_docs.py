"""Runs every shell and Python example in the README and docs/, and loads every JSON one.

The examples of one page share a scratch copy of netlists/, scripts/ and docs/, and run in order. The commands
that install and test are left out: `.ci/run` calls them itself.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from circ_compile import load_circuit

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(sh|python|json)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SETTING_UP = re.compile(r"^(scripts/(setup|test)\.sh|source \.venv/).*", re.MULTILINE)


def check_page(page: Path, folder: Path) -> int:
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        if not (page.parent / link).exists():
            sys.exit(f"{page.name}: the link to {link} is broken")
    for name in ("netlists", "scripts", "docs"):
        shutil.copytree(ROOT / name, folder / name)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    blocks = BLOCK.findall(text)
    for language, code in blocks:
        if language == "json":
            load_circuit(json.loads(code))
            continue
        runner = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
        done = subprocess.run(
            [*runner, "-c", SETTING_UP.sub("", code)], cwd=folder, env=environment, stdout=subprocess.DEVNULL
        )
        if done.returncode:
            sys.exit(f"{page.name}: this example failed with status {done.returncode}:\n{code}")
    return len(blocks)


def main() -> None:
    for page in [Path(name) for name in sys.argv[1:]] or [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/**/*.md")),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            print(f"{page.name}: {check_page(page, Path(folder))} examples", flush=True)


if __name__ == "__main__":
    main()
