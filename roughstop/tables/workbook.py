"""The rows of an `.xlsx` file, with each cell as the text that stands for its value."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from roughstop.errors import InvalidRequest
from roughstop.tables.text import Row

XLSX_MAGIC = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 64 * 2**20
UNSAVED_FORMULA = "#UNSAVED"  # stands for a formula whose value the file does not hold

_MOST_COLUMNS, _MOST_ROWS, _MOST_CELLS = 256, 100_000, 2**25


class Number(str):
    """A cell that holds a number, written with a point, whatever the file's language."""

    __slots__ = ()


def sheets_of(data: bytes, *, numeric: bool = False) -> dict[str, list[Row]]:
    """The visible sheets by name, without their blank rows.

    A `numeric` workbook may have as many rows and columns as its size allows, and its numbers keep
    the digits that a spreadsheet hides.
    """
    import openpyxl  # slow to load

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(each.file_size for each in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InvalidRequest.at(
                "", f"the workbook unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB, the limit"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved)
                for saved in (True, False)
            )
            return {
                sheet.title: list(_rows(sheet, formulas[sheet.title], numeric))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except (InvalidRequest, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise InvalidRequest.at(
            "", "the file is no whole .xlsx workbook; save it again as .xlsx or CSV"
        ) from error


def _rows(values: Any, formulas: Any, numeric: bool) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state them wrongly
    room = _MOST_CELLS
    both = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (saved, written) in enumerate(both, 1):
        shown = saved if numeric else saved[:_MOST_COLUMNS]
        cells = [_text(*pair, numeric) for pair in zip(shown, written, strict=False)]
        # A stray cell far to the right stands for a whole row of blanks.
        if (room := room - len(cells)) < 0:
            raise InvalidRequest.at("", f"a sheet spans over {_MOST_CELLS:,} cells, the limit")
        if any(cells) and number > _MOST_ROWS and not numeric:
            raise InvalidRequest.at("", f"a sheet has over {_MOST_ROWS:,} rows, the limit")
        if any(cells):
            yield Row(number, cells)


def _text(cell: Any, written: Any, exact: bool) -> str:
    value = cell.value
    if value is None:
        return UNSAVED_FORMULA if written.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, date | datetime):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    if exact:
        return Number(repr(value))
    if value != int(value) or abs(value) >= 1e16:
        return Number(f"{value:.15g}")
    padded = re.fullmatch("0+", cell.number_format or "")  # as for an id such as 007
    return Number(f"{int(value):0{len(padded[0]) if padded else 1}d}")
