"""Where and how a request runs: device, threads, progress and cancellation.

Every torch operation runs on one thread, and cores are used by running independent chunks or
strikes side by side. These tensors are too small to gain from splitting an operation, and the
numbers then do not depend on how many cores there are.
"""

import functools
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from threading import Event, local
from typing import Any, TypeVar

import torch

from roughstop.cores import MAX_THREADS, available_cores
from roughstop.errors import Canceled, PricingError
from roughstop.simulation import heap

_log = logging.getLogger(__name__)

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

Report = Callable[[float], None]  # takes the share of a stage that is done, from any thread

_thread = local()


def pick_device(name: str) -> torch.device:
    """The device for `auto`, `cpu`, `cuda` or `cuda:K`."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() and _gpu_works() else "cpu"
    kind, colon, index = name.partition(":")
    if name != "cpu" and not (kind == "cuda" and (index.isdecimal() or not colon)):
        raise PricingError(f"unknown device {name!r}; use auto, cpu or cuda:K")
    if kind == "cuda" and int(index or 0) >= torch.cuda.device_count():
        raise PricingError(f"device {name} is not available; use cpu or auto")
    return torch.device(f"cuda:{index or 0}" if kind == "cuda" else "cpu")


@functools.cache
def _gpu_works() -> bool:
    """torch also reports a card that it has no kernels for."""
    try:
        ones = torch.ones(2, 2, device="cuda")
        (ones @ ones).sum().item()
    except Exception as error:
        _log.warning("the GPU does not work (%s): using the CPU", str(error).partition("\n")[0])
        return False
    return True


def block_of(device: torch.device) -> int:
    """Paths for one pass over a wide table: what a CPU's cache holds, or all that a GPU takes."""
    return 2048 if device.type == "cpu" else 2**17


def resolve(name: str) -> Any:
    """The class registered as `module:Name`."""
    module, _, attribute = name.partition(":")
    return getattr(import_module(module), attribute)


class Runner:
    """Runs tasks, on a pool if it has one, and lets them notice a cancellation."""

    def __init__(
        self, pool: ThreadPoolExecutor | None = None, canceled: Callable[[], bool] | None = None
    ) -> None:
        self._pool = pool
        self._canceled = canceled
        self.abandoned = Event()

    def check(self) -> None:
        """Raise `Canceled` if the caller has given up; long loops call this."""
        if self.abandoned.is_set() or (self._canceled and self._canceled()):
            raise Canceled("pricing was canceled")

    def map(self, task: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """Results in order, with a bounded number in flight. Tasks may call `map` themselves."""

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
    """A thread of the pool does not wait for tasks that no other has begun, but runs them."""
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
    """A runner on `threads` cores, by default all; torch's settings are put back afterwards."""
    threads = min(threads or available_cores(), MAX_THREADS)
    pool = ThreadPoolExecutor(threads, initializer=_set_up_pooled_thread) if threads > 1 else None
    runner = Runner(pool, canceled)
    torch_threads = torch.get_num_threads()
    _set_up_thread()
    try:
        with torch.inference_mode():
            yield runner
    finally:
        runner.abandoned.set()
        if pool:
            pool.shutdown(cancel_futures=True)
        torch.set_flush_denormal(False)
        torch.set_num_threads(torch_threads)
