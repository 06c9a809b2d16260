import os
import shlex
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from circ_compile.cli.main import run

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    folder = os.environ.get("CIRC_COMPILE_CORPUS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CIRC_COMPILE_CORPUS does not name the corpus")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    """Finds an outside program. Its absence skips the test, except in CI, where it fails it."""

    def find(*names):
        for name in names:
            if path := shutil.which(name):
                return path
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")

    return find


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs a command line in this process and in an empty folder. Returns its output, or its error if it fails."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CIRC_COMPILE_TRACEBACK", "1")

    def call(line, status=0):
        found, (out, err) = run(shlex.split(line)), capfd.readouterr()
        assert found == status, out + err
        return err if status > 1 else out

    return call
