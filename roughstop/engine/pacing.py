"""Progress for one part, paced by the estimated seconds of each stage of its work."""

from collections.abc import Iterator
from contextlib import contextmanager

from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner


class Pacer:
    """Spreads a `fraction` of the request's progress over `seconds` of estimated work."""

    def __init__(
        self, runner: Runner, meter: ProgressMeter, fraction: float, seconds: float
    ) -> None:
        self._runner, self._meter = runner, meter
        self._left, self._pace = fraction, fraction / (seconds or 1.0)

    @contextmanager
    def stage(self, name: str, seconds: float) -> Iterator[Runner]:
        """Gives a runner whose reports move the request's progress through this stage."""
        self._left -= self._pace * seconds
        with self._meter.stage(name, self._pace * seconds) as report:
            yield self._runner.reporting(report)

    def skip(self, seconds: float) -> None:
        """Counts as done some estimated work that the store has spared."""
        self._left -= self._pace * seconds
        self._meter.skip(self._pace * seconds)

    def finish(self) -> None:
        """Counts as done whatever else was estimated, and turned out not to be needed."""
        self._meter.skip(max(self._left, 0.0))
