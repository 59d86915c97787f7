"""Run claimed jobs in the warm compute process, and watch over them."""

import contextlib
import json
import logging
import threading
import time
from collections.abc import Callable

from roughstop.schema.job import Problem, Progress
from worker.child import Child, ChildDied
from worker.config import WorkerConfig
from worker.connection import StartupError
from worker.jobs import Claim, Outcome, crashed
from worker.problems import problem
from worker.records import UnknownFormat, check_format

_log = logging.getLogger(__name__)

_RENEW_SECONDS = 0.25  # also how soon progress shows, and a cancellation is noticed
_CANCEL_SECONDS = 1.5  # after which a job that will not stop is killed


class Runner:
    """Owns the compute process, and replaces it when it has died."""

    def __init__(self, config: WorkerConfig, stopping: threading.Event) -> None:
        self._config = config
        self._stopping = stopping
        self._child: Child | None = None

    @property
    def warm(self) -> bool:
        """Whether a job can start at once."""
        return self._child is not None and self._child.alive

    def warm_up(self, while_waiting: Callable[[], None] = lambda: None) -> None:
        """Start a compute process, and return once it is ready or the worker is stopping."""
        self.close()
        self._child = Child("worker.compute", self._config)
        try:
            while not (message := self._child.receive(_RENEW_SECONDS)):
                if self._stopping.is_set():
                    return
                while_waiting()
        except ChildDied as death:
            raise ChildDied(f"the compute process {death} while starting") from None
        if "fatal" in message:
            self.close()
            raise StartupError(message["fatal"])

    def run(self, claim: Claim, renew: Callable[[Progress], bool]) -> Outcome | None:
        """Run a job to its end. None if `renew` found that the job is no longer ours."""
        assert self._child is not None
        record = claim.record
        try:
            check_format(record)
        except UnknownFormat as error:
            return Outcome("failed", error=problem(501, "unknown_format", str(error)))
        self._child.send(
            {
                "job_id": claim.job_id,
                "request_id": record["request_id"],
                "owner": record["owner"],
                "request": json.loads(record["request"]),
                "default_exercise": "default_exercise" in record,
            }
        )
        try:
            return self._watch(self._child, renew)
        except ChildDied as death:
            _log.warning("compute process lost", extra={"cause": str(death)})
            return crashed(str(death))

    def close(self) -> None:
        """End the compute process."""
        if self._child is not None:
            self._child.stop()
            self._child = None

    def _watch(self, child: Child, renew: Callable[[Progress], bool]) -> Outcome | None:
        progress = Progress(stage="starting", fraction=0)
        started = renewed = time.monotonic()
        while True:
            message = child.receive(_RENEW_SECONDS / 2) or {}
            if "progress" in message:
                progress = Progress(**message["progress"])
            elif "result" in message:
                return Outcome("succeeded", result=message["result"], stage=progress.stage)
            elif "error" in message:
                return Outcome("failed", error=Problem(**message["error"]))

            if self._stopping.is_set():
                self.close()
                return Outcome("returned")
            if time.monotonic() - started > self._config.job_timeout_seconds:
                self._interrupt(child)
                return Outcome("failed", error=self._timed_out())
            if time.monotonic() - renewed > _RENEW_SECONDS:
                if not renew(progress):
                    self._interrupt(child)
                    return None
                renewed = time.monotonic()

    def _interrupt(self, child: Child) -> None:
        child.send({"cancel": True})
        deadline = time.monotonic() + _CANCEL_SECONDS
        with contextlib.suppress(ChildDied):
            while (left := deadline - time.monotonic()) > 0:
                message = child.receive(left)
                if message and "progress" not in message:
                    return
        self.close()

    def _timed_out(self) -> Problem:
        detail = (
            f"the job ran longer than the limit of {self._config.job_timeout_seconds:g} s: "
            "lower accuracy, exercise_dates or the number of strikes, or raise settings.tolerance"
        )
        return problem(422, "timed_out", detail)
