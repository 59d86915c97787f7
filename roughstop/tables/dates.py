"""Dates in cells. Where day and month could be swapped, the column decides, or else the user."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta

from dateutil import parser

from roughstop.errors import InvalidRequest
from roughstop.tables.cells import quoted

TENOR_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}

_NUMERIC = re.compile(r"(\d{1,2})\s?([./-])\s?(\d{1,2})\s?\2\s?(\d{4}|\d{2})(?!\d)")
_YEAR_FIRST = re.compile(r"\d{4}([./-]\d{1,2}[./-]\d{1,2}|[01]\d[0-3]\d(?![\d.,]))")
_SERIALS = (20_000, 110_000)  # of Excel's days, from 1954 to 2201
_UNIX_SECONDS = (1e9, 4e9)
_EXCEL_EPOCH = date(1899, 12, 30)
_LONGEST = 60


class AmbiguousDate(ValueError):
    """Its day and month could be swapped."""


def ambiguous_date(cell: str) -> InvalidRequest:
    return InvalidRequest.at(
        "/day_first",
        f"{quoted(cell)} may have its day or its month first. Set day_first to true or false",
    )


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """By the cells that can be read in one way only; dotted dates have their day first."""
    found = [match for cell in cells if (match := _NUMERIC.match(cell))]
    orders = {int(m[1]) > 12 for m in found if (int(m[1]) > 12) != (int(m[3]) > 12)}
    if not orders and found and all(match[2] == "." for match in found):
        return True
    return orders.pop() if len(orders) == 1 else None


def from_serial(number: float) -> str | None:
    """The date that a spreadsheet means by a number, if it is in their usual range."""
    if not _SERIALS[0] <= number <= _SERIALS[1]:
        return None
    return _iso(datetime.combine(_EXCEL_EPOCH, time()) + timedelta(minutes=round(number * 1440)))


def date_of_number(number: float) -> str | None:
    """The same, or seconds since 1970, or digits such as 20270319."""
    for seconds in (number, number / 1000):
        if _UNIX_SECONDS[0] <= seconds <= _UNIX_SECONDS[1]:
            return _iso(datetime.fromtimestamp(seconds, UTC))
    whole = number % 1 == 0 and number > 1e7
    return read_date(f"{number:.0f}", None) if whole else from_serial(number)


def read_date(cell: str, day_first: bool | None) -> str | None:
    """ISO text, or None if the cell is no whole date. Midnight stands for the bare date."""
    numeric, year_first = _NUMERIC.match(cell), bool(_YEAR_FIRST.match(cell))
    if len(cell) > _LONGEST or not (numeric or year_first or re.search("[A-Za-z]{3}", cell)):
        return None
    if numeric:
        first, second = int(numeric[1]), int(numeric[3])
        if day_first is None and first != second and max(first, second) <= 12:
            raise AmbiguousDate
        day, month = (
            (first, second) if day_first or (day_first is None and first > 12) else (second, first)
        )
        year = numeric[4] if len(numeric[4]) == 4 else f"20{numeric[4]}"
        cell = f"{year}-{month:02}-{day:02}{cell[numeric.end() :]}"
        if month > 12:
            return None
    try:
        # Whatever the cell leaves out differs between the two.
        one, other = (
            parser.parse(cell, default=datetime.combine(each, time()), tzinfos=_known_zone)
            for each in (date(2001, 1, 1), date(2004, 3, 3))
        )
    except (ValueError, OverflowError):
        return None
    return _iso(one) if one == other else None


def _known_zone(name: str | None, offset: int | None) -> int | None:
    if name and offset is None:
        raise ValueError("an abbreviation does not fix a time zone")
    return offset


def _iso(moment: datetime) -> str:
    return (moment.date() if moment.time() == time() else moment).isoformat()
