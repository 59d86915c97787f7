"""Write a result as CSV or as a workbook, in which a user's text never acts as a formula."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from roughstop.schema.result import GREEKS, PriceResult

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_TEXTS = ("id", "underlying")
_POSITION = ("id", "underlying", "payoff", "strike", "maturity", "quantity", "multiplier")
_MARKING = ("mark", "mark_stderr", "bid", "ask", "against_spread")
_LEADING = (*_POSITION, *_MARKING, "fair_value", "fair_value_stderr", "position_value")


def as_csv(result: PriceResult) -> str:
    """The result's rows as CSV.

    CSV has no types, so an id or an underlying that begins like a formula gets a leading
    apostrophe.
    """
    rows, text = result.rows(), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A spreadsheet that splits cells at semicolons must not find a cell inside a name.
    quoting = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(rows[0])
    for row in rows:
        names = {key: name for key in _TEXTS if isinstance(name := row.get(key), str)}
        row |= {
            k: "'" + name for k, name in names.items() if name.lstrip().startswith(_FORMULA_STARTS)
        }
        cells = (str(v).lower() if isinstance(v, bool) else v for v in row.values())
        (quoting if ";" in "".join(names.values()) else writer).writerow(cells)
    return text.getvalue()


def as_xlsx(result: PriceResult) -> bytes:
    """The result as a workbook, with the sheets `prices`, `totals`, `warnings` and `notes`.

    A sheet with nothing to show is left out. A book's rows begin with the position, and its
    mark and value.
    The column `warnings` has the codes of a row's warnings, and the sheet `warnings` their texts.
    """
    import openpyxl  # slow to load

    workbook, rows, data = openpyxl.Workbook(), result.rows(), io.BytesIO()
    for row in rows if result.warnings else ():
        row["warnings"] = ""
    for warning in result.warnings:
        for row in (rows[index] for index in warning.rows or () if index < len(rows)):
            row["warnings"] = f"{row['warnings']} {warning.code}".strip()
    leading = _LEADING if result.totals else ("strike", *_MARKING)
    names = list(dict.fromkeys([*(each for each in leading if each in rows[0]), *rows[0]]))
    if result.warnings and "grid_lower" in names:  # `warnings` keeps its released position
        names.insert(names.index("grid_lower"), names.pop())
    sheet = workbook.worksheets[0]
    sheet.title, sheet.freeze_panes = "prices", "A2"
    _fill(sheet, [names, *([row[name] for name in names] for row in rows)])
    if result.totals and result.totals.fair_value:
        greeks = {name: getattr(result.totals.greeks, name, None) for name in GREEKS}
        figures = {"mark": result.totals.mark, "fair_value": result.totals.fair_value} | greeks
        totals = [(name, each.value, each.stderr) for name, each in figures.items() if each]
        _fill(workbook.create_sheet("totals"), [("total", "value", "stderr"), *totals])
    if result.warnings:
        _fill(workbook.create_sheet("warnings"), ((w.code, w.detail) for w in result.warnings))
    if result.notes:
        _fill(workbook.create_sheet("notes"), ([note] for note in result.notes))
    workbook.save(data)
    return data.getvalue()


def _fill(sheet: Any, rows: Iterable[Iterable[object]]) -> None:
    """Write rows into a worksheet. Strings are typed as text, so that 007 or =A1 stays as it is."""
    for number, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            if isinstance(value, str):
                cell = sheet.cell(number, column, _NOT_XML.sub(" ", value))
                cell.data_type, cell.number_format = "s", "@"
            else:
                sheet.cell(number, column, value)
