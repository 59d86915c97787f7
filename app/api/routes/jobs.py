"""Submit, watch, list, cancel and delete jobs."""

import json
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from redis import RedisError

from app.api.access import Owner
from app.api.answers import NEVER_CACHED, View, job_answer, page_answer
from app.api.examples import PRICE_EXAMPLES
from app.api.openapi import errors, json_body
from app.api.reading import fetch, found, not_found
from app.api.services import Shared
from app.api.submitting import ACCEPTING, Checked, Submit, Wait, in_a_thread
from app.titles import title_of
from models_store import OwnerStore
from roughstop.planning.cutting import cut_book
from roughstop.planning.limits import result_bytes
from roughstop.planning.parsing import plan_request, read_fields
from roughstop.schema.job import Job, JobPage, JobStatus, JobSummary, JobSummaryPage, ListedKinds
from roughstop.schema.jsonio import decode_json
from roughstop.schema.request import PriceRequest
from worker.orders import PACKED_FRACTION, Order

router = APIRouter(tags=["jobs"], responses=errors(401, 403, 422, 503))


@router.post(
    "/price",
    **ACCEPTING,
    openapi_extra=json_body(PRICE_EXAMPLES, PriceRequest),
)
async def submit_job(submit: Submit) -> Response:
    """Check a request, and queue it for pricing."""
    store = submit.services.store.of(submit.owner)
    return await submit("price", in_a_thread(partial(_checked, store)))


@router.get("/jobs", response_model=JobPage | JobSummaryPage)
async def list_jobs(
    owner: Owner,
    services: Shared,
    status: JobStatus | None = None,
    limit: Annotated[int, Query(ge=1, le=100)] = 20,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,18}$")] = None,
    kind: ListedKinds = "price",
    view: View = "full",
) -> Response:
    """Your jobs of a kind, newest first. `all` is prices and calibrations; `any` adds risk."""
    records, following = await services.ask_redis(
        services.jobs.page, owner, status, limit, cursor, kind, whole=view == "full"
    )
    return await page_answer(services, records, following, view)


@router.get("/jobs/{job_id}", response_model=Job | JobSummary, responses=errors(404, 410))
async def get_job(
    job_id: str,
    request: Request,
    owner: Owner,
    services: Shared,
    seconds: Wait,
    view: View = "full",
) -> Response:
    """A job with its progress, and in the end its result or its error."""
    record = await fetch(services, job_id, owner, whole=view == "full")
    request.state.job_id = record.id
    latest = await services.waiters.wait(record, seconds, lambda: fetch(services, job_id, owner))
    try:
        return await job_answer(services, latest, view)
    except RedisError:  # it went away during the wait
        return await job_answer(services, record, view)


@router.post("/jobs/{job_id}/cancel", response_model=Job | JobSummary, responses=errors(404, 410))
async def cancel_job(
    job_id: str, request: Request, owner: Owner, services: Shared, view: View = "full"
) -> Response:
    """Cancel a job. One that has already finished stays as it is."""
    record = found(await services.ask_redis(services.jobs.cancel, job_id, owner), services)
    request.state.job_id = record.id
    return await job_answer(services, record, view)


@router.delete("/jobs/{job_id}", status_code=204, responses=errors(404, 409))
async def delete_job(job_id: str, request: Request, owner: Owner, services: Shared) -> Response:
    """Remove a finished job with its result, and free its idempotency key. Its policies stay."""
    # The files go first, so that the call can be repeated if the store is away.
    for name in (await fetch(services, job_id, owner)).files.values():
        await run_in_threadpool(services.job_files.remove, name)
    if not await services.ask_redis(services.jobs.delete, job_id, owner):
        raise not_found(services)
    request.state.job_id = job_id
    return Response(status_code=204, headers=NEVER_CACHED)


def _checked(store: OwnerStore, body: bytes) -> Checked:
    """Parse and plan a request to price, and make its order. Raises `InvalidRequest`."""
    sent = read_fields(decode_json(body))
    plan = plan_request(sent, store.path_shape)
    filled = plan.filled_request().to_json()
    text = json.dumps(filled).encode()
    size = result_bytes(plan)
    order = Order(
        "price",
        title_of(filled, text),
        text,
        size,
        plan.seconds,
        default_exercise=sent.exercise is None and sent.exercise_dates is None,
        parts=cut_book(plan),
        part_bytes=int(size * PACKED_FRACTION),
    )
    return Checked(order, partial(_alike, filled, sent))


def _alike(filled: dict[str, Any], sent: PriceRequest, earlier: dict[str, Any]) -> bool:
    """Whether an earlier job's request equals this one, apart from settings left to defaults."""
    settings, given = earlier.get("settings", {}), sent.settings.model_dump(exclude_none=True)
    return earlier == filled | {"settings": settings | given}
