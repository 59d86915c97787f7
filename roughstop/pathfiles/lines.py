"""The lines of a text file in any usual encoding, one at a time."""

import codecs
import io
from collections.abc import Iterator
from typing import NamedTuple

from roughstop.pathfiles.arrays import refusal
from roughstop.tables.text import encoding_of

MAX_ROWS = 2**22
MAX_ROW_CHARACTERS = 2**23

_SNIFFED_BYTES = 2**16
_BLANK = ' \t,;|"\xa0\x1a'  # \x1a ends files of DOS programs


class Line(NamedTuple):
    """A line and its number, counting from 1 as an editor does."""

    row: int
    text: str


def read_lines(data: bytes) -> Iterator[Line]:
    """Yield the lines that are neither blank nor comments."""
    # Numbers are ASCII, so a wrong guess of a legacy code page can only garble names.
    encoding = encoding_of(data)
    if "\ufffd" in data[:_SNIFFED_BYTES].decode(encoding, "replace")[:-4] and encoding == "utf-8":
        encoding = "utf-8" if data.startswith(codecs.BOM_UTF8) else "cp1252"
    with io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace") as stream:
        for row, text in enumerate(iter(lambda: stream.readline(MAX_ROW_CHARACTERS + 1), ""), 1):
            if row > MAX_ROWS:
                raise refusal(f"the file has more than {MAX_ROWS:,} rows, which is the limit")
            if len(text) > MAX_ROW_CHARACTERS:
                raise refusal(
                    f"row {row} has more than {MAX_ROW_CHARACTERS:,} characters, which is the "
                    "limit; write one path per row, or use .npy"
                )
            if "\0" in text:
                raise refusal(f"row {row} holds binary data; the file must be CSV, .xlsx or .npy")
            text = text.lstrip("\ufeff").rstrip("\n\x1a")
            if text.strip(_BLANK) and not text.startswith(("# ", "```")):
                yield Line(row, text)
