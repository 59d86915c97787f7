"""Read the commands' input files, and write their output and messages."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roughstop.errors import FieldError, InvalidRequest
from roughstop.schema.jsonio import decode_json

if TYPE_CHECKING:
    from roughstop.schema.result import ResultWarning

_TABLES = (".csv", ".tsv", ".xlsx", ".xls")
_NO_JSON = (
    "is a table, where JSON is needed. Are two files swapped? To make a market of a chain or a "
    "history, run `roughstop calibrate` on it"
)
_MOST_SHOWN = 4


def read(name: str) -> bytes:
    """The bytes of a file, or of standard input if the name is "-"."""
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise InvalidRequest.at("", f"cannot read {name}: {error.strerror}") from None


def check_one_input(*names: str | None) -> None:
    """Refuse files of which several are standard input."""
    if names.count("-") > 1:
        raise InvalidRequest.at("", "only one of the files can be standard input")


def json_value(data: bytes, name: str) -> object:
    """Parse JSON. A fault names the file, since a command may read several."""
    try:
        return decode_json(data)
    except InvalidRequest as refusal:
        if name.lower().endswith(_TABLES) and not data.lstrip().startswith((b"{", b"[")):
            raise InvalidRequest.at(name, _NO_JSON) from None
        faults = (FieldError(f"{name}, {at}" if at else name, why) for at, why in refusal.errors)
        raise InvalidRequest(faults) from None


def json_object(data: bytes, name: str) -> dict[str, Any]:
    """As `json_value`, for a file that must hold an object."""
    if not isinstance(found := json_value(data, name), dict):
        raise InvalidRequest.at(name, "the request must be a JSON object")
    return found


def tell(kind: str, text: str) -> None:
    """Print a note or a warning to standard error, on one line even if it quotes a file."""
    shown = "".join(each if each.isprintable() else " " for each in text)
    print(f"{kind}: {shown}", file=sys.stderr)


def abridged(entries: Sequence[str]) -> str:
    """A list for a note. Of a long one, only the first few entries and the last are shown."""
    if len(entries) > _MOST_SHOWN:
        entries = [*entries[: _MOST_SHOWN - 1], "…", entries[-1]]
    return ", ".join(entries)


def tell_warnings(
    warnings: Iterable["ResultWarning"], count: int, file_rows: list[int] | None, noun: str
) -> None:
    """Print the warnings about a book of `count` positions, or about no book if that is 0.

    One that concerns some but not all of them names those: by their `file_rows` if there are any,
    and otherwise as the `noun` with their indexes.
    """
    from roughstop.files.report import named_rows

    for warning in warnings:
        rows, where = warning.rows or [], ""
        if warning.code != "file_reading" and 0 < len(rows) < count and max(rows) < count:
            numbers = [file_rows[index] for index in rows] if file_rows else rows
            where = f"{named_rows(numbers, 'row' if file_rows else noun)}: "
        tell("warning", where + warning.detail)


def write(output: str | bytes) -> None:
    """Write to standard output: UTF-8 unless it is a terminal, as an id may hold any letter."""
    sys.stdout.flush()
    if isinstance(output, str):
        output = output.encode(sys.stdout.encoding if sys.stdout.isatty() else "utf-8", "replace")
    sys.stdout.buffer.write(output)
    sys.stdout.buffer.flush()
