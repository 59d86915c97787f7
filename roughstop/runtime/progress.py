"""One rising fraction for a request whose parts may run side by side."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock

Report = Callable[[float], None]  # takes the fraction of a stage that is done, from any thread
Listener = Callable[[str, float], None]

_LEAST_STEP = 0.002


class ProgressMeter:
    """Adds up the progress of a request's stages for a listener, and their time in `seconds`."""

    def __init__(self, listener: Listener | None) -> None:
        self._listener = listener
        self._lock = Lock()
        self._done = 0.0
        self._told = ("", 0.0)
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def stage(self, name: str, fraction: float) -> Iterator[Report]:
        """Times a stage that is a `fraction` of the request, and gives it a `Report` to call."""
        began, reached = time.perf_counter(), 0.0

        def report(done: float) -> None:
            nonlocal reached
            with self._lock:
                done = min(max(done, reached), 1.0)
                self._done += fraction * (done - reached)
                reached = done
                self._tell(name, min(self._done, 1 - _LEAST_STEP), not done)

        report(0.0)
        yield report
        report(1.0)
        with self._lock:
            self.seconds[name] += time.perf_counter() - began

    def skip(self, fraction: float) -> None:
        """Counts as done a fraction of the work that turned out not to be needed."""
        with self._lock:
            self._done += fraction

    def finish(self, name: str) -> None:
        with self._lock:
            self._tell(name, 1.0, True)

    def _tell(self, name: str, fraction: float, begins: bool) -> None:
        stage, told = self._told
        if self._listener and (fraction >= told + _LEAST_STEP / 2 or (begins and name != stage)):
            self._told = name, fraction
            self._listener(name, fraction)
