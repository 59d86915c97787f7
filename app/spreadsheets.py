"""Write a result as CSV or as a workbook, in which a user's text never acts as a formula."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from app.volume_sheets import volume_sheets
from roughstop.market.calendar import Calendar
from roughstop.schema.report import RiskResult
from roughstop.schema.result import GREEKS, PriceResult

_Sheet = tuple[str, Iterable[Iterable[object]]]

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_TEXTS = ("id", "underlying")
_NAMING = ("id", "underlying", "payoff", "contract", "strike", "maturity")
_POSITION = (*_NAMING, "quantity", "multiplier")
_MARKING = ("mark", "mark_stderr", "bid", "ask", "against_spread")
_UNITS = (
    "mark is for one unit. All other figures are for the whole position.",
    "value, vega_per_point, theta_per_day, rho_per_bp, pnl and cost_of_waiting are money.",
    "delta, sticky_strike_delta and gamma_per_percent are shares of the underlying.",
    "A scenario's spot is relative, and its volatility and rate are added. All three are decimals.",
    "An index, and a warning's positions, count the rows of the sheet positions from 0.",
)
_TRIGGERS = ("trigger_prices", "trigger_volumes")
_DATE_WIDTH = 19  # characters; a narrower column shows a date and its time as ####
_MOST_LISTED = 2000  # positions of a warning, so that they fit in a cell
_LEADING = (*_POSITION, *_MARKING, "fair_value", "fair_value_stderr", "position_value")


def as_csv(result: PriceResult | RiskResult) -> str:
    """The result's rows as CSV.

    CSV has no types, so an id or an underlying that begins like a formula gets a leading
    apostrophe. Trigger prices and their volumes are JSON lists, each in one cell.
    """
    rows, text = result.rows(), io.StringIO()
    if isinstance(result, PriceResult) and any(each.trigger_volumes for each in result.prices):
        for row, own in zip(rows, result.prices, strict=True):
            row |= {
                name: json.dumps(getattr(own, name)) if own.trigger_volumes else None
                for name in _TRIGGERS
            }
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


def as_xlsx(result: PriceResult | RiskResult, calendar: Calendar | None = None) -> bytes:
    """The result as a workbook. A sheet with nothing to show is left out.

    The request's `calendar` dates the volumes of a swing or a storage.
    """
    import openpyxl  # slow to load
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: object) -> object:
        """Strings are typed as text, so that 007 or =A1 stays as it is."""
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(" ", value))
        text.data_type, text.number_format = "s", "@"
        return text

    workbook, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheets = (
        _of_risk(result)
        if isinstance(result, RiskResult)
        else _of_prices(result, calendar or Calendar())
    )
    for title, rows in sheets:
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = None if title in ("totals", "warnings", "notes") else "A2"
        if title in ("triggers", "profile"):
            sheet.column_dimensions["A"].width = _DATE_WIDTH
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    workbook.save(data)
    return data.getvalue()


def _add_warnings(rows: Sequence[dict[str, Any]], result: PriceResult | RiskResult) -> None:
    """Gives each row the codes of its warnings, if the result has any."""
    for row in rows if result.warnings else ():
        row["warnings"] = ""
    for warning in result.warnings:
        for row in (rows[index] for index in warning.rows or () if index < len(rows)):
            row["warnings"] = f"{row['warnings']} {warning.code}".strip()


def _of_prices(result: PriceResult, calendar: Calendar) -> Iterator[_Sheet]:
    """Yields the sheets `prices`, `totals`, `triggers`, `profile`, `warnings` and `notes`.

    A book's rows begin with the position, and its mark and value.
    """
    _add_warnings(rows := result.rows(), result)
    leading = _LEADING if result.totals else ("strike", *_MARKING)
    names = list(dict.fromkeys([*(each for each in leading if each in rows[0]), *rows[0]]))
    if result.warnings and "grid_lower" in names:  # `warnings` keeps its released position
        names.insert(names.index("grid_lower"), names.pop())
    yield "prices", [names, *([row[name] for name in names] for row in rows)]
    if result.totals and result.totals.fair_value:
        greeks = {name: getattr(result.totals.greeks, name, None) for name in GREEKS}
        figures = {"mark": result.totals.mark, "fair_value": result.totals.fair_value} | greeks
        totals = [(name, each.value, each.stderr) for name, each in figures.items() if each]
        yield "totals", [("total", "value", "stderr"), *totals]
    yield from volume_sheets(result, calendar)
    if result.warnings:
        yield "warnings", ((each.code, each.detail) for each in result.warnings)
    if result.notes:
        yield "notes", ([note] for note in result.notes)


def _of_risk(result: RiskResult) -> Iterator[_Sheet]:
    """Yields a sheet for each of the report's tables, its `grid`, its `warnings` and `notes`."""
    tables = result.tables()
    _add_warnings(tables["positions"], result)
    for title, rows in tables.items():
        if title == "totals":
            totals = ((name, each.value, each.stderr) for name, each in result.totals)
            yield title, [("total", "value", "stderr"), *totals]
            continue
        yield title, [list(rows[0]), *(row.values() for row in rows)]
        if title == "scenarios" and (grid := result.grid()):
            lines = ([shift, *(each.value for each in pnl.values())] for shift, pnl in grid.items())
            yield (
                "grid",
                [["pnl: volatility down, spot across", *next(iter(grid.values()))], *lines],
            )
    if result.warnings:
        listed = (" ".join(map(str, (each.rows or [])[:_MOST_LISTED])) for each in result.warnings)
        yield (
            "warnings",
            ((w.code, w.detail, rows) for w, rows in zip(result.warnings, listed, strict=True)),
        )
    day = [f"The markets are of {result.valuation_date}."] if result.valuation_date else []
    yield "notes", ([note] for note in (*day, *_UNITS))
