"""What the routes that queue a job share: their headers, idempotency, and waiting for the end."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, Header, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.access import Owner
from app.api.bodies import json_bytes
from app.api.headers import MAX_KEY_LENGTH, MAX_WAIT_SECONDS, preferred_wait, unquoted
from app.api.openapi import errors
from app.api.problems import ApiError
from app.api.services import Services, Shared
from roughstop.errors import InvalidRequest, StoreError
from roughstop.schema.job import Job, JobKind
from worker.jobs import IdempotencyConflict
from worker.problems import problem

POLL_AGAIN = {"Retry-After": "1"}
ACCEPTING: dict[str, Any] = {
    "status_code": 202,
    "response_description": "The job has been accepted, and will reach a final status.",
    "responses": {
        200: {"model": Job, "description": "The job ended within the time that `Prefer` gave."},
        **errors(413, 415, 429),
    },
}

_DAY = 86400


async def never_cached(response: Response) -> None:
    response.headers.update({"Cache-Control": "no-store", "Vary": "Authorization, Prefer"})


async def _wait(
    request: Request,
    prefer: Annotated[  # for the OpenAPI document: it would hold only the first line
        str | None,
        Header(description=f"`wait=N` waits for the job's end, {MAX_WAIT_SECONDS} s at most."),
    ] = None,
) -> float:
    return preferred_wait(request.headers.getlist("prefer"))


Wait = Annotated[float, Depends(_wait)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        description=f"A repeat with this key, of {MAX_KEY_LENGTH} characters at most, gets the "
        "same job. It may be quoted.",
    ),
]


class Order(NamedTuple):
    """A checked request with its defaults filled in, as `JobQueue.submit` takes it.

    `alike` says whether an earlier job's request was the same, under other defaults.
    """

    request: dict[str, Any]
    result_bytes: int
    seconds: float
    default_exercise: bool = False
    alike: Callable[[Job], bool] | None = None


@dataclass(frozen=True)
class Submission:
    """One call that is to queue a job."""

    request: Request
    response: Response
    owner: str
    services: Services
    seconds: float
    header: str | None

    async def __call__(self, kind: JobKind, check: Callable[[bytes], Order]) -> Job:
        """Queue what `check` makes of the body, and wait for as long as the caller prefers."""
        services, response = self.services, self.response
        job = await self._accept(kind, check)
        self.request.state.job_id = job_id = job.id
        job = await services.waiters.wait(
            job, self.seconds, lambda: fetch(services, job_id, self.owner)
        )
        response.headers["Location"] = f"/jobs/{job.id}"
        if self.seconds and job.finished:
            response.status_code = 200
        else:
            response.headers.update(POLL_AGAIN)
        return job

    async def _accept(self, kind: JobKind, check: Callable[[bytes], Order]) -> Job:
        services, header = self.services, self.header
        key = header and unquoted(header)
        if key is not None and not 1 <= len(key) <= MAX_KEY_LENGTH:
            raise InvalidRequest.at(
                "", f"header Idempotency-Key: must have 1 to {MAX_KEY_LENGTH} characters"
            )
        body = await json_bytes(self.request)

        async def repeated(
            name: str | None, alike: Callable[[Job], bool] | None = None
        ) -> Job | None:
            if not name:
                return None
            job = await services.ask_redis(services.jobs.repeated, self.owner, name, body, alike)
            return job if job and job.kind == kind else None

        if header != key and (job := await repeated(header)):  # release 1 kept the quotes
            return job
        try:
            order = await run_in_threadpool(check, body)
        except (InvalidRequest, StoreError):
            # A repeat still gets its job when, say, its path set has since been deleted.
            if job := await repeated(key):
                return job
            raise
        try:
            return await services.ask_redis(
                services.jobs.submit,
                order.request,
                owner=self.owner,
                request_id=self.request.state.request_id,
                max_queue=services.settings.max_queue,
                retention_seconds=services.settings.retention_days * _DAY,
                idempotency_key=key,
                body=body,
                default_exercise=order.default_exercise,
                result_bytes=order.result_bytes,
                seconds=order.seconds,
                kind=kind,
            )
        except IdempotencyConflict:
            # And when an upgrade has changed the default settings.
            if job := await repeated(key, order.alike):
                return job
            raise


async def _submission(
    request: Request,
    response: Response,
    owner: Owner,
    services: Shared,
    seconds: Wait,
    idempotency_key: IdempotencyKey = None,
) -> Submission:
    return Submission(request, response, owner, services, seconds, idempotency_key)


Submit = Annotated[Submission, Depends(_submission)]


async def fetch(services: Services, job_id: str, owner: str) -> Job:
    return found(await services.ask_redis(services.jobs.get, job_id, owner), services)


def found(job: Job | None, services: Services) -> Job:
    if job is None:
        raise not_found(services)
    return job


def not_found(services: Services) -> ApiError:
    days = services.settings.retention_days
    detail = f"no such job; finished jobs are kept for {days:g} days, unless they are deleted"
    return ApiError(problem(404, "not_found", detail))
