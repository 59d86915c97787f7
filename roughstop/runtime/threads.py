"""Running a request's tasks on threads, with progress and cancellation.

Every torch operation runs on one thread, and cores are used by running independent chunks or
strikes side by side. These tensors are too small to gain from splitting an operation, and the
numbers then do not depend on how many cores there are.
"""

import copy
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event, local
from typing import TypeVar

import torch

from roughstop.errors import Canceled
from roughstop.runtime import heap
from roughstop.runtime.cores import MAX_THREADS, available_cores
from roughstop.runtime.progress import Report

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


_thread = local()


class Runner:
    """Runs tasks, on a pool if it has one, and lets them notice a cancellation.

    Work that is given a runner calls its `report` with the fraction that is done, from 0 to 1.
    """

    def __init__(
        self, pool: ThreadPoolExecutor | None = None, canceled: Callable[[], bool] | None = None
    ) -> None:
        self._pool = pool
        self._canceled = canceled
        self._abandoned = Event()
        self.report: Report = lambda _: None

    def reporting(self, report: Report) -> "Runner":
        """Returns a runner on the same threads, whose work tells its progress to `report`."""
        other = copy.copy(self)
        other.report = report
        return other

    def silent(self) -> "Runner":
        """Returns a runner for work that does not move this one's progress."""
        return self.reporting(lambda _: None)

    def split(self, fraction: float) -> tuple["Runner", "Runner"]:
        """Returns runners for the first `fraction` of this one's work, and for the rest."""
        return self.between(0.0, fraction), self.between(fraction, 1.0)

    def between(self, start: float, end: float) -> "Runner":
        """Returns a runner for the work from one fraction of this one's to another."""
        return self.reporting(lambda done: self.report(start + (end - start) * done))

    def abandon(self) -> None:
        """Makes every task that is still running raise `Canceled` at its next check."""
        self._abandoned.set()

    def check(self) -> None:
        """Raise `Canceled` if the caller has given up; long loops call this."""
        if self._abandoned.is_set() or (self._canceled and self._canceled()):
            raise Canceled("pricing was canceled")

    def map(self, task: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """Yields the results in order, with few in flight. Tasks may call `map` themselves."""

        def run(item: _Item) -> _Result:
            self.check()
            heap.trim()
            with torch.inference_mode():
                return task(item)

        items = list(items)
        if self._pool is None or len(items) == 1:
            yield from map(run, items)
            return
        pending: deque[tuple[Future[_Result], _Item]] = deque()
        for item in items:
            pending.append((self._pool.submit(run, item), item))
            if len(pending) > 2 * MAX_THREADS:
                yield _first_result(pending, run)
        while pending:
            yield _first_result(pending, run)


def _first_result(
    pending: deque[tuple[Future[_Result], _Item]], run: Callable[[_Item], _Result]
) -> _Result:
    """Returns the first pending result.

    A thread of the pool does not wait for tasks that no other has begun, but runs them itself.
    Nested calls of `map` would otherwise deadlock.
    """
    for index in range(len(pending) if getattr(_thread, "pooled", False) else 0):
        future, item = pending[index]
        if pending[0][0].done():
            break
        if future.cancel():
            pending[index] = Future(), item
            pending[index][0].set_result(run(item))
    return pending.popleft()[0].result()


def _set_up_pooled_thread() -> None:
    _thread.pooled = True
    _set_up_thread()


def _set_up_thread() -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # survival probabilities underflow, and denormals are slow


@contextmanager
def running(threads: int | None, canceled: Callable[[], bool] | None = None) -> Iterator[Runner]:
    """Gives a runner on `threads` cores, by default all, and puts torch's settings back after."""
    threads = min(threads or available_cores(), MAX_THREADS)
    pool = ThreadPoolExecutor(threads, initializer=_set_up_pooled_thread) if threads > 1 else None
    runner = Runner(pool, canceled)
    torch_threads = torch.get_num_threads()
    _set_up_thread()
    try:
        with torch.inference_mode():
            yield runner
    finally:
        runner.abandon()
        if pool:
            pool.shutdown(cancel_futures=True)
        torch.set_flush_denormal(False)
        torch.set_num_threads(torch_threads)
