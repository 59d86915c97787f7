"""Run a claimed job in the compute process: relay its progress, and enforce its time limits."""

import contextlib
import logging
import threading
import time
from base64 import b64decode, b64encode
from collections.abc import Callable, Sequence
from dataclasses import replace

from roughstop.schema.job import JobKind, Problem, Progress
from worker.child import Child, ChildDied, Message
from worker.config import WorkerConfig
from worker.jobs import SHORT_SECONDS
from worker.orders import JobClaim
from worker.outcomes import JobOutcome, Result, crashed, device_failed
from worker.problems import problem
from worker.records import KINDS, Record, UnknownFormat
from worker.warming import Warmer

_log = logging.getLogger(__name__)

_RENEW_SECONDS = 0.25  # also how soon progress shows, and a cancellation is noticed
_CANCEL_SECONDS = 1.5  # a canceled job that has not stopped by then is killed
_OVERRUN_SECONDS = 20  # a quick worker hands back a job that runs longer than this
_HOLD_SECONDS = 30  # the planned requests of split jobs are let go after this long without a part
_TO_SAVE_TIME: dict[JobKind, str] = {
    "price": "lower accuracy, exercise_dates or the number of strikes, or raise settings.tolerance",
    "calibration": "send the quotes of fewer expiries, or a shorter history",
    "risk": "lower accuracy, take fewer scenarios, or split the book by name",
}


class JobRunner:
    """Owns the compute process, and replaces it when it has died."""

    def __init__(self, config: WorkerConfig, stopping: threading.Event) -> None:
        self._config = config
        self._stopping = stopping
        self._warmer = Warmer(config, stopping)
        self._child: Child | None = None
        self._compiling = False
        self._held: list[str] = []  # the split jobs whose requests the compute process has
        self._last_part = self._started = 0.0

    @property
    def device(self) -> str:
        """The device on which jobs run."""
        return self._warmer.device

    @property
    def warm(self) -> bool:
        """Whether a job can start at once."""
        return self._child is not None and self._child.alive

    def warm_up(self, while_waiting: Callable[[], None] = lambda: None) -> None:
        """Start a compute process, and return once it is ready or the worker is stopping."""
        self.close()
        self._child, self._compiling = self._warmer.start(while_waiting), False

    def is_short(self, record: Record, while_waiting: Callable[[], None]) -> bool:
        """Whether a job is estimated at a few seconds, given what the store holds for it."""
        assert self._child is not None
        if not record.readable:
            return False
        if "seems_short" in record.fields:  # even with an empty store
            return True
        if record.kind == "risk":  # the store spares it nothing
            return False
        self._child.send(_job_message(record) | {"within": SHORT_SECONDS})
        deadline = time.monotonic() + _OVERRUN_SECONDS
        try:
            while time.monotonic() < deadline and not self._stopping.is_set():
                if self._compiling:
                    deadline = time.monotonic() + _OVERRUN_SECONDS
                if message := self._receive(self._child, _RENEW_SECONDS):
                    if "short" in message:
                        return bool(message["short"])
                    break
                while_waiting()
        except ChildDied as death:
            _log.warning("compute process lost", extra={"cause": str(death)})
        self.close()
        return False

    def lacks_request(self, claim: JobClaim) -> bool:
        """Whether a part needs its job's request. The assembly always does, in order to file it."""
        return claim.part is not None and (claim.assembles or claim.job_id not in self._held)

    def run(
        self,
        claim: JobClaim,
        renew: Callable[[Progress], bool],
        request: bytes | None = None,
        results: Sequence[bytes] = (),
    ) -> JobOutcome | None:
        """Run a job or a part to its end. Returns None if `renew` reports that the claim was lost.

        A part is given the `request` if it lacks it, and an assembly the other parts' `results`.
        """
        assert self._child is not None
        self._started = time.monotonic()
        if self._is_overdue(claim):
            return self._timed_out(claim)
        try:
            whole = claim.part is None
            self._child.send(
                _job_message(claim.record) if whole else _part_message(claim, request, results)
            )
        except UnknownFormat as error:
            return JobOutcome("failed", error=problem(501, "unknown_format", str(error)))
        try:
            outcome = self._watch(self._child, claim, renew)
        except ChildDied as death:
            _log.warning("compute process lost", extra={"cause": str(death)})
            outcome = crashed(str(death))
        if not whole:
            self._last_part = time.monotonic()
        return outcome and replace(outcome, seconds=time.monotonic() - self._started)

    def tidy(self) -> None:
        """Between jobs: have the compute process let go of requests that are no longer in use."""
        if self._child and self._held and time.monotonic() - self._last_part > _HOLD_SECONDS:
            self._child.send({"forget": True})
            self._held = []

    def close(self) -> None:
        """End the compute process."""
        if self._child is not None:
            self._child.stop()
            self._child, self._held = None, []

    def _receive(self, child: Child, timeout: float) -> Message:
        """The child's next message; empty if none comes in time, or if it is only `compiling`."""
        message = child.receive(timeout) or {}
        self._compiling = message.pop("compiling", self._compiling)
        self._held = message.pop("held", self._held)
        return message

    def _watch(
        self, child: Child, claim: JobClaim, renew: Callable[[Progress], bool]
    ) -> JobOutcome | None:
        progress = Progress(stage="starting", fraction=0)
        renewed = time.monotonic()
        while True:
            compiling, asked = self._compiling, time.monotonic()
            message = self._receive(child, _RENEW_SECONDS / 2)
            if compiling:  # compiling does not count towards the job's time limits
                self._started += time.monotonic() - asked
            if "progress" in message:
                progress = Progress(**message["progress"])
            elif "result" in message:
                result = Result(b64decode(message["result"].pop("document")), **message["result"])
                return JobOutcome("succeeded", result, stage=progress.stage)
            elif "error" in message:
                return JobOutcome("failed", error=Problem(**message["error"]))
            elif "broken" in message:
                self.close()
                return device_failed(message["broken"])

            if self._stopping.is_set():
                self.close()
                return JobOutcome("returned")
            if self._is_overdue(claim):
                self._interrupt(child)
                return self._timed_out(claim)
            if self._config.quick and time.monotonic() - self._started > _OVERRUN_SECONDS:
                self._interrupt(child)
                return JobOutcome("overran")
            if time.monotonic() - renewed > _RENEW_SECONDS:
                if not renew(progress):
                    self._interrupt(child)
                    return None
                renewed = time.monotonic()

    def _interrupt(self, child: Child) -> None:
        """Cancel the running job, and kill the process if the job does not stop in time."""
        child.send({"cancel": True})
        deadline = time.monotonic() + _CANCEL_SECONDS
        with contextlib.suppress(ChildDied):
            while (left := deadline - time.monotonic()) > 0:
                message = self._receive(child, left)
                if "broken" in message:
                    break
                if message and "progress" not in message:
                    return
        self.close()

    def _is_overdue(self, claim: JobClaim) -> bool:
        seconds = claim.spent_seconds + time.monotonic() - self._started
        return seconds > self._config.job_timeout_seconds

    def _timed_out(self, claim: JobClaim) -> JobOutcome:
        summed = "" if claim.part is None else ", with the times of its parts added up"
        advice = _TO_SAVE_TIME[KINDS.get(claim.record.fields["format"], "price")]
        limit = self._config.job_timeout_seconds
        detail = f"the job ran longer than the limit of {limit:g} s{summed}: {advice}"
        return JobOutcome("failed", error=problem(422, "timed_out", detail))


def _part_message(claim: JobClaim, request: bytes | None, results: Sequence[bytes]) -> Message:
    message = _job_message(claim.record, request) | {"part": claim.part}
    if claim.assembles:
        return message | {"results": [b64encode(each).decode() for each in results]}
    return message | {"spec": claim.record.fields["spec"]}


def _job_message(record: Record, request: bytes | None = None) -> Message:
    """The message that describes a job to `worker.compute`."""
    request = request or record.documents.get("request")
    return {
        "request": request and b64encode(request).decode(),
        "job_id": record.id,
        "kind": record.kind,
        "request_id": record.fields["request_id"],
        "owner": record.fields["owner"],
        "default_exercise": "default_exercise" in record.fields,
        "plain": record.plain,
        "store_mark": record.fields.get("store_mark", ""),
        "retention_seconds": float(record.fields["retention_seconds"]),
    }
