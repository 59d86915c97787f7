"""Receive an upload into a temporary file, and read it in a thread or in a helper process."""

import tempfile
from collections.abc import Callable
from typing import Any, NamedTuple

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from app.api.bodies import limited_chunks, media_type
from app.api.helping import HelperLost, ask_helper
from app.api.problems import ApiError
from app.api.services import Services
from roughstop.errors import StoreError
from roughstop.files.workbook import XLSX_MAGIC
from roughstop.schema.job import Problem
from worker.child import Message
from worker.problems import problem


class Reader(NamedTuple):
    """How one kind of upload is read.

    A file of up to `small_bytes` is read by the function `here`, in the API's process. A larger
    file, or any workbook, is read by `python -m module`. A file over `max_bytes` is refused.
    """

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
    """Save the body to a file, and return the reader's answer to `order` with that `file` added.

    An `error` from the reader is raised as an `ApiError`.
    """
    if media_type(request).startswith("multipart/"):
        detail = "send the file as the raw body, not as a form: curl --data-binary @FILE"
        raise ApiError(problem(415, "unsupported_media_type", detail))
    try:
        with tempfile.NamedTemporaryFile(prefix="roughstop-upload-") as file:
            async for chunk in limited_chunks(request, reader.max_bytes):
                file.write(chunk)
            size, upload = file.tell(), order | {"file": file.name}
            file.seek(0)
            if size <= reader.small_bytes and file.read(len(XLSX_MAGIC)) != XLSX_MAGIC:
                async with services.small_upload_turn:  # quicker than starting a process
                    answer = await run_in_threadpool(reader.here, upload)
            else:
                turn = services.large_upload_turn
                answer = await ask_helper(reader.module, upload, turn, request, services)
    except OSError as error:
        raise StoreError(f"cannot hold the upload: {error.strerror}") from error
    except HelperLost as cause:
        detail = f"the file was not taken in: {cause}"
        raise ApiError(problem(503, "upload_failed", detail)) from None
    if "error" in answer:
        raise ApiError(Problem(**answer["error"]))
    return answer
