"""Read request bodies, and stop reading as soon as one exceeds its size limit."""

from collections.abc import AsyncIterator

from fastapi import Request

from app.api.problems import ApiError
from worker.problems import problem

MAX_JSON_BYTES = 8 * 2**20


def media_type(request: Request) -> str:
    """The Content-Type without its parameters; empty if there is none."""
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def limited_chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    """Yield the body in chunks. Raises a 413 once its declared or actual size exceeds `limit`."""
    detail = f"the body is larger than the limit of {limit / 2**20:g} MiB ({limit:,} bytes)"
    too_large = ApiError(problem(413, "body_too_large", detail))
    if float(request.headers.get("content-length", 0)) > limit:
        raise too_large
    if (encoding := request.headers.get("content-encoding", "identity")) != "identity":
        detail = f"Content-Encoding {encoding} is not supported: send the body uncompressed"
        raise ApiError(problem(415, "unsupported_media_type", detail))
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise too_large
        yield chunk


async def json_bytes(request: Request, limit: int = MAX_JSON_BYTES) -> bytes:
    """The whole body, unparsed. Raises a 415 unless its Content-Type is JSON."""
    declared = media_type(request)
    if declared != "application/json" and not declared.endswith("+json"):
        found = f"is {declared}" if declared else "is missing"
        detail = f"the Content-Type header {found}: send Content-Type: application/json"
        raise ApiError(problem(415, "unsupported_media_type", detail))
    return b"".join([chunk async for chunk in limited_chunks(request, limit)])
