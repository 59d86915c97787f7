"""Submit, watch, list, cancel and delete jobs."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.access import Owner
from app.api.bodies import json_bytes
from app.api.headers import MAX_KEY_LENGTH, MAX_WAIT_SECONDS, preferred_wait, unquoted
from app.api.openapi import errors, json_body
from app.api.problems import ApiError
from app.api.services import Services, Shared
from models_store import OwnerStore
from roughstop.errors import InvalidRequest, StoreError
from roughstop.jsonio import decode_json
from roughstop.planning.book import Book
from roughstop.planning.limits import likely_seconds, result_bytes
from roughstop.planning.parsing import plan_request, read_fields
from roughstop.schema.catalog import describe_models
from roughstop.schema.job import Job, JobPage, JobStatus
from roughstop.schema.request import PriceRequest
from worker.jobs import IdempotencyConflict
from worker.problems import problem

_DAY = 86400
_POLL_AGAIN = {"Retry-After": "1"}


async def _never_cached(response: Response) -> None:
    response.headers.update({"Cache-Control": "no-store", "Vary": "Authorization, Prefer"})


async def _wait(
    request: Request,
    prefer: Annotated[  # for the OpenAPI document: it would hold only the first line
        str | None,
        Header(description=f"`wait=N` waits for the job's end, {MAX_WAIT_SECONDS} s at most."),
    ] = None,
) -> float:
    return preferred_wait(request.headers.getlist("prefer"))


router = APIRouter(
    tags=["jobs"], responses=errors(401, 403, 422, 503), dependencies=[Depends(_never_cached)]
)

Wait = Annotated[float, Depends(_wait)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        description=f"A repeat with this key, of {MAX_KEY_LENGTH} characters at most, gets the "
        "same job. It may be quoted.",
    ),
]


@router.post(
    "/price",
    status_code=202,
    response_description="The job has been accepted, and will reach a final status.",
    responses={
        200: {"model": Job, "description": "The job ended within the time that `Prefer` gave."},
        **errors(413, 415, 429),
    },
    openapi_extra=json_body(
        PriceRequest,
        # The example of `paths` cannot work as it stands: it needs the id of an upload.
        {m["type"]: m["example"] for m in describe_models() if m["type"] != "paths"},
    ),
)
async def submit_job(
    request: Request,
    response: Response,
    owner: Owner,
    services: Shared,
    seconds: Wait,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Check a request, and queue it for pricing."""
    job = await _accept(request, owner, services, idempotency_key)
    request.state.job_id = job.id
    job = await services.waiters.wait(job, seconds, lambda: _fetch(services, job.id, owner))
    response.headers["Location"] = f"/jobs/{job.id}"
    if seconds and job.finished:
        response.status_code = 200
    else:
        response.headers.update(_POLL_AGAIN)
    return job


@router.get("/jobs")
async def list_jobs(
    owner: Owner,
    services: Shared,
    status: JobStatus | None = None,
    limit: Annotated[int, Query(ge=1, le=100)] = 20,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,18}$")] = None,
) -> JobPage:
    """Your jobs, newest first."""
    return await services.ask_redis(services.jobs.page, owner, status, limit, cursor)


@router.get("/jobs/{job_id}", responses=errors(404))
async def get_job(
    job_id: str,
    request: Request,
    response: Response,
    owner: Owner,
    services: Shared,
    seconds: Wait,
) -> Job:
    """A job with its progress, and in the end its result or its error."""
    job = await _fetch(services, job_id, owner)
    request.state.job_id = job.id
    job = await services.waiters.wait(job, seconds, lambda: _fetch(services, job_id, owner))
    if not job.finished:
        response.headers.update(_POLL_AGAIN)
    return job


@router.post("/jobs/{job_id}/cancel", responses=errors(404))
async def cancel_job(job_id: str, request: Request, owner: Owner, services: Shared) -> Job:
    """Cancel a job. One that has already finished stays as it is."""
    job = _found(await services.ask_redis(services.jobs.cancel, job_id, owner), services)
    request.state.job_id = job.id
    return job


@router.delete("/jobs/{job_id}", status_code=204, responses=errors(404, 409))
async def delete_job(job_id: str, request: Request, owner: Owner, services: Shared) -> None:
    """Remove a finished job with its result, and free its idempotency key. Its policies stay."""
    if not await services.ask_redis(services.jobs.delete, job_id, owner):
        raise _not_found(services)
    request.state.job_id = job_id


async def _accept(request: Request, owner: str, services: Services, header: str | None) -> Job:
    key = header and unquoted(header)
    if key is not None and not 1 <= len(key) <= MAX_KEY_LENGTH:
        raise InvalidRequest.at(
            "", f"header Idempotency-Key: must have 1 to {MAX_KEY_LENGTH} characters"
        )
    body = await json_bytes(request)

    async def repeated(name: str | None, alike: Callable[[Job], bool] | None = None) -> Job | None:
        if not name:
            return None
        return await services.ask_redis(services.jobs.repeated, owner, name, body, alike)

    if header != key and (job := await repeated(header)):  # release 1 kept the quotes
        return job
    try:
        sent, plan, filled = await run_in_threadpool(_validated, body, services.store.of(owner))
    except (InvalidRequest, StoreError):
        # A repeat still gets its job when, say, its path set has since been deleted.
        if job := await repeated(key):
            return job
        raise
    try:
        return await services.ask_redis(
            services.jobs.submit,
            filled,
            owner=owner,
            request_id=request.state.request_id,
            max_queue=services.settings.max_queue,
            retention_seconds=services.settings.retention_days * _DAY,
            idempotency_key=key,
            body=body,
            default_exercise=sent.exercise is None and sent.exercise_dates is None,
            result_bytes=result_bytes(plan),
            seconds=likely_seconds(plan),
        )
    except IdempotencyConflict:
        # And when an upgrade has changed the default settings.
        if job := await repeated(key, partial(_alike, filled, sent)):
            return job
        raise


def _alike(filled: dict[str, Any], sent: PriceRequest, job: Job) -> bool:
    """Whether the job's request is this one, but for the settings that were left to defaults."""
    settings, given = job.request.get("settings", {}), sent.settings.model_dump(exclude_none=True)
    return job.request == filled | {"settings": settings | given}


def _validated(body: bytes, store: OwnerStore) -> tuple[PriceRequest, Book, dict[str, Any]]:
    """The request as it was sent, its plan, and the request with its defaults filled in."""
    sent = read_fields(decode_json(body))
    plan = plan_request(sent, store.path_shape)
    return sent, plan, plan.filled_request().to_json()


async def _fetch(services: Services, job_id: str, owner: str) -> Job:
    return _found(await services.ask_redis(services.jobs.get, job_id, owner), services)


def _found(job: Job | None, services: Services) -> Job:
    if job is None:
        raise _not_found(services)
    return job


def _not_found(services: Services) -> ApiError:
    days = services.settings.retention_days
    detail = f"no such job; finished jobs are kept for {days:g} days, unless they are deleted"
    return ApiError(problem(404, "not_found", detail))
