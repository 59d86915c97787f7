"""What the lines of text around a chain say: the spot, the time of the quotes, or an expiry."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, timezone

from dateutil import tz

from roughstop.tables.dates import read_date
from roughstop.tables.text import Row

_SPOT = re.compile(
    r"\b(?:last(?: price| sale)?|spot(?: price)?|(?:underlying|stock|share)(?: price| last)?)"
    r"\s*[:=\t]\s*[$€£]?\s*(\d[\d.,']*\d|\d)(?![\d/:-])",
    re.IGNORECASE,
)
_DAY = (
    r"\d{4}-\d\d-\d\d|\d{1,2}[./-]\d{1,2}[./-]\d{2,4}|\d{1,2}[ -][A-Za-z]{3,9}[ -]\d{2,4}"
    r"|[A-Za-z]{3,9}\.? \d{1,2}(?:,?\s|\t\s*)\d{4}"
)
_CLOCK = (
    r"(?:[\sT,]+(?:at |@ )?(\d{1,2}:\d\d(?::\d\d)?(?:\s?[AP]M)?)\s?([A-Z]{1,4}\b)?([+-][\d:]+)?)?"
)
_MOMENT = re.compile(rf"(?<![\w.])({_DAY}){_CLOCK}")
_OF_EXPIRY = re.compile(r"expir|maturity|\bexp\b", re.IGNORECASE)
_OF_QUOTES = re.compile(r"date|as of|valuation|quot|time|@", re.IGNORECASE)
_HOURS = {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_HOURS |= {"UTC": 0, "GMT": 0, "Z": 0, "BST": 1, "CET": 1, "CEST": 2}
_LONGEST = 500


def spot_cell(titles: Sequence[Row]) -> str | None:
    """As in "Last: 4505.10". Cboe's older files have a bare line of name, spot and change."""
    for row in titles:
        cells = [cell for cell in row.cells if cell]
        if found := _SPOT.search(_line(row)):
            return found[1]
        if len(cells) == 3 and re.fullmatch(r".+\(.+\)\t\d+\.\d+\t[+-]?[\d.]+", _line(row)):
            return cells[1]
    return None


def valuation_of(titles: Sequence[Row], day_first: bool | None, new_york: bool) -> str | None:
    """Cboe writes the time of the download in the user's zone, and expiries in `new_york`'s."""
    for before, found in _moments(titles):
        if _OF_EXPIRY.search(before) or not _OF_QUOTES.search(before + found[0]):
            continue
        if not (day := read_date(found[1].replace("\t", " "), day_first)):
            continue
        text = read_date(f"{day} {found[2]}", day_first) if found[2] else day
        if text is None or text == day or (offset := _offset(found[3], found[4])) is None:
            return text
        moment = datetime.fromisoformat(text).replace(tzinfo=timezone(offset))
        return (moment.astimezone(tz.gettz("America/New_York")) if new_york else moment).isoformat()
    return None


def expiry_cell(titles: Sequence[Row]) -> str | None:
    """The latest date that is called an expiry, or that has a line to itself."""
    for before, found in reversed(list(_moments(titles))):
        if _OF_EXPIRY.search(before) or not (before.strip() or found[2]):
            return found[1].replace("\t", " ")
    return None


def _line(row: Row) -> str:
    return "\t".join(filter(None, row.cells))[:_LONGEST]


def _moments(titles: Sequence[Row]) -> Iterator[tuple[str, re.Match[str]]]:
    """Each date, with the text between it and the one before."""
    for line in map(_line, titles):
        start = 0
        for found in _MOMENT.finditer(line):
            yield line[start : found.start()], found
            start = found.end()


def _offset(zone: str | None, shift: str | None) -> timedelta | None:
    if found := re.fullmatch(r"([+-])([01]?\d):?([0-5]\d)?", shift or ""):
        return int(found[1] + "1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timedelta(hours=_HOURS[zone]) if zone in _HOURS else None
