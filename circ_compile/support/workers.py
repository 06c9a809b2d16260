"""Running tasks on local threads or on a Dask cluster, through one ordered map."""

import contextlib
import os
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from circ_compile.support.errors import InputError, import_extra
from circ_compile.support.progress import progress

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

Submit = Callable[[Any], Any]

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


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
        heavy work without the GIL. A cluster may run a task twice; `shared` is sent to it once.
        """
        pool = self._threads if self.scheduler is None else self._cluster
        with pool(function, shared) as (submit, slots):
            running: deque[Any] = deque()
            for task in tasks:
                running.append(submit(task))
                if len(running) > 2 * slots:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()

    def map_ranges(
        self, function: Callable[[Shared, range], Result], shared: Shared, count: int, step: int, label: str
    ) -> Iterable[Result]:
        """`map` over `range(count)` in pieces of `step`, with a progress bar."""
        tasks = (range(start, min(start + step, count)) for start in range(0, count, step))
        return progress(self.map(function, shared, tasks), label, -(-count // step))

    @contextlib.contextmanager
    def _threads(self, function: Callable[..., Any], shared: Any) -> Iterator[tuple[Submit, int]]:
        jobs = self.jobs or _cores()
        pool = ThreadPoolExecutor(jobs)
        try:
            yield (lambda task: pool.submit(function, shared, task)), jobs
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    @contextlib.contextmanager
    def _cluster(self, function: Callable[..., Any], shared: Any) -> Iterator[tuple[Submit, int]]:
        distributed = import_extra("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {self.scheduler}: {error}") from error
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            # A task, unlike scattered data, is kept by the scheduler and survives the loss of a worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                payload = client.submit(_Sealed(shared).open, key=f"shared-{uuid.uuid4().hex}")
            slots = self.jobs or max(1, sum(client.nthreads().values()))
            yield (lambda task: client.submit(_run, function, payload, _Sealed(task), pure=False)), slots
        except TimeoutError as error:
            raise InputError(f"the Dask scheduler at {self.scheduler} has no workers") from error
        except (distributed.KilledWorker, distributed.CancelledError, ConnectionError) as error:
            raise InputError(f"the Dask cluster at {self.scheduler} failed: {error}") from error
        finally:
            client.close()


class _Sealed:
    """Hides a value from Dask, which would otherwise search and rebuild containers."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def open(self) -> Any:
        return self.value


def _run(function: Callable[..., Any], shared: Any, task: _Sealed) -> Any:
    return function(shared, task.open())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
