"""Opening a workbook, a text file or a DataFrame as worksheets that have a row of headings."""

import contextlib
import os
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

from roughstop.errors import InvalidRequest
from roughstop.files.report import Report
from roughstop.files.text import MAX_ROWS, SEPARATORS, Row, at_most, encoding_of, refusal, rows_of
from roughstop.files.workbook import XLSX_MAGIC, Worksheet, sheets_of

MAX_BYTES = 16 * 2**20
MAX_BOOK_BYTES = 48 * 2**20  # 1,000 for each of the most positions
OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Source = bytes | str | os.PathLike[str] | Any  # the last is a DataFrame of pandas or Polars


def is_source(value: object) -> bool:
    """Whether the value is a file's path, its bytes or a DataFrame."""
    framed = hasattr(value, "to_csv") or hasattr(value, "write_csv")
    return framed or isinstance(value, bytes | str | os.PathLike)


def bytes_of(source: Source) -> bytes:
    """The bytes of a file, or of a DataFrame written as CSV.

    A DataFrame's first row is therefore row 2. An unnamed index of integers is left out.
    """
    if isinstance(source, str | os.PathLike):
        try:
            return Path(source).read_bytes()
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise refusal(f"cannot read {os.fspath(source)[:200]}: {cause}") from None
    if hasattr(source, "to_csv"):
        index: Any = source.index
        labelled = any(index.names) or index.dtype.kind not in "iu"
        return str(source.to_csv(index=labelled)).encode()
    if hasattr(source, "write_csv"):
        return str(source.write_csv()).encode()
    if not isinstance(source, bytes | bytearray):
        raise refusal(f"must be a file's path, its bytes or a DataFrame, not {type(source)}")
    return bytes(source)


def headed_sheets(
    source: Source,
    recognised: Callable[[Row], int],
    report: Report,
    within: int = 50,
    most_rows: int = MAX_ROWS,
    most_bytes: int = MAX_BYTES,
) -> list[Worksheet]:
    """The worksheets that have a row of headings among their first `within` rows.

    `recognised` returns the number of known headings in such a row, and 0 for any other row. A text
    file is one worksheet, cut at the separator that brings out the most headings.
    """
    if len(data := bytes_of(source)) > most_bytes:
        raise refusal(f"has {len(data):,} bytes; the limit is {most_bytes // 2**20} MiB")
    if data.startswith(OLD_EXCEL):
        raise refusal("is an .xls or a protected workbook; save it as .xlsx or CSV")
    if data.startswith(XLSX_MAGIC):
        sheets = sheets_of(data, recognised, within, most_rows)
        for number in (r.number for each in sheets for r in each.rows if r.number in each.hidden):
            report.warn("hidden rows were read like any other", number)
        return sheets

    def headings(separator: str) -> int:
        return next(filter(None, map(recognised, islice(rows_of(data, separator), within))), 0)

    counts = dict.fromkeys(SEPARATORS, 0)
    for separator in (each for each in SEPARATORS if each == "," or each.encode() in data):
        with contextlib.suppress(InvalidRequest):  # quotation marks may fit only the right one
            counts[separator] = headings(separator)
    # Commas also stand within headings and numbers, so they lose a tie.
    best = max(SEPARATORS, key=lambda s: (counts[s], counts[s] > 1 and s != ","))
    if not (counts[best] or headings(best)):  # where none fits, this raises what stood in the way
        return []
    if encoding_of(data) == "cp1252":
        report.notes.append("it is not UTF-8, and was read in the Windows-1252 code page")
    return [Worksheet("", at_most(rows_of(data, best), most_rows), best)]
