"""`read_book`: from a file to the `options` of a request, with its notes and warnings."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from roughstop.errors import MAX_FAULTS, FieldError, InvalidRequest
from roughstop.files.books.columns import NAMING, BookColumns
from roughstop.files.books.rows import BookPosition, PositionReader
from roughstop.files.books.tables import PositionTable, find_tables
from roughstop.files.books.values import BookCells
from roughstop.files.cells import quoted
from roughstop.files.headings import listed
from roughstop.files.report import Report
from roughstop.files.sheets import Source
from roughstop.files.text import refusal
from roughstop.market.calendar import Calendar
from roughstop.schema.books import Clock, ReadBook, Shares
from roughstop.schema.messages import explain
from roughstop.schema.names import name_key
from roughstop.schema.path_options import PATH_FIELDS
from roughstop.schema.risk import MAX_POSITIONS
from roughstop.schema.times import LEAST_MATURITY

_MOST_TABLES = 1000
_NUMBERS = ("strike", "quantity", "long", "short", "multiplier", "maturity", "bid", "ask")
_DATED = ("maturity", "exercise", "exercise_times", *NAMING[:2])
_CONTRACT = ("underlying", "payoff", "strike", "maturity", *PATH_FIELDS)
_DEFAULTS = {
    "payoff": "nothing says put or call, so the request's payoff holds, which is put by default",
    "maturity": "nothing gives an expiry, so the request's maturity holds",
    "quantity": "nothing gives a quantity, so it is 1",
    "multiplier": "nothing gives a multiplier, so a contract is 1 unit and not 100",
}


def read_book(
    data: Source,
    *,
    underlying: str | None = None,
    valuation_date: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    positions: bool = False,
) -> ReadBook:
    """Read a book or a broker's export: a file's path, its bytes, or a DataFrame.

    The answer can stand for `options` in a request, whose result then has its warnings.

    Args:
        underlying: the one name whose positions to keep.
        valuation_date, timezone: as in a request. Options that have expired by then are left out.
        decimal: the decimal mark of its text, "." or ","; by default it is worked out.
        day_first: whether 03/04/2027 is in April; by default it is worked out.
        positions: whether shares stand among the `options`, as `roughstop.risk` takes them.

    Raises:
        InvalidRequest: with the row and the column of each cell that cannot be read.

    >>> read_book(b"Strike;Expiry;Qty\\n97,5;19.03.2027;(10)\\n").options
    [{'strike': 97.5, 'maturity': '2027-03-19', 'quantity': -10.0}]
    """
    calendar, report = _calendar(valuation_date, timezone), Report()
    tables = find_tables(data, report)
    if sum(len(each.rows) for each in tables) > MAX_POSITIONS or len(tables) > _MOST_TABLES:
        raise refusal(f"is above the limits of {MAX_POSITIONS:,} rows and {_MOST_TABLES:,} tables")
    try:
        found = _without_faults(_positions(tables, report, decimal, day_first), underlying)
    except InvalidRequest as error:
        if not tables[0].is_a_chain:
            raise
        advice = "The file looks like an option chain, which is for calibrate, and not like a book"
        pointer, detail = error.errors[0]
        raise InvalidRequest.at(pointer, f"{detail}. {advice}") from None
    found = _of_one_name(found, underlying, report) if underlying else found
    options, shares = [], []
    for each in _without_lots(found, report):
        if "strike" not in each.fields:
            shares.append(each)
        elif _has_expired(each, calendar):
            report.skip(each.row, "it has expired by the valuation", warn=True)
        else:
            options.append(each)
    if not (options or shares):
        raise refusal(f"has no options below its headings{report.commonest_skip}")
    _warn_of_defaults(options, report)
    if positions:
        options, shares = sorted(options + shares, key=lambda each: each.row), []
    report.unpriced("it holds shares, which are not priced", [each.row for each in shares])
    return ReadBook(
        options=[
            each.fields if "strike" in each.fields else _as_position(each) for each in options
        ],
        rows=[each.row for each in options],
        shares=[Shares(**each.fields) for each in shares],
        **report.fields({each.row: index for index, each in enumerate(options)}),
    )


def _as_position(shares: BookPosition) -> dict[str, Any]:
    return {k: each for k, each in shares.fields.items() if each is not None} | {"payoff": "share"}


def _calendar(valuation_date: str | None, timezone: str | None) -> Calendar:
    try:
        return Calendar.for_request(Clock(valuation_date=valuation_date, timezone=timezone))
    except ValidationError as error:
        raise InvalidRequest(map(explain, error.errors())) from None


def _positions(
    tables: list[PositionTable], report: Report, decimal: str | None, day_first: bool | None
) -> Iterator[BookPosition]:
    """Yield the positions of all tables, which share one decimal mark and one order of dates."""
    laid_out = [(table, BookColumns(table, report)) for table in tables]

    def cells(*names: str) -> list[tuple[PositionTable, int]]:
        return [(t, c.places[name]) for t, c in laid_out for name in names if name in c.places]

    numbers = ((row, at) for table, at in cells(*_NUMBERS) for row in table.rows)
    dates = (r.at(at) for t, at in cells(*_DATED) for r in t.rows)
    values = BookCells(numbers, dates, tables[0].separator, decimal, day_first)
    if len(days := {r.at(at) for t, at in cells("reported") for r in t.rows} - {""}) > 1:
        raise refusal(f"has the positions of {len(days):,} days; keep those of one")
    for table, columns in laid_out:
        yield from PositionReader(table, values, columns, report)
        if unread := [at for at in columns.unread if columns.headings[at]]:
            report.notes.append(f"these columns were not read: {listed(columns.headings, unread)}")


def _without_faults(positions: Iterator[BookPosition], name: str | None) -> list[BookPosition]:
    """List the positions, or raise the faults of those on the underlying `name`."""
    found, faults = [], list[FieldError]()
    for each in positions:
        found.append(each)
        if not name or _is_on(each, name):
            faults += each.faults
        if len(faults) > MAX_FAULTS:
            break
    if faults:
        raise InvalidRequest(faults)
    return found


def _is_on(position: BookPosition, name: str) -> bool:
    """Whether the position is on the underlying `name`, or names none."""
    return name_key(position.fields.get("underlying") or name) == name_key(name)


def _of_one_name(found: list[BookPosition], name: str, report: Report) -> list[BookPosition]:
    """The positions on the underlying `name`. The others are skipped with a warning."""
    names, kept = {each.fields.get("underlying") or "" for each in found}, []
    if "" not in names and name_key(name) not in map(name_key, names):
        others = ", ".join(map(quoted, sorted(names)[:20]))
        raise InvalidRequest.at("/underlying", f"the file has nothing on it, only on {others}")
    for each in found:
        if _is_on(each, name):
            kept.append(each)
        else:
            report.skip(each.row, f"it is on another underlying than {quoted(name)}", warn=True)
    return kept


def _without_lots(found: list[BookPosition], report: Report) -> list[BookPosition]:
    """The positions without the lots of any contract that also has a summary row.

    Where rows are not marked as lots, but the first or last quantity of a contract equals the sum
    of its others, all rows count and a warning says so.
    """
    contracts, lots = defaultdict[str, list[BookPosition]](list), set[int]()
    for each in found:
        contracts[repr([each.fields.get(name) for name in _CONTRACT])].append(each)
    for same in (each for each in contracts.values() if len(each) > 1):
        sizes = [each.fields.get("quantity", 1.0) for each in same]
        if any("summary" in each.detail for each in same):
            lots |= {each.row for each in same if "lot" in each.detail}
        elif not any(each.named or each.detail for each in same) and any(
            size and math.isclose(2 * size, sum(sizes)) for size in (sizes[0], sizes[-1])
        ):
            rows = (each.row for each in same)
            report.warn("one row may repeat others or sum their lots, and all count", *rows)
    for row in sorted(lots):
        report.skip(row, "it is a lot of a position that has a row of its own")
    return [each for each in found if each.row not in lots]


def _has_expired(option: BookPosition, calendar: Calendar) -> bool:
    with suppress(ValueError):  # the request says what keeps a date from being placed
        years = calendar.years(option.fields.get("maturity", 1.0))
        return calendar.valuation is not None and years < LEAST_MATURITY
    return False


def _warn_of_defaults(options: list[BookPosition], report: Report) -> None:
    """Warn of the options whose missing fields take defaults, and of years that may be days.

    A book that names no underlying and no multiplier at all is taken to be in units, with no
    warning.
    """
    given = {name for each in options for name in each.fields}
    for name, text in _DEFAULTS.items():
        rows = [each.row for each in options if name not in each.fields]
        if rows and (name != "multiplier" or given & {"multiplier", "underlying"}):
            report.warn(text, *rows, noted=name in given)
    unnamed = [each.row for each in options if "underlying" not in each.fields]
    if unnamed and "underlying" in given:
        report.warn("nothing names the underlying, so it is taken as the market's", *unnamed)
    years = [(each.row, each.fields.get("maturity")) for each in options]
    if rows := [row for row, t in years if isinstance(t, float) and t > 5 and t.is_integer()]:
        report.warn("a whole number was read as years, and not as days", *rows)
