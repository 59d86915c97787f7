"""Build the HTTP answers about jobs.

A job's JSON is spliced together from its state and the bytes of its stored request and result, so
the API does not parse them.
"""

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

_AT_ONCE_BYTES = 2**17  # a smaller answer is unpacked inline, in a fraction of a millisecond
_POLL_AGAIN = {"Retry-After": "1"}

# One thread unpacks all large answers, and rests `_REST` times as long as it works. On two cores,
# polls would otherwise wait three times as long. Set by benchmarks.load.
_REST = 2
_unpacking = ThreadPoolExecutor(1, "unpacking")


async def job_answer(services: Services, record: Record, view: View) -> Response:
    """A 200 answer with the job. Its request and result are fetched if the view needs them."""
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
    """A 200 answer with a page of jobs.

    A job whose file is lost is listed with that loss as its `error`, so it does not hide the rest.
    """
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
    """An answer whose JSON is the concatenation of `parts`, any of which may be packed.

    A large answer is streamed: a thread unpacks it only as fast as the client reads.
    """
    size, headers = sum(map(unpacked_size, parts)), NEVER_CACHED | dict(headers or {})
    if size <= _AT_ONCE_BYTES:
        return Response(b"".join(map(unpack, parts)), headers=headers, media_type=JSON)
    headers["Content-Length"] = str(size)
    return StreamingResponse(_streamed(parts), headers=headers, media_type=JSON)


def _spliced(state: JobState, documents: Mapping[str, bytes]) -> list[bytes]:
    """The parts of a job's JSON: its state, with the request and the result inserted."""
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
    """The unpacked parts in pieces. Small ones are joined, to save hand-offs to the thread."""
    gathered, size = [], 0
    for piece in (piece for part in parts for piece in unpacked_pieces(part)):
        gathered.append(piece)
        if (size := size + len(piece)) > _AT_ONCE_BYTES:
            yield b"".join(gathered)
            gathered, size = [], 0
    yield b"".join(gathered)
