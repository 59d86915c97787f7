"""The rows of a CSV file whose text matters, in any usual encoding and with any separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from roughstop.errors import InvalidRequest

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SEPARATORS = ",;\t|"


class Row(NamedTuple):
    """Its number counts from 1, as in an editor or a spreadsheet."""

    number: int
    cells: list[str]

    def at(self, place: int | None) -> str:
        """The cell there, or nothing."""
        return self.cells[place] if place is not None and place < len(self.cells) else ""


def encoding_of(data: bytes) -> str:
    """By its mark or its zeros; else UTF-8."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # ASCII in UTF-16 without a mark has a zero in every other byte.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decoded(data: bytes) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed, as Windows' Western one."""
    try:
        text, guessed = data.decode(encoding_of(data)), False
    except UnicodeDecodeError:
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InvalidRequest.at("", "the file holds binary data; save it as CSV or .xlsx")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a"), guessed


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """Without those that are blank or comments."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    number = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)) and not cells[0].startswith(("# ", "```")):
                yield Row(number, [cell.strip() for cell in cells])
            number = reader.line_num + 1
    except csv.Error:
        raise InvalidRequest.at(
            "", f"row {number} has a cell without end; close its quotation mark"
        ) from None
