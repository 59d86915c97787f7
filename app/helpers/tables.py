"""Read an uploaded chain, history or book. For a large file the API runs this as a process."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from roughstop.bookfiles import read_book
from roughstop.chainfiles import read_quotes
from roughstop.errors import FieldError, InvalidRequest
from roughstop.historyfiles import read_history
from roughstop.schema.books import ReadBook
from roughstop.schema.request import MAX_OPTIONS
from worker.child import Message, Parent
from worker.problems import invalid_request


def _read_options(data: bytes, **options: Any) -> ReadBook:
    book = read_book(data, **options)
    if len(book.options) > MAX_OPTIONS:
        raise InvalidRequest.at(
            "", f"has {len(book.options):,} options; the limit is {MAX_OPTIONS:,}"
        )
    if faults := [FieldError("", f"{place}: {detail}") for place, detail in book.unreadable()]:
        raise InvalidRequest(faults)
    rows = book.rows(list(range(len(book.options))))
    return ReadBook(options=book.options, rows=rows, notes=book.notes)


_READERS: dict[str, Callable[..., BaseModel]] = {
    "quotes": read_quotes,
    "history": read_history,
    "options": _read_options,
}


def read_file(upload: Message) -> Message:
    """From `{"kind", "file", "options"}` to what was `found`, as JSON text, or an `error`."""
    try:
        found = _READERS[upload["kind"]](Path(upload["file"]).read_bytes(), **upload["options"])
    except InvalidRequest as error:
        return {"error": invalid_request(error).model_dump()}
    return {"found": found.model_dump_json()}


if __name__ == "__main__":
    parent = Parent()
    parent.send(read_file(parent.inbox.get()))
