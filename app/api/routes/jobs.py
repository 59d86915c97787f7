"""Submit, watch, list and cancel jobs."""

from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.access import Owner
from app.api.bodies import json_bytes
from app.api.openapi import errors, json_body
from app.api.problems import ApiError
from app.api.services import Services, Shared
from app.api.waiting import MAX_WAIT_SECONDS, preferred_wait
from models_store import OwnerStore
from roughstop.errors import InvalidRequest, StoreError
from roughstop.jsonio import decode_json
from roughstop.planning.parsing import parse_request, read_fields
from roughstop.schema.catalog import describe_models
from roughstop.schema.job import Job, JobPage, JobStatus
from roughstop.schema.request import PriceRequest
from worker.problems import problem

router = APIRouter(tags=["jobs"], responses=errors(401, 403, 422, 503))

_DAY = 86400
_POLL_AGAIN = {"Retry-After": "1"}

Prefer = Annotated[
    str | None,
    Header(
        description=f"`wait=N` holds the answer until the job ends, {MAX_WAIT_SECONDS} s at most."
    ),
]
IdempotencyKey = Annotated[
    str | None,
    Header(min_length=1, max_length=255, description="A repeat with this key gets the same job."),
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
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Check a request, and queue it for pricing."""
    job = await _accept(request, owner, services, idempotency_key)
    request.state.job_id = job.id
    seconds = preferred_wait(prefer)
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
    prefer: Prefer = None,
) -> Job:
    """A job with its progress, and in the end its result or its error."""
    job = await _fetch(services, job_id, owner)
    request.state.job_id = job.id
    seconds = preferred_wait(prefer)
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


async def _accept(request: Request, owner: str, services: Services, key: str | None) -> Job:
    body = await json_bytes(request)
    try:
        sent, validated = await run_in_threadpool(_validated, body, services.store.of(owner))
    except (InvalidRequest, StoreError):
        # A repeat still gets its job when, say, its path set has since been deleted.
        if key and (job := await services.ask_redis(services.jobs.repeated, owner, key, body)):
            return job
        raise
    return await services.ask_redis(
        services.jobs.submit,
        validated,
        owner=owner,
        request_id=request.state.request_id,
        max_queue=services.settings.max_queue,
        retention_seconds=services.settings.retention_days * _DAY,
        idempotency_key=key,
        body=body,
        default_exercise=sent.exercise is None and sent.exercise_dates is None,
    )


def _validated(body: bytes, store: OwnerStore) -> tuple[PriceRequest, dict[str, Any]]:
    """The request as it was sent, and with its defaults filled in."""
    sent = read_fields(decode_json(body))
    return sent, parse_request(sent, store.path_shape).to_json()


async def _fetch(services: Services, job_id: str, owner: str) -> Job:
    return _found(await services.ask_redis(services.jobs.get, job_id, owner), services)


def _found(job: Job | None, services: Services) -> Job:
    if job is None:
        detail = (
            f"no such job; finished jobs are kept for {services.settings.retention_days:g} days"
        )
        raise ApiError(problem(404, "not_found", detail))
    return job
