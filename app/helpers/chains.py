"""Read an uploaded option chain. For a large file the API runs this module as a process."""

from pathlib import Path

from roughstop.chainfiles import read_quotes
from roughstop.errors import InvalidRequest
from worker.child import Message, Parent
from worker.problems import invalid_request


def read_chain(upload: Message) -> Message:
    """From `{"file", "options"}` to one `chain`, as JSON text, or an `error`."""
    try:
        chain = read_quotes(Path(upload["file"]).read_bytes(), **upload["options"])
    except InvalidRequest as error:
        return {"error": invalid_request(error).model_dump()}
    return {"chain": chain.model_dump_json()}


if __name__ == "__main__":
    parent = Parent()
    parent.send(read_chain(parent.inbox.get()))
