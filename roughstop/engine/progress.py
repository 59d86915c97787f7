"""One rising fraction for a request that runs in stages and groups of strikes."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock

from roughstop.simulation.runtime import Report

Listener = Callable[[str, float], None]

_LEAST_STEP = 0.002


class Progress:
    """Stages take turns, and each covers a stated share of the whole."""

    def __init__(self, listener: Listener | None) -> None:
        self._listener = listener
        self._lock = Lock()
        self._start = 0.0
        self._told = ("", 0.0)
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def stage(self, name: str, share: float) -> Iterator[Report]:
        """Gives the function to which the stage reports how much of it is done."""
        began, start = time.perf_counter(), self._start

        def report(done: float) -> None:
            self.tell(name, start + share * min(done, 1.0))

        report(0.0)
        yield report
        self._start += share
        self.seconds[name] += time.perf_counter() - began

    def tell(self, name: str, fraction: float) -> None:
        with self._lock:
            stage, told = self._told
            fraction = min(max(fraction, told), 1.0)
            if self._listener and (name != stage or fraction >= min(told + _LEAST_STEP, 1.0)):
                self._told = name, fraction
                self._listener(name, fraction)
