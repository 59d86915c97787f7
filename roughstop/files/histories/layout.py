"""Which rows and columns of a table hold the times and the prices of one series."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from roughstop.errors import InvalidRequest
from roughstop.files.cells import Kind, bare_number, is_number, kind_of, mostly_numbers, quoted
from roughstop.files.dates import looks_dated, read_clock, read_period
from roughstop.files.headings import SERIES, TIME, named_column, price_column
from roughstop.files.report import Report
from roughstop.files.text import MAX_COLUMNS, Row, refusal

NO_HISTORY = "has no rows of a date and a price. Head its columns date and price"
UTC = re.compile(r"utc(?![+-]0?[1-9])|gmt(?![+-]0?[1-9])", re.I)
START = re.compile(r"start|begin|\bvon\b|from|début", re.I)
END = re.compile(r"ending|(?<![a-z])end|\bbis\b|\bto\b|\bhe\b|settlementdate", re.I)

_HOURS = re.compile(r"hour|stunde|heure|hora|\bhe\b|(\b|_)hr\b|period|time|zeit|interval", re.I)
_HOUR = re.compile(
    r"(?:h|he|hr|hour|hora|stunde|heure|period)?[\s_]*(\d{1,3})(?:\.0)? ?[ab*]?(\s*[-–]\s*\d\d?)?"
)
_CALENDAR = re.compile(r"year|month|day|week|weekday|day.of.week|index|id|no\.?|#|unnamed.*", re.I)
_NO_DELIVERY = re.compile(r"trad|updat|creat|publi|auction", re.I)
_SAMPLE, _LEAST_HOURS = 400, 23


class Hour(NamedTuple):
    """A cell that names a part of the day: a clock's `minute`, or else the `number` of a period."""

    minute: float | None
    number: int | None = None


def hour_of(cell: str) -> Hour | None:
    """The part of the day in a cell such as 13:00, 13:00 - 14:00, 13 - 14, 14, H14 or Hour 3B."""
    if (minute := read_clock(cell)) is not None:
        return Hour(minute)
    found = _HOUR.fullmatch(cell[:40].lower())
    return found and (Hour(60 * int(found[1])) if found[2] else Hour(None, int(found[1])))


def recognised(row: Row) -> int:
    """The number of cells in a row with a date and a price, or with a time's heading; else 0."""
    cells = row.cells[:40]
    if sum(map(bool, cells)) < 2 or len(cells[0]) > 120:
        return 0
    dated = any(looks_dated(c) or read_period(c) for c in cells[:6]) and any(map(is_number, cells))
    return len(cells) if dated or any(TIME.search(c) and len(c) < 40 for c in cells) else 0


class HistoryLayout:
    """The columns of a history, and the rows that hold its prices.

    Attributes:
        time: The column of dates, which may include the times of day.
        hours: The columns of the hour and of the interval within it, as far as the table has them.
        prices: The one column of prices, mapped to None. In a table with a row for each day and a
            column for each hour, all those columns, each mapped to its hour.
    """

    def __init__(
        self, rows: Sequence[Row], column: str | None, time_column: str | None, report: Report
    ) -> None:
        self.headings, body, first = _body(rows)
        above = {tuple(row.cells) for row in rows[: len(rows) - len(body)]}
        for row in (each for each in body if tuple(each.cells) in above):
            report.skip(row.number, "it repeats the headings")
        self.rows, self._report = [row for row in body if tuple(row.cells) not in above], report
        headings, sample = self.headings, self.rows[:: len(body) // _SAMPLE + 1]
        cells = [[r.at(at) for r in sample] for at in range(len(headings))]
        cells = [[each for each in own if kind_of(each) is not Kind.MISSING] for own in cells]
        self.time = self._time(first, cells, time_column)
        others = [at for at in range(len(headings)) if at != self.time]
        numeric = [at for at in others if mostly_numbers(cells[at])]
        self.hours, self.prices = list[int](), {at: hour_of(headings[at]) for at in others}
        self.prices = {at: hour for at, hour in self.prices.items() if hour}
        if len(self.prices.keys() & numeric) >= _LEAST_HOURS and column is None:
            report.notes.append("each row was read as the hours of a day")
            return
        if not numeric:
            raise refusal("has no column of prices beside its dates")
        if not any(":" in each for each in cells[self.time] if not re.search("00:00:00", each)):
            repeats = len({row.at(self.time) for row in body[:48]}) <= len(body[:48]) / 2
            self.hours = [at for at in others if repeats and _are_hours(headings[at], cells[at])]
        usual = [
            at for at in numeric if at not in self.hours and not _counts(headings[at], body, at)
        ]
        self.prices = {price_column(headings, usual or numeric[-1:], column, report.notes): None}
        self.hours.sort(key=lambda at: -len(set(cells[at])))
        self.hours[1:] = [at for at in self.hours[1:] if 1 < len(set(cells[at])) <= 12][:1]

    def _time(self, first: int, cells: list[list[str]], name: str | None) -> int:
        """The column of times: the one that the user names, or else the best by its heading.

        The start of delivery in local time wins over its end, over UTC and over the time of trade.
        """
        dated = [at for at, own in enumerate(cells) if at == first or (own and looks_dated(own[0]))]
        if name is not None:
            return named_column(self.headings, dated, name, "/time_column")
        usable = [at for at in dated if at == first or TIME.search(self.headings[at])]
        flaws = _NO_DELIVERY, UTC, END
        best = min(usable, key=lambda at: [bool(each.search(self.headings[at])) for each in flaws])
        if best != first:
            self._report.notes.append(f"its times were taken from {quoted(self.headings[best])}")
        return best

    def keep(self, where: str | None) -> None:
        """Keep the rows of one series, which `where` names as "column:value".

        A table may stack several series, which a column of text tells apart. It is refused if
        several remain. Of several auctions, the first is kept.
        """
        if where is not None:
            self._keep_named(where)
        for at in (at for at, each in enumerate(self.headings) if "sequence" in each.lower()):
            if len(names := {r.at(at) for r in self.rows if re.search(r"\d", r.at(at))}) > 1:
                self._report.notes.append(f"of its auctions, {quoted(min(names))} was read")
                self._drop(at, names - {min(names)}, "it is of another auction")
        for at in (at for at, each in enumerate(self.headings) if SERIES.search(each)):
            if len({row.at(at) for row in self.rows if not is_number(row.at(at))} - {""}) > 1:
                self._report.warn(f"{quoted(self.headings[at])} changes, and all its rows count")
        times = [self.time, *self.hours]
        distinct = len({tuple(map(row.at, times)) for row in self.rows})
        for at in range(len(self.headings)) if distinct < 0.9 * len(self.rows) else ():
            counts = Counter(r.at(at) for r in self.rows if kind_of(r.at(at)) is Kind.TEXT)
            apart = len({tuple(map(r.at, [*times, at])) for r in self.rows}) > 1.1 * distinct
            if at not in times and len(counts) > 1 and apart:
                example = f"{self.headings[at] or at + 1}:{next(iter(counts))}"[:200]
                raise InvalidRequest.at(
                    "/where",
                    f"holds several series, as column {at + 1} shows: "
                    f"{', '.join(map(quoted, list(counts)[:5]))}. Set where to one, as {example!r}",
                )

    def _keep_named(self, where: str) -> None:
        name, colon, value = where.strip("'\"").partition(":")
        if not colon:
            raise InvalidRequest.at("/where", "must be a column and its value, as Country:France")
        at = named_column(self.headings, range(len(self.headings)), name, "/where")
        names = dict.fromkeys(row.at(at) for row in self.rows)
        others = {each for each in names if each.casefold() != value.strip().casefold()}
        if len(others) == len(names):
            shown = ", ".join(map(quoted, list(names)[:20]))
            raise InvalidRequest.at("/where", f"matches no row; that column has {shown}")
        self._drop(at, others, "it is of another series")

    def _drop(self, at: int, names: set[str], reason: str) -> None:
        for row in (each for each in self.rows if each.at(at) in names):
            self._report.skip(row.number, reason)
        self.rows = [row for row in self.rows if row.at(at) not in names]


def _body(rows: Sequence[Row]) -> tuple[list[str], list[Row], int]:
    """The headings, the rows from the first price on, and the column of that price's date.

    The headings are blank if the table has none.
    """
    for index, row in enumerate(rows[:200]):
        time = next((place for place, cell in enumerate(row.cells[:6]) if looks_dated(cell)), None)
        above = rows[index - 1].cells if index else []
        if time is None:  # a spreadsheet's or a computer's count of days
            named = (place for place, cell in enumerate(above[:6]) if TIME.search(cell))
            time = next((p for p in named if re.fullmatch(r"\d{5,13}([.,]\d+)?", row.at(p))), None)
        following = rows[index : index + 3]
        if time is None or any(kind_of(each.at(time)) is Kind.MISSING for each in following[:2]):
            continue
        # A title may hold a date too, but it has only text beside it, and unlike rows below it.
        alike = all(looks_dated(each.at(time)) or is_number(each.at(time)) for each in following)
        others = (cell for place, cell in enumerate(row.cells) if place != time)
        if alike and any(kind_of(bare_number(cell)) is not Kind.TEXT for cell in others):
            width = min(max(len(each.cells) for each in rows[index : index + _SAMPLE]), MAX_COLUMNS)
            return _headings(rows[max(index - 3, 0) : index], width), list(rows[index:]), time
    if sum(any(map(read_period, row.cells[:3])) for row in rows[:200]) > 1:
        raise refusal(
            "has prices for months or longer, which are too coarse for a history: the fit needs "
            "days or hours. If they are forward quotes, give them as forwards when you price"
        )
    raise refusal(NO_HISTORY)


def _headings(above: Sequence[Row], width: int) -> list[str]:
    """Each column's heading, joined from the header rows, as of names and units, in `above`."""
    full = [row for row in above if 2 * row.filled >= max(width, 3) - (width < 3)]
    full = [row for row in full if not row.cells[0].startswith("# ")] or full
    full = [row for row in full if row.filled > 1] or full[-1:]
    return [" ".join(filter(None, (row.at(place) for row in full))) for place in range(width)]


def _are_hours(heading: str, cells: list[str]) -> bool:
    """Whether a column holds times of day, or the numbers of a day's periods."""
    hours = [hour_of(cell) for cell in cells]
    if not hours or sum(each is None for each in hours) > len(hours) / 10:
        return False
    clocks = all(each.number is None for each in hours if each)
    return clocks or bool(_HOURS.search(heading)) or (not heading and len(set(hours)) > 20)


def _counts(heading: str, body: Sequence[Row], place: int) -> bool:
    """Whether a column numbers the rows, or holds a part of their dates."""
    first = [row.at(place) for row in body[:12]]
    if all(cell.isascii() and cell.isdigit() and len(cell) < 12 for cell in first) and not heading:
        return [int(cell) - int(first[0]) for cell in first] == list(range(len(first)))
    return bool(_CALENDAR.fullmatch(heading))
