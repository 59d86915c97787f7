"""The commands' input and output."""

import sys
from pathlib import Path
from typing import Any

from roughstop.errors import InvalidRequest
from roughstop.jsonio import decode_json


def read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise InvalidRequest.at("", f"cannot read {name}: {error.strerror}") from None


def json_object(data: bytes) -> dict[str, Any]:
    if not isinstance(found := decode_json(data), dict):
        raise InvalidRequest.at("", "the request must be a JSON object")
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
