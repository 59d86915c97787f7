"""The route that downloads a job's result as JSON, CSV or a workbook."""

import re
from base64 import b64decode, b64encode
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.access import Owner
from app.api.answers import JSON, NEVER_CACHED, json_answer
from app.api.helping import HelperLost, ask_helper
from app.api.openapi import errors
from app.api.problems import ApiError
from app.api.reading import completed, fetch
from app.api.services import Services, Shared
from app.helpers.exports import export
from roughstop.errors import InvalidRequest
from worker.documents import is_packed, unpacked_size
from worker.problems import problem

router = APIRouter(tags=["jobs"], responses=errors(401, 403, 404, 409, 410, 422, 503))

_MEDIA = {
    "json": JSON,
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_SMALL_BYTES = 2**18  # a thread converts a result up to this size faster than a process starts
_TAKES_GZIP = re.compile(r"(^|,)\s*gzip\s*(;\s*q=(1|0\.0*[1-9])[\d.]*)?\s*(,|$)", re.IGNORECASE)


@router.get(
    "/jobs/{job_id}/result",
    response_class=Response,
    responses={200: {"content": {each: {} for each in _MEDIA.values()}}},
)
async def get_result(
    job_id: str,
    request: Request,
    owner: Owner,
    services: Shared,
    form: Annotated[Literal["json", "csv", "xlsx"], Query(alias="format")] = "json",
) -> Response:
    """Download a job's result as a file. A calibration's result is available only as JSON."""
    record = await fetch(services, job_id, owner, whole=True)
    request.state.job_id = record.id
    if (status := record.summary().status) != "succeeded":
        raise ApiError(problem(409, "no_result", f"the job has no result: it is {status}"))
    if form != "json" and record.kind == "calibration":
        raise InvalidRequest.at("/format", "must be json for a calibration")
    dated = form == "xlsx" and record.kind == "price"
    names = ("result", "request") if dated else ("result",)
    documents = (await completed(services, record, names)).documents
    result = documents["result"]
    headers = NEVER_CACHED | {
        "Content-Disposition": f'attachment; filename="roughstop-{record.id[:8]}.{form}"',
        "Vary": "Authorization, Accept-Encoding",
    }
    if form != "json":
        asked = documents["request"] if dated else b""
        content = await _exported(result, asked, record.kind, form, request, services)
        return Response(content, headers=headers, media_type=_MEDIA[form])
    if is_packed(result) and _TAKES_GZIP.search(request.headers.get("accept-encoding", "")):
        return Response(result, headers=headers | {"Content-Encoding": "gzip"}, media_type=JSON)
    return json_answer([result], headers)


async def _exported(
    result: bytes, asked: bytes, kind: str, form: str, request: Request, services: Services
) -> bytes:
    if unpacked_size(result) <= _SMALL_BYTES:
        return await run_in_threadpool(export, result, kind, form, asked)
    order = {"kind": kind, "form": form}
    for name, document in (("result", result), ("request", asked)):
        order[name] = (await run_in_threadpool(b64encode, document)).decode()
    try:
        answer = await ask_helper(
            "app.helpers.exports", order, services.export_turn, request, services
        )
    except HelperLost as cause:
        detail = f"the file was not written: {cause}"
        raise ApiError(problem(503, "export_failed", detail)) from None
    return await run_in_threadpool(b64decode, answer["file"])
