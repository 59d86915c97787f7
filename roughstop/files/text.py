"""The lines and the rows of a text file, in any usual encoding and with any separator."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from roughstop.errors import InvalidRequest

MAX_ROWS = 2**22
MAX_ROW_CHARACTERS = 2**23
MAX_COLUMNS = 256  # read from a table with headings; a table of paths may be wider
SEPARATORS = ",;\t|"

_SNIFFED_BYTES = 2**24
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class TextLine(NamedTuple):
    """A line of text. `row` counts from 1, as in an editor or a spreadsheet."""

    row: int
    text: str


class Row(NamedTuple):
    """The stripped cells of a table's row. `number` counts from 1, as in a spreadsheet."""

    number: int
    cells: list[str]

    def at(self, place: int | None) -> str:
        """The cell in column `place`, counted from 0; "" if the row has no such column."""
        return self.cells[place] if place is not None and place < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """The number of cells that are not empty."""
        return sum(map(bool, self.cells))

    def is_ragged(self, width: int, last: int) -> bool:
        """Whether the row has text beyond `width` columns, or ends before the column `last`."""
        return any(self.cells[width:]) or len(self.cells) <= last


def refusal(detail: str) -> InvalidRequest:
    """The error for a fault in the data itself, which no option can mend."""
    return InvalidRequest.at("", detail)


def encoding_of(data: bytes) -> str:
    """The name of the file's encoding.

    A byte-order mark decides, or else the zero bytes of UTF-16. Other text is UTF-8 if it decodes
    as that, and Windows-1252 if not.
    """
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # ASCII in UTF-16 without a mark has a zero in every other byte.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        if not (data.isascii() or data.startswith(codecs.BOM_UTF8)):
            codecs.utf_8_decode(data[:_SNIFFED_BYTES], "strict", len(data) <= _SNIFFED_BYTES)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_lines(data: bytes) -> Iterator[TextLine]:
    """Yield the file's lines one at a time, so that a large file is never held as text."""
    with io.TextIOWrapper(io.BytesIO(data), encoding_of(data), errors="replace") as stream:
        for row, text in enumerate(iter(lambda: stream.readline(MAX_ROW_CHARACTERS + 1), ""), 1):
            if row > MAX_ROWS:
                raise refusal(f"the file has more than {MAX_ROWS:,} rows, which is the limit")
            if len(text) > MAX_ROW_CHARACTERS:
                raise refusal(f"row {row} has over {MAX_ROW_CHARACTERS:,} characters, the limit")
            if "\0" in text:
                raise refusal(f"row {row} holds binary data; save the file as CSV or .xlsx")
            yield TextLine(row, text.replace("\ufeff", "").rstrip("\n\x1a"))  # DOS ends with \x1a


def split(line: TextLine, separator: str) -> list[str]:
    """The line's cells, without empty ones at its end. A run of spaces is one separator.

    A quoted cell ends with its line. `rows_of` reads files in which a cell may span lines.
    """
    text = line.text.strip() if separator == " " else line.text
    if '"' not in text:
        cells = text.split(None if separator == " " else separator)
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise _unclosed(line.row) from None
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def rows_of(data: bytes, separator: str) -> Iterator[Row]:
    """Yield the rows that are neither blank nor a Markdown code fence.

    A quoted cell may span lines. One that runs to the end of the file, or holds a whole row's
    separators, is refused: its quotation mark was left open, and has swallowed rows.
    """
    texts = (line.text + "\n" for line in read_lines(data))
    reader, number, width = csv.reader(texts, delimiter=separator, skipinitialspace=True), 1, 0
    try:
        for cells in reader:
            for cell in (c for c in cells if "\n" in c) if reader.line_num > number else ():
                inside = cell.count(separator) - cell.count(separator + " ") * (len(cells) == 1)
                to_the_end = cell.endswith("\n") and cell.count("\n") > reader.line_num - number
                if to_the_end or inside >= max(width, len(cells), 2) - 1:
                    raise _unclosed(number)
            if any(map(str.strip, cells)) and not cells[0].startswith("```"):
                yield Row(number, [cell.strip() for cell in cells])
                width = max(width, len(cells))
            number = reader.line_num + 1
    except csv.Error:
        raise _unclosed(number) from None


def at_most(rows: Iterable[Row], most: int) -> list[Row]:
    """The rows as a list. Reading stops, and the file is refused, at the first row too many."""
    if len(found := list(islice(rows, most + 1))) > most:
        raise refusal(f"has more than {most:,} rows, which is the limit")
    return found


def _unclosed(row: int) -> InvalidRequest:
    return refusal(f"row {row} has a quotation mark that is not closed; close it, or remove it")
