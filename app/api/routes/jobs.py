"""Submit, watch, list, cancel and delete jobs."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Owner
from app.api.openapi import errors, json_body
from app.api.problems import ApiError
from app.api.services import Shared
from app.api.submitting import (
    ACCEPTING,
    POLL_AGAIN,
    Order,
    Submit,
    Wait,
    fetch,
    found,
    never_cached,
    not_found,
)
from app.spreadsheets import as_csv, as_xlsx
from models_store import OwnerStore
from roughstop.errors import InvalidRequest
from roughstop.jsonio import decode_json
from roughstop.planning.limits import likely_seconds, result_bytes
from roughstop.planning.parsing import plan_request, read_fields
from roughstop.schema.catalog import describe_models
from roughstop.schema.job import Job, JobPage, JobStatus
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import PriceResult
from worker.problems import problem

_MEDIA = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

router = APIRouter(
    tags=["jobs"], responses=errors(401, 403, 422, 503), dependencies=[Depends(never_cached)]
)


@router.post(
    "/price",
    **ACCEPTING,
    openapi_extra=json_body(
        # The example of `paths` cannot work as it stands: it needs the id of an upload.
        {m["type"]: m["example"] for m in describe_models() if m["type"] != "paths"},
        PriceRequest,
    ),
)
async def submit_job(submit: Submit) -> Job:
    """Check a request, and queue it for pricing."""
    return await submit("price", partial(_checked, submit.services.store.of(submit.owner)))


@router.get("/jobs")
async def list_jobs(
    owner: Owner,
    services: Shared,
    status: JobStatus | None = None,
    limit: Annotated[int, Query(ge=1, le=100)] = 20,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,18}$")] = None,
    kind: Literal["price", "calibration", "all"] = "price",
) -> JobPage:
    """Your jobs of a kind, newest first."""
    return await services.ask_redis(services.jobs.page, owner, status, limit, cursor, kind)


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
    job = await fetch(services, job_id, owner)
    request.state.job_id = job.id
    job = await services.waiters.wait(job, seconds, lambda: fetch(services, job_id, owner))
    if not job.finished:
        response.headers.update(POLL_AGAIN)
    return job


@router.get(
    "/jobs/{job_id}/result",
    response_class=Response,
    responses={200: {"content": {each: {} for each in _MEDIA.values()}}, **errors(404, 409)},
)
async def get_result(
    job_id: str,
    request: Request,
    owner: Owner,
    services: Shared,
    form: Annotated[Literal["json", "csv", "xlsx"], Query(alias="format")] = "json",
) -> Response:
    """A job's result alone, as a file. That of a calibration comes only as JSON."""
    job = await fetch(services, job_id, owner)
    request.state.job_id = job.id
    if (result := job.result) is None:
        raise ApiError(problem(409, "no_result", f"the job has no result: it is {job.status}"))
    if form == "json":
        content: str | bytes = await run_in_threadpool(result.model_dump_json)
    elif isinstance(result, PriceResult):
        content = await run_in_threadpool(as_csv if form == "csv" else as_xlsx, result)
    else:
        raise InvalidRequest.at("/format", "must be json for a calibration")
    name = f'attachment; filename="roughstop-{job.id[:8]}.{form}"'
    headers = {"Content-Disposition": name, "Cache-Control": "no-store"}
    return Response(content, media_type=_MEDIA[form], headers=headers)


@router.post("/jobs/{job_id}/cancel", responses=errors(404))
async def cancel_job(job_id: str, request: Request, owner: Owner, services: Shared) -> Job:
    """Cancel a job. One that has already finished stays as it is."""
    job = found(await services.ask_redis(services.jobs.cancel, job_id, owner), services)
    request.state.job_id = job.id
    return job


@router.delete("/jobs/{job_id}", status_code=204, responses=errors(404, 409))
async def delete_job(job_id: str, request: Request, owner: Owner, services: Shared) -> None:
    """Remove a finished job with its result, and free its idempotency key. Its policies stay."""
    if not await services.ask_redis(services.jobs.delete, job_id, owner):
        raise not_found(services)
    request.state.job_id = job_id


def _checked(store: OwnerStore, body: bytes) -> Order:
    sent = read_fields(decode_json(body))
    plan = plan_request(sent, store.path_shape)
    filled = plan.filled_request().to_json()
    unnamed = sent.exercise is None and sent.exercise_dates is None
    alike = partial(_alike, filled, sent)
    return Order(filled, result_bytes(plan), likely_seconds(plan), unnamed, alike)


def _alike(filled: dict[str, Any], sent: PriceRequest, job: Job) -> bool:
    """Whether the job's request is this one, but for the settings that were left to defaults."""
    settings, given = job.request.get("settings", {}), sent.settings.model_dump(exclude_none=True)
    return job.request == filled | {"settings": settings | given}
