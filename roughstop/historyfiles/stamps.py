"""The start of a price's period, from the cell that names it."""

import re
from datetime import date
from functools import cache
from typing import NamedTuple

from roughstop.tables.cells import unguarded
from roughstop.tables.dates import date_of_number, read_date

_LONGEST = 120
_INTERVAL = re.compile(r"\s+(?:[-–]|to|bis)\s+|(?<=^\d\d:\d\d)[-–]")
_CLOCK = re.compile(
    r"(?:^|[T\s,]+)(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*([ap]m)?\s*"
    r"(Z|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[A-Z]{2,5})?$",
    re.IGNORECASE,
)
_HOUR = re.compile(
    r"(?:h|he|hr|hour|hora|stunde|heure|period)?[\s_]*(\d{1,2})(?:\.0)?[ab*]?(\s*[-–]\s*\d{1,2})?"
)
_WEEKDAY = re.compile(r"^[^\W\d]{2,10}\.?,?\s+(?=\d{1,4}[./-])")


class Stamp(NamedTuple):
    """`minute` of the day is None for a whole day. `zone` is as it was written."""

    day: date
    minute: int | None = None
    zone: str = ""


def split(cell: str) -> tuple[str, int | None, str]:
    """The text of the date, the minute and the zone. Of an interval, those of its start."""
    cell = re.sub(r"\s*\([^()]*\)", "", unguarded(cell[:_LONGEST])).strip()
    first = _INTERVAL.split(cell, 1)[0]
    if not (clock := _CLOCK.search(first)):
        return _WEEKDAY.sub("", first), None, ""
    hour, half = int(clock[1]), (clock[3] or "").lower()
    hour = hour % 12 + 12 * (half == "pm") if half else hour
    if hour > 24 or int(clock[2]) > 59:
        return "", None, ""
    return _WEEKDAY.sub("", first[: clock.start()]), 60 * hour + int(clock[2]), clock[4] or ""


def looks_dated(cell: str) -> bool:
    text = split(cell)[0]
    return ";" not in text and any(read_date(text, day_first) for day_first in (True, False))


class Hour(NamedTuple):
    """A cell that names a part of the day: a clock's `minute`, or else the `number` of a period."""

    minute: int | None
    number: int | None = None


def hour_of(cell: str) -> Hour | None:
    """As 13:00, 13:00 - 14:00, 13 - 14, 14 or H14."""
    text, minute, _ = split(cell)
    if minute is not None and not text:
        return Hour(minute)
    if not (found := _HOUR.fullmatch(cell[:_LONGEST].strip().lower())):
        return None
    return Hour(60 * int(found[1])) if found[2] else Hour(None, int(found[1]))


class Stamps:
    """Reads the cells of one column. Raises `AmbiguousDate`."""

    def __init__(self, day_first: bool | None) -> None:
        self._day_first, self._date = day_first, cache(self._read_date)

    def __call__(self, cell: str) -> Stamp | None:
        text, minute, zone = split(cell)
        if (found := self._date(text)) is None:
            return None
        if len(found) > len("2027-03-19"):  # a number that holds a time too
            _, minute, zone = split(found)
        return Stamp(date.fromisoformat(found[:10]), minute, zone)

    def _read_date(self, text: str) -> str | None:
        if re.fullmatch(r"\d{5,13}([.,]\d+)?", text, re.ASCII):
            return date_of_number(float(text.replace(",", ".")))
        return read_date(text, self._day_first)
