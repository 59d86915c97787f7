"""The rows of an `.xlsx` file, with each cell as the text that stands for its value."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from itertools import chain, islice
from typing import Any, NamedTuple

from roughstop.errors import InvalidRequest
from roughstop.files.text import MAX_COLUMNS, MAX_ROWS, Row, at_most, refusal

XLSX_MAGIC = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 64 * 2**20
UNSAVED_FORMULA = "#UNSAVED"  # stands for a formula whose value the file does not hold

_MOST_CELLS = 2**25
# openpyxl's quick reader leaves these out, so they are taken from the XML.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]+(\d{1,7})"')
_HIDDEN = re.compile(rb'row (?=[^<>]{0,400}hidden="(?:1|true)")[^<>]{0,400}?\br="(\d{1,7})"')
_NOT_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


class Number(str):
    """A cell that holds a number, written with a point, whatever the file's language."""

    __slots__ = ()


class Percentage(Number):
    """A number that the spreadsheet shows in percent, and so a hundred times as large."""

    __slots__ = ()


class Worksheet(NamedTuple):
    """The rows of a sheet that are not blank, and the numbers of its `hidden` rows.

    A text file is one worksheet without a name. A workbook's sheets have no `separator`.
    """

    name: str
    rows: list[Row]
    separator: str = ""
    hidden: frozenset[int] = frozenset()


def sheets_of(
    data: bytes,
    wanted: Callable[[Row], int] | None = None,
    within: int = 0,
    most_rows: int = MAX_ROWS,
) -> list[Worksheet]:
    """The workbook's visible sheets that have a `wanted` row among their first `within` rows.

    Without `wanted`, as for sample paths, all visible sheets are returned, with all their columns
    and with the digits that a spreadsheet does not show.
    """
    import openpyxl  # slow to load

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // 2**20
                raise refusal(f"the workbook unpacks to over {limit} MiB, the limit")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved)
                for saved in (True, False)
            )
            books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
            stale, found = any(_NOT_CALCULATED.search(archive.read(name)) for name in books), []
            for sheet in (each for each in values.worksheets if each.sheet_state == "visible"):
                xml = archive.read(sheet._worksheet_path)  # type: ignore[attr-defined]
                rows = _merged_down(_rows(sheet, formulas[sheet.title], stale, not wanted), xml)
                head = list(islice(rows, within))
                if not wanted or any(map(wanted, head)):
                    hidden = frozenset(map(int, _HIDDEN.findall(xml)))
                    found.append(
                        Worksheet(sheet.title, at_most(chain(head, rows), most_rows), hidden=hidden)
                    )
            return found
    except (InvalidRequest, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        detail = "the file is no whole .xlsx workbook; save it again as .xlsx or CSV"
        raise refusal(detail) from error


def _rows(values: Any, formulas: Any, stale: bool, exact: bool) -> Iterator[Row]:
    """Yield the rows of a sheet, which is opened twice: for its saved values and its formulas."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state them wrongly
    room = _MOST_CELLS
    both = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (saved, written) in enumerate(both, 1):
        shown = saved if exact else saved[:MAX_COLUMNS]
        cells = [_text(*pair, stale, exact) for pair in zip(shown, written, strict=False)]
        # A stray cell far to the right stands for a whole row of blanks.
        if (room := room - len(cells)) < 0:
            raise refusal(f"a sheet spans over {_MOST_CELLS:,} cells, the limit")
        if any(cells):
            yield Row(number, cells)


def _merged_down(rows: Iterator[Row], xml: bytes) -> Iterator[Row]:
    """Copy each cell that is merged with those below it into all of their rows."""
    from openpyxl.utils import column_index_from_string

    starts, running = dict[int, dict[int, int]](), dict[int, tuple[int, str]]()
    for letters, first, last in _MERGED.findall(xml):
        if (place := column_index_from_string(letters.decode()) - 1) < MAX_COLUMNS:
            starts.setdefault(int(first), {})[place] = int(last)
    for row in rows:
        running = {place: each for place, each in running.items() if each[0] >= row.number}
        running |= {p: (last, row.at(p)) for p, last in starts.get(row.number, {}).items()}
        for place, (_, cell) in running.items():
            row.cells.extend([""] * (place + 1 - len(row.cells)))
            row.cells[place] = cell
        yield row


def _text(cell: Any, written: Any, stale: bool, exact: bool) -> str:
    """The text that stands for a cell's value. `written` is the same cell with its formula.

    A `stale` workbook was never calculated, and its writer stored 0 for each formula. Numbers are
    rounded to a spreadsheet's 15 digits unless they are to be `exact`.
    """
    value = cell.value
    unsaved = cell.data_type != "str" if value is None else stale and value == 0
    if unsaved and written.data_type == "f":
        return UNSAVED_FORMULA
    if isinstance(value, datetime) and value.date() == date(1900, 1, 1):  # a clock past 23:59
        value = value - value.replace(hour=0, minute=0) + timedelta(1)
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    if exact or "%" in (form := cell.number_format or ""):
        return (Number if exact else Percentage)(repr(value))
    if value != int(value) or abs(value) >= 1e16:
        return Number(f"{value:.15g}")
    return Number(f"{int(value):0{1 if form.strip('0') else len(form)}d}")  # as for the id 007
