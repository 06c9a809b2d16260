"""A job of Qiskit's that can be stopped."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from qiskit.primitives import PrimitiveJob
from qiskit.providers import JobStatus


class StoppableJob(PrimitiveJob):
    """Starts `work` at once, on a thread that does not outlive the script.

    `work` gets a function to call now and then, which raises once the job is cancelled or `result` is interrupted.
    """

    def __init__(self, work: Callable[[Callable[[], None]], Any]) -> None:
        super().__init__(None)
        self._future: Future[Any] | None = Future()
        threading.Thread(target=_run, args=(work, self._future), daemon=True).start()

    def result(self) -> Any:
        try:
            return super().result()
        except KeyboardInterrupt:
            self.cancel()
            raise

    def status(self) -> JobStatus:
        is_running = self._future is not None and not self._future.done()
        return JobStatus.RUNNING if is_running else super().status()


def _run(work: Callable[[Callable[[], None]], Any], future: "Future[Any]") -> None:
    """The future stays pending until the end, so that it can be cancelled at any time."""

    def go_on() -> None:
        if future.cancelled():
            raise CancelledError

    try:
        result = work(go_on)
    except BaseException as error:
        if future.set_running_or_notify_cancel():
            future.set_exception(error)
    else:
        if future.set_running_or_notify_cancel():
            future.set_result(result)
