"""What the routes that queue a job share: their headers, idempotency, and waiting for the end."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from redis import RedisError

from app.api.access import Owner
from app.api.answers import View, job_answer
from app.api.bodies import MAX_JSON_BYTES, json_bytes
from app.api.headers import MAX_KEY_LENGTH, MAX_WAIT_SECONDS, preferred_wait, unquoted
from app.api.openapi import errors
from app.api.reading import fetch
from app.api.services import Services, Shared
from roughstop.errors import InvalidRequest, StoreError
from roughstop.schema.job import Job, JobKind, JobSummary
from worker.jobs import IdempotencyConflict
from worker.orders import Order
from worker.records import Record

ACCEPTING: dict[str, Any] = {
    "status_code": 202,
    "response_model": Job | JobSummary,
    "response_description": "The job has been accepted, and will reach a final status.",
    "responses": {
        200: {
            "model": Job | JobSummary,
            "description": "The job ended within the time that `Prefer` gave.",
        },
        **errors(410, 413, 415, 429),
    },
}

LARGE_BYTES = 2**17  # a larger body can take seconds to check

Alike = Callable[[dict[str, Any]], bool]


async def _wait(
    request: Request,
    prefer: Annotated[  # only for the OpenAPI document: it misses further `Prefer` lines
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


class Checked(NamedTuple):
    """A request that has passed its checks.

    `alike` tells whether an earlier job's request is this same one, filled in with the defaults of
    an earlier release.
    """

    order: Order
    alike: Alike | None = None


Check = Callable[[bytes], Awaitable[Checked]]


def in_a_thread(check: Callable[[bytes], Checked]) -> Check:
    return lambda body: run_in_threadpool(check, body)


@dataclass(frozen=True)
class Submission:
    """One HTTP request to queue a job.

    `seconds` is how long the caller prefers to wait, and `header` its `Idempotency-Key` as sent.
    """

    request: Request
    owner: str
    services: Services
    seconds: float
    header: str | None
    view: View

    async def __call__(self, kind: JobKind, check: Check, limit: int = MAX_JSON_BYTES) -> Response:
        """Queue what `check` makes of the body, and wait for as long as the caller prefers."""
        services = self.services
        accepted = await self._accept(kind, check, limit)
        self.request.state.job_id = accepted.id
        latest = await services.waiters.wait(
            accepted, self.seconds, lambda: fetch(services, accepted.id, self.owner)
        )
        try:
            response = await job_answer(services, latest, self.view)
        except (RedisError, StoreError):  # the caller must still learn that it was accepted
            response = await job_answer(services, latest := accepted, self.view)
        response.headers["Location"] = f"/jobs/{accepted.id}"
        if not (self.seconds and latest.finished):
            response.status_code = 202
            response.headers["Retry-After"] = "1"
        return response

    async def _accept(self, kind: JobKind, check: Check, limit: int) -> Record:
        """Queue a new job, or return the job that this idempotency key already has."""
        services, header = self.services, self.header
        key = header and unquoted(header)
        if key is not None and not 1 <= len(key) <= MAX_KEY_LENGTH:
            raise InvalidRequest.at(
                "", f"header Idempotency-Key: must have 1 to {MAX_KEY_LENGTH} characters"
            )
        body = await json_bytes(self.request, limit)

        async def repeated(name: str | None, alike: Alike | None = None) -> Record | None:
            if not name:
                return None
            job = await services.ask_redis(services.jobs.repeated, self.owner, name, body, alike)
            return job if job and job.kind == kind else None

        if header != key and (job := await repeated(header)):  # release 1 kept the quotes
            return job
        if len(body) > LARGE_BYTES and (job := await repeated(key)):  # spares the check
            return job
        try:
            order, alike = await check(body)
        except (InvalidRequest, StoreError):
            # A repeat still gets its job when, say, its path set has since been deleted.
            if job := await repeated(key):
                return job
            raise
        try:
            return await services.ask_redis(
                services.jobs.submit,
                order,
                owner=self.owner,
                request_id=self.request.state.request_id,
                max_queue=services.settings.max_queue,
                retention_seconds=services.settings.retention_seconds,
                idempotency_key=key,
                body=body,
            )
        except IdempotencyConflict:
            # A repeat also gets its job when an upgrade has changed the default settings.
            if job := await repeated(key, alike):
                return job
            raise


async def _submission(
    request: Request,
    owner: Owner,
    services: Shared,
    seconds: Wait,
    idempotency_key: IdempotencyKey = None,
    view: View = "full",
) -> Submission:
    return Submission(request, owner, services, seconds, idempotency_key, view)


Submit = Annotated[Submission, Depends(_submission)]
