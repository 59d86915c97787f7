"""Answers about jobs. A whole job's JSON is spliced from its state and its stored documents."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Literal

from fastapi import Query, Response
from fastapi.responses import StreamingResponse

from app.api.reading import DocumentLost, completed, fetch, summary_of
from app.api.services import Services
from roughstop.schema.job import JobState, JobSummaryPage
from worker.documents import unpack, unpacked_pieces, unpacked_size
from worker.records import Record

JSON = "application/json"
NEVER_CACHED = {"Cache-Control": "no-store", "Vary": "Authorization, Prefer"}

View = Annotated[
    Literal["full", "summary"],
    Query(description="A `summary` has a `title`, and leaves out `request` and `result`."),
]

_AT_ONCE_BYTES = 2**17  # which take a fraction of a millisecond to unpack
_POLL_AGAIN = {"Retry-After": "1"}

# All readers of large answers share one thread, which rests for so many times as long as it works.
# On two cores, polls would otherwise wait three times as long. Set by benchmarks.load.
_REST = 2
_unpacking = ThreadPoolExecutor(1, "unpacking")


async def job_answer(services: Services, record: Record, view: View) -> Response:
    """With status 200. The record's documents are read if the view needs them."""
    if view == "summary":
        parts = [(await summary_of(services, record)).model_dump_json().encode()]
    else:
        if not record.documents:
            record = await fetch(services, record.id, record.fields["owner"], whole=True)
        record = await completed(services, record)
        parts = _spliced(record.summary(), record.documents)
    return json_answer(parts, {} if record.finished else _POLL_AGAIN)


async def page_answer(
    services: Services, records: list[Record], next_cursor: str | None, view: View
) -> Response:
    """A job whose file is lost is listed with that as its `error`, and does not hide the others."""
    if view == "summary":
        jobs = [await summary_of(services, record) for record in records]
        page = JobSummaryPage(jobs=jobs, next_cursor=next_cursor)
        return json_answer([page.model_dump_json().encode()])
    parts = []
    for record in records:
        state = record.summary()
        try:
            record = await completed(services, record)
        except DocumentLost as error:
            state = state.model_copy(update={"error": error.fault})
        parts += [b",", *_spliced(state, record.documents)]
    ending = f'],"next_cursor":{json.dumps(next_cursor)}}}'
    return json_answer([b'{"jobs":[', *parts[1:], ending.encode()])


def json_answer(parts: list[bytes], headers: Mapping[str, str] | None = None) -> Response:
    """Parts may be packed. A large answer is unpacked by a thread, as fast as the client reads."""
    size, headers = sum(map(unpacked_size, parts)), NEVER_CACHED | dict(headers or {})
    if size <= _AT_ONCE_BYTES:
        return Response(b"".join(map(unpack, parts)), headers=headers, media_type=JSON)
    headers["Content-Length"] = str(size)
    return StreamingResponse(_streamed(parts), headers=headers, media_type=JSON)


def _spliced(state: JobState, documents: Mapping[str, bytes]) -> list[bytes]:
    opening = state.model_dump_json(exclude={"title"}).removesuffix("}") + ',"request":'
    request, result = documents.get("request", b"{}"), documents.get("result", b"null")
    return [opening.encode(), request, b',"result":', result, b"}"]


async def _streamed(parts: Iterable[bytes]) -> AsyncIterator[bytes]:
    pieces, loop = _pieces(parts), asyncio.get_running_loop()
    while piece := await loop.run_in_executor(_unpacking, _next_and_rest, pieces):
        yield piece


def _next_and_rest(pieces: Iterator[bytes]) -> bytes:
    began = time.thread_time()
    piece = next(pieces, b"")
    time.sleep(_REST * (time.thread_time() - began))
    return piece


def _pieces(parts: Iterable[bytes]) -> Iterator[bytes]:
    """Small ones are joined, or a page of jobs would take a thread's turn for each comma."""
    gathered, size = [], 0
    for piece in (piece for part in parts for piece in unpacked_pieces(part)):
        gathered.append(piece)
        if (size := size + len(piece)) > _AT_ONCE_BYTES:
            yield b"".join(gathered)
            gathered, size = [], 0
    yield b"".join(gathered)
