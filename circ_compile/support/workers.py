"""Running tasks on local threads or on a Dask cluster, through one ordered map."""

import contextlib
import contextvars
import os
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, TypeVar

from circ_compile.support.errors import InputError, import_extra
from circ_compile.support.integers import ceil_div
from circ_compile.support.progress import progress
from circ_compile.support.settings import one_blas_thread

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

Submit = Callable[[Any], Callable[[], Any]]  # starts a task, and gives a function that waits for its result

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_TASKS_PER_THREAD = 2  # in flight
_WORTH_THREADS, _SHARES = 2**17, 4  # entries of an array, and the shares that it is then made in
_IS_AHEAD = contextvars.ContextVar("is_ahead", default=False)


@dataclass(frozen=True)
class Workers:
    """Where tasks run: `jobs` local threads (default: all cores), or the Dask cluster at `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs must be at least 1, not {self.jobs}")

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """`function(shared, task)` for each task, in order, with only a few results held at a time.

        `function` must be a pure, module-level function that leaves `shared` unchanged and does its
        heavy work without the GIL. A cluster may run a task twice; `shared` is sent to it once. Each task has
        one thread of BLAS, so that it rounds alike wherever it runs.
        """
        if self.scheduler is None and self._local_threads == 1:
            yield from (_call(function, shared, task) for task in tasks)
            return
        pool = self._threads if self.scheduler is None else self._cluster
        with pool(function, shared) as (submit, threads):
            running: deque[Callable[[], Result]] = deque()
            for task in tasks:
                running.append(submit(task))
                if len(running) > _TASKS_PER_THREAD * threads:
                    yield running.popleft()()
            while running:
                yield running.popleft()()

    def map_ranges(
        self, function: Callable[[Shared, range], Result], shared: Shared, count: int, step: int, label: str
    ) -> Iterable[Result]:
        """`map` over `range(count)` in pieces of `step`, with a progress bar."""
        tasks = (range(start, min(start + step, count)) for start in range(0, count, step))
        return progress(self.map(function, shared, tasks), label, ceil_div(count, step))

    def ahead(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """`function(task)` for each task, in order, while other threads of this process work on the next few."""
        if (
            self._local_threads == 1 or _IS_AHEAD.get()
        ):  # a task that waited for its own pool might wait for ever
            yield from map(function, tasks)
            return
        pool, running = _lasting_pool(self._local_threads, os.getpid()), deque["Future[Result]"]()
        try:
            for task in tasks:
                context = contextvars.copy_context()  # which has the caller's settings for numpy's errors
                context.run(_IS_AHEAD.set, True)
                running.append(pool.submit(context.run, function, task))
                if len(running) > self._local_threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()

    def fill(self, function: Callable[[slice, int], None], rows: int, columns: int, entries: int) -> None:
        """`function` fills some rows of one column of an array, which has about that many `entries`. This fills all.

        A large one is made in shares, which are the same on any number of threads.
        """
        is_large = entries >= _WORTH_THREADS
        step = ceil_div(rows, ceil_div(_SHARES, columns)) if is_large else rows
        shares = product((slice(start, start + step) for start in range(0, rows, step)), range(columns))
        for _ in (self.ahead if is_large else map)(lambda share: function(*share), shares):
            pass

    @property
    def _local_threads(self) -> int:
        return self.jobs or _cores()

    @contextlib.contextmanager
    def _threads(self, function: Callable[..., Any], shared: Any) -> Iterator[tuple[Submit, int]]:
        jobs = self._local_threads
        pool = ThreadPoolExecutor(jobs)
        try:
            yield (lambda task: pool.submit(_call, function, shared, task).result), jobs
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    @contextlib.contextmanager
    def _cluster(self, function: Callable[..., Any], shared: Any) -> Iterator[tuple[Submit, int]]:
        distributed = import_extra("distributed", "dask", "--scheduler")
        with _cluster_errors(f"cannot reach a Dask scheduler at {self.scheduler}"):
            client = distributed.Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        failure = f"the Dask cluster at {self.scheduler} failed"

        def submit(task: Any) -> Callable[[], Any]:
            with _cluster_errors(failure):
                future = client.submit(_run, function, payload, _Sealed(task), pure=False)
            return lambda: wait_for(future)

        def wait_for(future: Any) -> Any:
            with _cluster_errors(failure):
                outcome = future.result()
            if outcome.error is not None:
                raise outcome.error
            return outcome.result

        try:
            with _cluster_errors(failure):
                try:
                    client.wait_for_workers(1, timeout=_WORKER_SECONDS)
                except TimeoutError:
                    raise InputError(f"the Dask scheduler at {self.scheduler} has no workers") from None
                # A task, unlike scattered data, is kept by the scheduler and survives the loss of a worker.
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    payload = client.submit(_Sealed(shared).open, key=f"shared-{uuid.uuid4().hex}")
                threads = self.jobs or max(1, sum(client.nthreads().values()))
            yield submit, threads
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                client.close()


@cache
def _lasting_pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Starting a thread takes as long as a small task. A forked process inherits none, so it gets its own pool."""
    return ThreadPoolExecutor(threads)


@contextlib.contextmanager
def _cluster_errors(what: str) -> Iterator[None]:
    """Dask reports a bad address or a lost scheduler by many kinds of exception, plain `Exception` included."""
    import asyncio

    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, asyncio.CancelledError) as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"{what}: {cause}") from error


@dataclass(frozen=True)
class _Outcome:
    """A task's own error travels as a value, so that it is not taken for a failure of the cluster."""

    result: Any
    error: Exception | None


class _Sealed:
    """Hides a value from Dask, which would otherwise search and rebuild containers."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def open(self) -> Any:
        return self.value


def _call(function: Callable[[Shared, Task], Result], shared: Shared, task: Task) -> Result:
    with one_blas_thread():
        return function(shared, task)


def _run(function: Callable[..., Any], shared: Any, task: _Sealed) -> _Outcome:
    try:
        return _Outcome(_call(function, shared, task.open()), None)
    except Exception as error:
        return _Outcome(None, error)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
