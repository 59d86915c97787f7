"""Uploaded files: each waits on disk, and a large one is read by a process of its own.

Parsing holds the interpreter's lock for seconds and takes several times the file's size in memory,
and other requests must feel neither.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from app.api.bodies import limited_chunks, media_type
from app.api.problems import ApiError
from app.api.services import Services
from roughstop.errors import StoreError
from roughstop.files.workbook import XLSX_MAGIC
from roughstop.schema.job import Problem
from worker.child import Child, ChildDied, Message
from worker.problems import problem


class Reader(NamedTuple):
    """`module` is run as a process; `here` does the same for a file of `small_bytes` at most."""

    module: str
    here: Callable[[Message], Message]
    small_bytes: int
    max_bytes: int


def file_body(description: str, example: str) -> dict[str, Any]:
    """The `openapi_extra` of a route whose body is a file."""
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    }
    return {"requestBody": {"required": True, "description": description, "content": content}}


async def read_upload(
    request: Request, services: Services, reader: Reader, order: Message
) -> Message:
    """The reader's answer to the order and the body's `file`, unless that is an `error`."""
    if media_type(request).startswith("multipart/"):
        detail = "send the file as the raw body, not as a form: curl --data-binary @FILE"
        raise ApiError(problem(415, "unsupported_media_type", detail))
    # Uploads are read one at a time, so many at once take the memory of one.
    try:
        with tempfile.NamedTemporaryFile(prefix="roughstop-upload-") as file:
            async for chunk in limited_chunks(request, reader.max_bytes):
                file.write(chunk)
            file.flush()
            async with services.upload_turn:
                upload = order | {"file": file.name}
                answer = await run_in_threadpool(_read, reader, upload, file.tell(), services)
    except OSError as error:
        raise StoreError(f"cannot hold the upload: {error.strerror}") from error
    if "error" in answer:
        raise ApiError(Problem(**answer["error"]))
    return answer


def _read(reader: Reader, upload: Message, size: int, services: Services) -> Message:
    with Path(upload["file"]).open("rb") as file:
        packed = file.read(len(XLSX_MAGIC)) == XLSX_MAGIC
    if size <= reader.small_bytes and not packed:  # quicker than starting a process
        return reader.here(upload)
    child = Child(reader.module, services.config)
    try:
        child.send(upload)
        while not services.stopping.is_set():
            if answer := child.receive(0.25):
                return answer
        cause = "the service is stopping"
    except ChildDied as death:
        cause = f"the process that read it {death}, perhaps for lack of memory"
    finally:
        child.stop()
    raise ApiError(problem(503, "upload_failed", f"the file was not taken in: {cause}"))
