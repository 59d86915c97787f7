"""A file as sheets of rows, whether it is a workbook or text."""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from roughstop.errors import InvalidRequest
from roughstop.tables.text import SEPARATORS, Row, decoded, rows_of
from roughstop.tables.workbook import XLSX_MAGIC, sheets_of

MAX_BYTES = 16 * 2**20
TITLE_ROWS = 50  # that may stand above the headings

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    """A text file is one sheet without a name, and a workbook's sheets have no `separator`."""

    name: str
    rows: list[Row]
    separator: str
    notes: list[str]


def headed_sheets(data: bytes, recognised: Callable[[Row], int]) -> list[Sheet]:
    """Those with a row of headings near their top.

    `recognised` counts the known headings of such a row, and is 0 for any other. Text is cut at
    the separator that brings out the most.
    """
    if len(data) > MAX_BYTES:
        raise InvalidRequest.at(
            "", f"has {len(data):,} bytes; the limit is {MAX_BYTES // 2**20} MiB"
        )
    if data.startswith(_OLD_EXCEL):
        raise InvalidRequest.at("", "is an .xls or a protected workbook; save it as .xlsx or CSV")
    if data.startswith(XLSX_MAGIC):
        sheets = (Sheet(name, rows, "", []) for name, rows in sheets_of(data).items())
        return [each for each in sheets if any(map(recognised, each.rows[:TITLE_ROWS]))]
    text, guessed = decoded(data)

    def headings(separator: str) -> int:
        return next(filter(None, map(recognised, islice(rows_of(text, separator), TITLE_ROWS))), 0)

    best = max(SEPARATORS, key=headings)
    notes = ["it is not UTF-8, and was read in the Windows-1252 code page"] * guessed
    return [Sheet("", list(rows_of(text, best)), best, notes)] if headings(best) else []
