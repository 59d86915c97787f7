"""Read jobs from Redis and the store. Their documents stay bytes, which are passed on unparsed."""

import json
import logging
from dataclasses import replace

from fastapi.concurrency import run_in_threadpool

from app.api.problems import ApiError
from app.api.services import Services
from app.titles import title_of
from roughstop.errors import StoreError
from roughstop.schema.job import JobSummary
from roughstop.schema.result import PriceResult
from worker.documents import unpack
from worker.problems import problem
from worker.records import DOCUMENTS, Record

_log = logging.getLogger(__name__)

_OTHER_STORE = (
    "the store lacks its folder jobs/, in which this job is kept: the operator must bring that "
    "back, and give every `serve` the same --store"
)


class DocumentLost(ApiError):
    """The store answers, but has no intact file of a job's request or result."""

    def __init__(self, job_id: str, document: str) -> None:
        detail = (
            f"the {document} of job {job_id} is missing from the store, or damaged: delete the "
            "job, and post the request again"
        )
        super().__init__(problem(410, "job_lost", detail))


async def fetch(services: Services, job_id: str, owner: str, *, whole: bool = False) -> Record:
    return found(await services.ask_redis(services.jobs.get, job_id, owner, whole=whole), services)


def found(record: Record | None, services: Services) -> Record:
    """The record, or a 404 if there is none."""
    if record is None:
        raise not_found(services)
    return record


def not_found(services: Services) -> ApiError:
    days = services.settings.retention_days
    detail = f"no such job; finished jobs are kept for {days:g} days, unless they are deleted"
    return ApiError(problem(404, "not_found", detail))


async def summary_of(services: Services, record: Record) -> JobSummary:
    """The job's summary. A job that was stored without a title is given one, which is saved."""
    summary = record.summary()
    if summary.title:
        return summary
    whole = await services.ask_redis(
        services.jobs.get, record.id, record.fields["owner"], whole=True
    )
    if whole is None:
        return summary
    title = await run_in_threadpool(_title, whole.documents["request"])
    await services.ask_redis(services.jobs.set_title, record.id, title)
    return summary.model_copy(update={"title": title})


def _title(request: bytes) -> str:
    return title_of(json.loads(text := unpack(request)), text)


async def completed(
    services: Services, record: Record, names: tuple[str, ...] = DOCUMENTS
) -> Record:
    """A whole record, with those of the named documents that are in the store loaded into it.

    Raises `DocumentLost`, or `StoreError` while the store is unreachable.
    """
    documents = dict(record.documents)
    for name in record.files.keys() & names:
        data = await run_in_threadpool(services.job_files.load, record.files[name])
        if data is None:
            mark = await run_in_threadpool(services.job_files.mark)
            if record.fields["store_mark"] not in ("", mark):
                raise StoreError(_OTHER_STORE)
            _log.error("stored file lost", extra={"file": record.files[name]})
            raise DocumentLost(record.id, name)
        documents[name] = data
    if "result" in documents and record.of_release_1 and record.kind == "price":
        documents["result"] = await run_in_threadpool(_with_later_fields, documents["result"])
    return replace(record, documents=documents)


def _with_later_fields(result: bytes) -> bytes:
    """A result of release 1, with the defaults of the fields that were added since."""
    return PriceResult.model_validate_json(unpack(result)).model_dump_json().encode()
