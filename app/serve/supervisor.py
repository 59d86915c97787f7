"""Keep the workers and the embedded Valkey of `serve` alive."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

from app.serve.valkey import EmbeddedValkey
from worker.child import Child, ChildDied
from worker.config import WorkerConfig
from worker.connection import StartupError

_log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.1
_RESTART_SECONDS = 1  # the least time between two starts of one process
_STOP_SECONDS = 10


@contextlib.contextmanager
def supervised_valkey(valkey: EmbeddedValkey) -> Iterator[None]:
    """Run Valkey for the length of the block, restarting it whenever it dies."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_CHECK_SECONDS):
            if not valkey.alive:
                _log.warning("restarting Valkey")
                try:
                    valkey.start()
                except (StartupError, OSError) as error:
                    _log.error("Valkey did not start", extra={"cause": str(error)})
                done.wait(_RESTART_SECONDS)

    with contextlib.ExitStack() as cleanup:
        cleanup.callback(valkey.stop)
        try:
            valkey.start()
        except OSError as error:
            raise StartupError(f"the embedded Valkey did not start: {error}") from None
        watcher = threading.Thread(target=watch)
        watcher.start()
        cleanup.callback(watcher.join)
        cleanup.callback(done.set)
        yield


@contextlib.contextmanager
def supervised_workers(configs: list[WorkerConfig], stopping: threading.Event) -> Iterator[None]:
    """Run a worker for each config until `stopping` is set, replacing those that die.

    A worker that cannot start at all, as on a device that is not there, sets `stopping` and makes
    the block raise `StartupError`. If that happens to a quick worker, the service runs without it,
    because a GPU may admit only one process.
    """
    reasons: list[str] = []

    def watch(config: WorkerConfig) -> None:
        first = True
        while not stopping.is_set():
            started = time.monotonic()
            if (reason := _run_one(config, stopping)) and first and not config.quick:
                reasons.append(reason)
                stopping.set()
            elif reason:
                _log.error("worker did not start", extra={"cause": reason, "quick": config.quick})
                if first:
                    return
            first = False
            stopping.wait(started + _RESTART_SECONDS - time.monotonic())

    watchers = [threading.Thread(target=watch, args=[config]) for config in configs]
    for watcher in watchers:
        watcher.start()
    try:
        yield
    finally:
        stopping.set()
        for watcher in watchers:
            watcher.join()
    if reasons:
        raise StartupError(reasons[0])


def _run_one(config: WorkerConfig, stopping: threading.Event) -> str | None:
    """Run a worker until it dies or must stop. Returns the reason if it could not start."""
    try:
        worker = Child("worker", config)
    except OSError as error:
        return f"cannot start a worker process: {error.strerror}"
    try:
        while not stopping.is_set():
            if message := worker.receive(_CHECK_SECONDS):
                return str(message["fatal"])
    except ChildDied as death:
        if not stopping.is_set():
            _log.warning("replacing worker", extra={"cause": str(death)})
    finally:
        worker.stop(grace=_STOP_SECONDS)
    return None
