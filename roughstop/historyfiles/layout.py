"""Which columns of a table hold its times and its prices."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from roughstop.errors import InvalidRequest
from roughstop.historyfiles.stamps import Hour, hour_of, looks_dated
from roughstop.tables.cells import Kind, bare_number, kind_of, quoted
from roughstop.tables.text import Row

NO_HISTORY = "has no rows of a date and a price. Head its columns date and price"

_TIME = re.compile(
    r"date|datum|time|zeit|day\b(?!.ahead)|tag\b|jour|fecha|mtu|delivery|utc|period", re.I
)
_HOURS = re.compile(r"hour|stunde|heure|hora|\bhe\b|\bhr\b|period|time|zeit|interval", re.I)
_CALENDAR = re.compile(
    r"(year|month|day|week|weekday|day.of.week|index|id|no\.?|#|unnamed.*)", re.I
)
# By falling preference.
_PRICES = [
    re.compile(each, re.I)
    for each in (
        r"day.?ahead.*(price|preis)",
        r"^(close|settle)|base",
        r"pri[cx]|preis|precio|lmp|spot|/\s?mwh",
    )
]
_SAMPLE = 400
_LEAST_HOURS = 23


def is_price(cell: str) -> bool:
    return kind_of(bare_number(cell)) is Kind.NUMBER


def recognised(row: Row) -> int:
    """For `headed_sheets`: above 0 for a row of a date and a price, or of headings for such."""
    cells = row.cells[:40]
    if sum(map(bool, cells)) < 2 or len(cells[0]) > 120:
        return 0
    dated = any(map(looks_dated, cells[:6])) and any(map(is_price, cells))
    return (
        len(cells) if dated or any(_TIME.search(cell) and len(cell) < 40 for cell in cells) else 0
    )


@dataclass(frozen=True)
class Layout:
    """`prices` has one column, or one for each hour of the day. `hour` is a column of hours."""

    headings: list[str]
    rows: list[Row]
    time: int
    hour: int | None
    prices: dict[int, Hour | None]
    notes: list[str]

    @classmethod
    def of(cls, rows: Sequence[Row], column: str | None) -> Self:
        headings, body, time = _body(rows)
        sample = body[:: len(body) // _SAMPLE + 1]
        columns = {
            place: [row.at(place) for row in sample if kind_of(row.at(place)) is not Kind.MISSING]
            for place in range(len(headings))
            if place != time
        }
        numeric = [p for p, cells in columns.items() if 2 * sum(map(is_price, cells)) > len(cells)]
        by_hour = {place: hour for place in numeric if (hour := hour_of(headings[place]))}
        if len(by_hour) >= _LEAST_HOURS and column is None:
            return cls(
                headings,
                body,
                time,
                None,
                dict(by_hour),
                ["each row was read as the hours of a day"],
            )
        repeats = len({row.at(time) for row in body[:48]}) <= len(body[:48]) / 2
        hours = [p for p, cells in columns.items() if repeats and _are_hours(headings[p], cells)]
        others = [p for p in numeric if p not in hours and not _counts(headings[p], body, p)]
        price, notes = _price_column(headings, others or numeric[-1:], column)
        return cls(headings, body, time, hours[0] if hours else None, {price: None}, notes)


def _body(rows: Sequence[Row]) -> tuple[list[str], list[Row], int]:
    """The headings, which may be blank, the rows from the first price on, and their times."""
    for index, row in enumerate(rows[:200]):
        time = next((place for place, cell in enumerate(row.cells[:6]) if looks_dated(cell)), None)
        above = rows[index - 1].cells if index else []
        if time is None:  # a spreadsheet's or a computer's count of days
            named = (place for place, cell in enumerate(above[:6]) if _TIME.search(cell))
            time = next((p for p in named if re.fullmatch(r"\d{5,13}([.,]\d+)?", row.at(p))), None)
        following = rows[index : index + 3]
        if time is None or any(kind_of(each.at(time)) is Kind.MISSING for each in following[:2]):
            continue
        # A title may hold a date too, but the rows below it are then unlike it.
        alike = sum(looks_dated(each.at(time)) or is_price(each.at(time)) for each in following)
        if alike == len(following) and len(row.cells) > 1 and not _is_title(row, time):
            width = min(max(len(each.cells) for each in rows[index : index + _SAMPLE]), 256)
            return _headings(rows[max(index - 3, 0) : index], width), list(rows[index:]), time
    raise InvalidRequest.at("", NO_HISTORY)


def _is_title(row: Row, time: int) -> bool:
    others = [cell for place, cell in enumerate(row.cells) if place != time]
    return all(kind_of(bare_number(cell)) is Kind.TEXT for cell in others)


def _headings(above: Sequence[Row], width: int) -> list[str]:
    """Several rows of them, as for names and units, are joined."""
    full = [row for row in above if 2 * sum(map(bool, row.cells)) >= max(width, 3) - (width < 3)]
    full = [row for row in full if sum(map(bool, row.cells)) > 1] or full[-1:]
    return [" ".join(filter(None, (row.at(place) for row in full))) for place in range(width)]


def _are_hours(heading: str, cells: list[str]) -> bool:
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


def _price_column(
    headings: list[str], numeric: list[int], column: str | None
) -> tuple[int, list[str]]:
    def name(place: int) -> str:
        return quoted(headings[place]) if headings[place] else str(place + 1)

    choices = ", ".join(map(name, numeric[:20]))
    if not numeric:
        raise InvalidRequest.at("", "has no column of prices beside its dates")
    if column is not None:
        wanted = column.strip().casefold()
        exact = [p for p, each in enumerate(headings) if wanted in (each.casefold(), str(p + 1))]
        found = exact or [place for place in numeric if wanted in headings[place].casefold()]
        if len(found) != 1:
            raise InvalidRequest.at(
                "/column", f"must name one of the columns {choices}, or its number"
            )
        return found[0], []
    if len(numeric) == 1:
        return numeric[0], []
    for pattern in _PRICES:
        if len(found := [place for place in numeric if pattern.search(headings[place])]) == 1:
            return found[0], [
                f"of its columns {choices}, the prices were taken from {name(found[0])}"
            ]
        if found:
            break
    raise InvalidRequest.at(
        "/column", f"the prices may be in any of the columns {choices}. Set column to one of them"
    )
