import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
