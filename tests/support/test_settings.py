import gc
from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401  (which loads its BLAS, and numpy's)
from threadpoolctl import threadpool_info

from circ_compile.support import settings
from circ_compile.support.garbage import collection_paused
from circ_compile.support.settings import one_blas_thread
from circ_compile.support.workers import Workers


def blas_threads(*_):
    """Aer's own BLAS is built without threads."""
    libraries = (each for each in threadpool_info() if each["user_api"] == "blas")
    return {each["num_threads"] for each in libraries if each.get("threading_layer") != "disabled"}


@pytest.fixture
def two_blas_threads():
    libraries = settings._libraries.__wrapped__(0)
    counts = [library.num_threads for library in libraries]
    settings._set_threads(libraries, [2] * len(libraries))
    yield
    settings._set_threads(libraries, counts)


@pytest.mark.parametrize(
    ("setting", "state"), [(one_blas_thread, blas_threads), (collection_paused, gc.isenabled)]
)
def test_a_setting_lasts_until_the_last_of_two_threads_has_left(two_blas_threads, setting, state):
    usual, first, second = state(), setting(), setting()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        second.__enter__()
        other.submit(first.__exit__, None, None, None).result()
        assert state() != usual
        second.__exit__(None, None, None)
        assert state() == usual


def test_every_task_has_one_thread_of_blas(two_blas_threads):
    for jobs in (1, 2):
        assert list(Workers(jobs).map(blas_threads, None, range(3))) == [{1}] * 3
    assert blas_threads() == {2}
