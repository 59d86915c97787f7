"""Forward quotes, from a file or pasted text, with periods as traders write them."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from statistics import fmean

from roughstop.errors import FieldError, InvalidRequest
from roughstop.files.cells import (
    Cells,
    Kind,
    is_number,
    kind_of,
    may_be_cut,
    mostly_numbers,
    quoted,
)
from roughstop.files.dates import UNTIL, looks_dated, months_from, read_period
from roughstop.files.headings import SERIES, meaning, places_of, price_column
from roughstop.files.report import Report
from roughstop.files.sheets import OLD_EXCEL, Source, bytes_of, headed_sheets
from roughstop.files.text import MAX_COLUMNS, Row, read_lines, refusal
from roughstop.files.workbook import XLSX_MAGIC
from roughstop.schema.fields import MAX_AMOUNT
from roughstop.schema.forwards import MAX_FORWARDS, Forwards

_RANGE = re.compile(UNTIL + r"|\s?\.\.\s?|(?<=\d{4}-\d\d-\d\d)[:/\s]+(?=\d{4})")
_EARLIEST, _LATEST = date(1900, 1, 1), date(2400, 1, 1)
_BASE = re.compile(r"(?i)[-\s]*\b(base(\s?load)?|bl|grundlast)\b[-\s]*")
_PEAK = re.compile(r"(?i)\b(o(n|ff).?)?(peak|pk\b)|\b(5x16|2x16|7x8|spitzenlast)\b")
_PEAK_CODE = re.compile(r"(?i)p|pl|op")  # beside BL, or under a heading of loads. PL is Poland too
_LOAD = re.compile(r"(?i)load|profile?|shape|last(profil|art)")
_COMMODITY = re.compile(r"(?i)commodity|fuel|currency|unit")
_NO_DELIVERY = re.compile(r"(?i)trad|as.?of|quote.?d|valuation|expir|updat")
_NO_PRICE_HEADING = re.compile(r"(?i)(volume?n?|quantity|qty|open interest|change|mwh?)\b.*")
_SPACED = re.compile(
    r"(?P<period>[^\t;|]{1,80}?)[\s:=,]*\s(?P<price>[-−$€£]*\d[\d.,]*\s?[$€£]?)\s*"
)


def read_forwards(
    data: Source,
    *,
    column: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Forwards:
    """Read base-load forward quotes: a file's path, its bytes, or a DataFrame.

    The answer can stand for `model.forwards`. The options are those of `read_history`.

    >>> read_forwards(b"Q1-27 98,5\\n").forwards[0].model_dump()
    {'from': '2027-01-01', 'to': '2027-03-31', 'value': 98.5}
    """
    sheets = headed_sheets(
        _tabbed(bytes_of(data)), _recognised, report := Report(), most_rows=2 * MAX_FORWARDS
    )
    if len(sheets) != 1:
        raise refusal(
            "must have one table of delivery periods and prices, in rows such as 'Jan-27, 110', "
            "'Q2-27, 85', 'Week 02-27, 98' or '2027-07-01, 2027-07-15, 70'"
        )
    rows = sheets[0].rows
    start = next(at for at, row in enumerate(rows) if _recognised(row) or _is_quoted(row))
    while start and rows[start - 1].cells[0] and any(map(is_number, rows[start - 1].cells[1:])):
        start -= 1  # no headings, but a quote whose period cannot be read
    titles, rows = rows[:start], rows[start:]
    if len(rows) > MAX_FORWARDS:
        raise refusal(f"has {len(rows):,} rows; the limit is {MAX_FORWARDS:,}")
    above = titles.pop() if titles and len(titles[-1].cells) > 1 else Row(0, [])
    headings = [above.at(at) for at in range(min(max(len(row.cells) for row in rows), MAX_COLUMNS))]
    if any(_PEAK.search(cell) for row in titles for cell in row.cells):
        report.warn("a title speaks of peak hours, and the quotes were taken for all hours")
    _join_years(headings, rows)
    _spell_peaks(headings, rows)
    periods, prices = _columns(headings, rows, column, report)
    if may_be_cut(headings, max(prices), sheets[0].separator):
        _refuse_cut_prices(rows, max(prices))
    dates = (part for row in rows for at in periods for part in _RANGE.split(row.at(at)))
    numbers = ((row, at) for row in rows for at in prices)
    cells = Cells(numbers, dates, sheets[0].separator, decimal, day_first)
    for at in (
        at for at, each in enumerate(headings) if SERIES.search(each) or _COMMODITY.fullmatch(each)
    ):
        if len({row.at(at) for row in rows} - {""}) > 1:
            raise refusal(f"has several markets under {quoted(headings[at])}; keep those of one")
    found = _by_period(list(_quotes(rows, periods, prices, cells, report)), report)
    if not found:
        raise refusal(f"has no quote that can be read{report.commonest_skip}")
    quotes = [{"from": str(a), "to": str(b), "value": value} for (a, b), value in found.items()]
    return Forwards.model_validate({"forwards": quotes, **report.fields()})


def _is_period(cell: str) -> bool:
    """Whether the cell begins with a delivery period or a date, or is a spreadsheet's day count."""
    first = _RANGE.split(_BASE.sub("", _PEAK.sub("", cell[:120])).strip())[0]
    return bool(read_period(first) or looks_dated(first) or re.fullmatch(r"[45]\d{4}", cell))


def _is_quoted(row: Row) -> bool:
    """Whether the row is meant as a quote: a period and then digits, even unreadable ones."""
    return _is_period(row.cells[0]) and any(re.search(r"\d", cell) for cell in row.cells[1:])


def _recognised(row: Row) -> int:
    """The number of cells in a row with a period and a price or a placeholder; else 0."""
    at = next((at for at, cell in enumerate(row.cells[:12]) if _is_period(cell)), None)
    others = [cell for place, cell in enumerate(row.cells) if place != at]
    priced = any(is_number(cell) or (cell and kind_of(cell) is Kind.MISSING) for cell in others)
    return len(row.cells) if at is not None and priced else 0


def _tabbed(data: bytes) -> bytes:
    """The file with a tab before each price, if it is typed text such as "Q1 27 98.5"."""
    if data.startswith((XLSX_MAGIC, OLD_EXCEL)) or len(data) > 100 * MAX_FORWARDS:
        return data
    lines = [(line.text, _SPACED.fullmatch(line.text.strip())) for line in read_lines(data)]
    if not any(found and _is_period(found["period"]) for _, found in lines):
        return data
    return "\n".join("\t".join(found.groups()) if found else text for text, found in lines).encode()


def _join_years(headings: list[str], rows: Sequence[Row]) -> None:
    """Merge, in place, a column of years and one of months or quarters into one of periods."""
    names = [each.lower() for each in headings]
    for part in {"month", "quarter"} & set(names) if "year" in names else ():
        year, own = names.index("year"), names.index(part)
        for row in (each for each in rows if each.at(year) and not _is_period(each.at(own))):
            mark = "Q" * (part == "quarter" and row.at(own).isdigit())
            row.cells[year] = f"{mark}{row.at(own)}-{row.at(year)}".lstrip("-")
            row.cells[own : own + 1] = [""]


def _spell_peaks(headings: list[str], rows: Sequence[Row]) -> None:
    """Write out, in place, the codes for peak hours in a column that names each quote's load."""
    for at, heading in enumerate(headings):
        if _LOAD.search(heading) or any(_BASE.fullmatch(row.at(at)) for row in rows):
            for row in (each for each in rows if _PEAK_CODE.fullmatch(each.at(at))):
                row.cells[at] = "peak"


def _refuse_cut_prices(rows: Sequence[Row], last: int) -> None:
    """Refuse a price in the column `last` that an unquoted decimal comma cuts in two, as 95,5."""
    for row in rows:
        if re.fullmatch(r"-?\d+,\d+", price := ",".join(row.cells[last:])):
            raise refusal(
                f"row {row.number}: a comma cuts the price {price} in two. Use a decimal point, or "
                "semicolons between the columns"
            )


def _columns(
    headings: list[str], rows: Sequence[Row], name: str | None, report: Report
) -> tuple[list[int], list[int]]:
    """The columns that give the delivery period, and those that give the price.

    A period has one column, or two for its first and last day. A price has one, or two for its bid
    and ask. `name` is the user's choice of the price column.
    """
    cells = [[row.at(at) for row in rows if row.at(at)] for at in range(len(headings))]
    numeric = [at for at, own in enumerate(cells) if mostly_numbers(own)]
    dated = [at for at, own in enumerate(cells) if 2 * sum(map(_is_period, own)) >= len(own) > 0]
    dated = [at for at in dated if at not in numeric] or dated[: min(2, len(numeric) - 1)]
    dated = [at for at in dated if not _NO_DELIVERY.search(headings[at])]
    dated = [at for at in dated if len(set(cells[at])) > 1] or dated
    days = [at for at in dated if looks_dated(cells[at][0])]
    periods = days if len(days) == 2 else [at for at in dated if at not in days] or days
    if len(periods) == 2 and re.search(r"(?i)\b(to|end|last|bis)\b", headings[periods[0]]):
        periods.reverse()
    numeric = [at for at in numeric if at not in dated]
    numeric = [at for at in numeric if headings[at] or not any(headings)] or numeric
    if not (1 <= len(periods) <= 2 and numeric):
        raise refusal("must have a column of periods, or two of days, and a column of prices")
    found = [meaning(each) for each in headings]
    sides = [*places_of("bid", found), *places_of("ask", found)]
    if name is None and len(sides) == 2 and not places_of("price", found):
        report.notes.append("each quote is the mean of its bid and its ask")
        return periods, sides
    if _PEAK.search(headings[price := price_column(headings, numeric, name, report.notes)]):
        report.warn("the prices are for peak or off-peak hours, and were taken for all hours")
    if name is None and _NO_PRICE_HEADING.fullmatch(headings[price]):
        report.warn(f"the prices were taken from {quoted(headings[price])}, which may hold none")
    return periods, [price]


def _quotes(
    rows: Sequence[Row], periods: list[int], prices: list[int], cells: Cells, report: Report
) -> Iterator[tuple[int, date, date, float]]:
    """Yield the row, first day, last day and price of each base-load quote.

    Other rows are skipped. Quotes that cannot be read are refused together at the end.
    """
    faults, peak = [], False
    for row in rows:
        texts = [_BASE.sub("", part) for at in periods for part in _RANGE.split(row.at(at)[:120])]
        days = [(s.day, s.day) if (s := cells.stamp(t)) else read_period(t) for t in texts]
        values = [cells.number(row.at(at)) for at in prices]
        known, priced = [each for each in days if each], [v for v in values if v is not None]
        if not (known or priced) and any(_PEAK.search(c) or _BASE.search(c) for c in row.cells):
            peak = any(map(_PEAK.search, row.cells))  # a caption holds for the rows below it
        minutes = [stamp.minute for stamp in map(cells.stamp, texts) if stamp]
        if peak or any(map(_PEAK.search, row.cells)):
            report.skip(row.number, "it is not for base load", warn=True)
        elif not (known or priced) or re.fullmatch("(?i)total|sum|average|mean", "".join(texts)):
            report.skip(row.number, "it is no quote", warn=bool(re.search(r"\d", "".join(texts))))
        elif (
            len(known) < len(days)
            or len(days) > 2
            or not _EARLIEST < known[0][0] <= known[-1][1] < _LATEST
        ):
            faults.append(f"row {row.number}: {quoted(' '.join(texts))} is no delivery period")
        elif any(minutes[:1]) or any(0 < (each or 0) < 23 * 60 for each in minutes):
            faults.append(f"row {row.number}: a quote must be for whole days, from midnight on")
        elif any(kind_of(row.at(at)) is Kind.MISSING for at in prices):
            report.skip(row.number, "it has no price", warn=True)
        elif len(priced) < len(values) or max(map(abs, priced)) > MAX_AMOUNT:
            faults.append(f"row {row.number}: {quoted(row.at(prices[0]))} is no price")
        else:
            if 0 in priced:
                report.warn("a price of 0 was taken as a quote, and not as a gap", row.number)
            if re.match("(?i)sum|win", texts[0]):
                report.warn("summer was read as April to September, as in Europe", row.number)
            yield row.number, known[0][0], known[-1][1], fmean(priced)
    if faults:
        raise InvalidRequest(FieldError("", each) for each in faults[:20])


def _by_period(
    quotes: list[tuple[int, date, date, float]], report: Report
) -> dict[tuple[date, date], float]:
    """The price of each distinct (first day, last day).

    A spreadsheet turns Jan-27 into the first of that month, and pandas into its last day. So quotes
    for single days that all begin a month, or all end one, are read as those months, unless one of
    those months has a quote of its own.
    """
    days = [(row, first) for row, first, last, _ in quotes if first == last]
    ends = len(days) > 1 and all((day + timedelta(1)).day == 1 for _, day in days)
    months = {months_from(day.replace(day=1), 1) for _, day in days}
    monthly = ends or (bool(days) and all(day.day == 1 for _, day in days))
    if monthly := monthly and months.isdisjoint(each[1:3] for each in quotes):
        report.warn("a month's first or last day was read as that month", *(row for row, _ in days))
    found: dict[tuple[date, date], tuple[int, float]] = {}
    for row, first, last, value in quotes:
        if first < last and (first.day == last.day or (last - first).days == 7):
            report.warn("a period may end before its last day, which was included", row)
        period = (
            months_from(first.replace(day=1), 1) if monthly and first == last else (first, last)
        )
        earlier, same = found.setdefault(period, (row, value))
        if same != value:
            raise refusal(f"rows {earlier} and {row} give different prices for the same period")
        if earlier != row:
            report.skip(row, "it repeats an earlier row")
    return {period: value for period, (_, value) in found.items()}
