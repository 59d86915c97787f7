"""Read an uploaded table. For a large file the API runs this as a process."""

from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel

from roughstop.errors import InvalidRequest
from roughstop.files.books.reader import read_book
from roughstop.files.chains.reader import read_quotes
from roughstop.files.forwards import read_forwards
from roughstop.files.histories.reader import read_history
from worker.child import Message, Parent
from worker.problems import invalid_request

_READERS: dict[str, Callable[..., BaseModel]] = {
    "quotes": read_quotes,
    "history": read_history,
    "options": read_book,
    "forwards": read_forwards,
}


def read_file(upload: Message) -> Message:
    """Read the upload's `file` with the reader of its `kind` and with its `options`.

    The answer has either what was `found`, as JSON text, or an `error`.
    """
    try:
        found = _READERS[upload["kind"]](Path(upload["file"]).read_bytes(), **upload["options"])
    except InvalidRequest as error:
        return {"error": invalid_request(error).model_dump()}
    return {"found": found.model_dump_json()}


if __name__ == "__main__":
    parent = Parent()
    parent.send(read_file(parent.inbox.get()))
