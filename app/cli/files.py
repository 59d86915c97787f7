"""The commands' input and output."""

import sys
from pathlib import Path
from typing import Any

from roughstop.errors import FieldError, InvalidRequest
from roughstop.schema.jsonio import decode_json


def read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise InvalidRequest.at("", f"cannot read {name}: {error.strerror}") from None


def json_object(data: bytes, name: str) -> dict[str, Any]:
    """A fault in its syntax names the file, since a command may have several."""
    try:
        found = decode_json(data)
    except InvalidRequest as refusal:
        raise InvalidRequest(FieldError(at or name, why) for at, why in refusal.errors) from None
    if not isinstance(found, dict):
        raise InvalidRequest.at(name, "the request must be a JSON object")
    return found


def tell(kind: str, text: str) -> None:
    """A note or a warning, on standard error. It may quote a file, and so is kept to one line."""
    shown = "".join(each if each.isprintable() else " " for each in text)
    print(f"{kind}: {shown}", file=sys.stderr)


def write(output: str | bytes) -> None:
    """Files are UTF-8 whatever the locale, since an id may hold any letter."""
    sys.stdout.flush()
    if isinstance(output, str):
        output = output.encode(sys.stdout.encoding if sys.stdout.isatty() else "utf-8", "replace")
    sys.stdout.buffer.write(output)
    sys.stdout.buffer.flush()
