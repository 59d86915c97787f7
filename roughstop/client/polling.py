"""How the client follows a job to its end, and gets its result."""

import contextlib
import time
from collections.abc import Callable
from math import inf
from typing import TypeVar

from roughstop.client.transport import Transport, invalid_request, route_of
from roughstop.errors import Canceled, PricingError, ServiceError, WaitTimeout
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.job import Job, JobState, JobSummary
from roughstop.schema.report import RiskResult
from roughstop.schema.result import PriceResult

SUMMARY = {"view": "summary"}

_Result = TypeVar("_Result", PriceResult, CalibrationResult, RiskResult)

_LONGEST_HOLD = 20  # seconds; shorter than the idle timeouts of common proxies
_LEAST_POLL_INTERVAL = 0.1
_CANCEL_SECONDS = 2.0


def job_path(job: JobState | str) -> str:
    return route_of("jobs", _job_id(job))


def _job_id(job: JobState | str) -> str:
    return job.id if isinstance(job, JobState) else job


def await_end(
    transport: Transport,
    job: JobState | str,
    timeout: float | None,
    progress: Callable[[str, float], None] | None,
) -> JobSummary:
    """Poll a job until it has ended, and return its summary; or raise `WaitTimeout`.

    Each poll asks the service to hold its answer until the job ends, for a limited time.
    """
    deadline = inf if timeout is None else time.monotonic() + timeout
    longest_hold = 1 if progress else _LONGEST_HOLD
    too_late = f"job {_job_id(job)} has not ended after {timeout} s"
    while True:
        asked = time.monotonic()
        hold = int(max(0, min(longest_hold, deadline - asked)))
        try:
            job = transport.call(
                "GET", job_path(job), JobSummary, params=SUMMARY, hold=hold, deadline=deadline
            )
        except ServiceError as error:
            if error.status is None and time.monotonic() >= deadline:
                raise WaitTimeout(f"{too_late}: {error}") from error
            raise
        if progress:
            progress(job.progress.stage, job.progress.fraction)
        if job.finished:
            return job
        if time.monotonic() >= deadline:
            raise WaitTimeout(f"{too_late}: it is {job.status}")
        time.sleep(max(0, asked + _LEAST_POLL_INTERVAL - time.monotonic()))


def await_result(
    transport: Transport,
    job: JobSummary,
    kind: type[_Result],
    timeout: float | None,
    progress: Callable[[str, float], None] | None,
) -> _Result:
    """Wait for a job, and return its result or raise its error. Ctrl-C cancels the job."""
    try:
        job = await_end(transport, job, timeout, progress)
    except KeyboardInterrupt:
        with contextlib.suppress(ServiceError):
            deadline = time.monotonic() + _CANCEL_SECONDS
            route = f"{job_path(job)}/cancel"
            transport.call("POST", route, JobSummary, params=SUMMARY, deadline=deadline)
        raise
    if job.status == "succeeded":
        # A service without titles is too old to have the result's own route.
        if not job.title and isinstance(
            result := transport.call("GET", job_path(job), Job).result, kind
        ):
            return result
        return transport.call("GET", f"{job_path(job)}/result", kind)
    if job.status == "canceled" or job.error is None:
        raise Canceled(f"job {job.id} was canceled")
    if job.error.errors:
        raise invalid_request(job.error)
    raise PricingError(job.error.detail)
