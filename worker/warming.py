"""Start a compute process, and fall back to the CPU if `--device auto` finds a faulty GPU."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace

from worker.child import Child, ChildDied
from worker.config import WorkerConfig
from worker.connection import StartupError

_log = logging.getLogger(__name__)

_TRIES = 3  # starts of a process that keeps dying by itself, before the worker gives up
_POLL_SECONDS = 0.25


class Warmer:
    """Starts compute processes. `device` is the one that the latest of them chose."""

    def __init__(self, config: WorkerConfig, stopping: threading.Event) -> None:
        self._config = config
        self._stopping = stopping
        self.device = config.device

    def start(self, while_waiting: Callable[[], None]) -> Child | None:
        """A process that is ready; None if the worker is stopping. Raises `StartupError`."""
        deaths = 0
        while not self._stopping.is_set():
            self.device = self._config.device
            try:
                return self._attempt(while_waiting)
            except StartupError as error:
                if not self._fall_back(str(error)):
                    raise
            except ChildDied as death:
                cause = f"the compute process {death} while starting"
                # A kill comes from outside, and says nothing of the next process.
                if not death.killed and self._fall_back(cause):
                    continue
                deaths += not death.killed
                if deaths == _TRIES:
                    raise StartupError(f"{cause}; the log above may say why") from None
                _log.warning("compute process lost", extra={"cause": cause})
                self._stopping.wait(_POLL_SECONDS)
        return None

    def _attempt(self, while_waiting: Callable[[], None]) -> Child | None:
        child = Child("worker.compute", self._config)
        # On a full machine the API and the leases come first, and then short jobs.
        child.lower_priority(5 if self._config.quick else 8)
        while not self._stopping.is_set():
            message = child.receive(_POLL_SECONDS) or {}
            self.device = message.get("device", self.device)
            if "ready" in message:
                return child
            if "fatal" in message:
                child.stop()
                raise StartupError(message["fatal"])
            while_waiting()
        child.stop()
        return None

    def _fall_back(self, cause: str) -> bool:
        """Switch to the CPU if the GPU was chosen by `auto`; return whether it did."""
        if self._config.device != "auto" or not self.device.startswith("cuda"):
            return False
        _log.warning("the GPU does not work: using the CPU", extra={"cause": cause})
        self._config = replace(self._config, device="cpu")
        return True
