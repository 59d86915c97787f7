"""Read an uploaded chain or history. For a large file the API runs this module as a process."""

from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel

from roughstop.chainfiles import read_quotes
from roughstop.errors import InvalidRequest
from roughstop.historyfiles import read_history
from worker.child import Message, Parent
from worker.problems import invalid_request

_READERS: dict[str, Callable[..., BaseModel]] = {"quotes": read_quotes, "history": read_history}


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
