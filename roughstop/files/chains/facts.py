"""What holds for a whole chain, by its columns or its titles: its underlying, spot and time."""

import math
import re
from collections.abc import Iterator, Sequence
from statistics import median
from zoneinfo import ZoneInfo

from roughstop.files.cells import Cells, quoted, read_number
from roughstop.files.chains.dating import warn_of_a_weekend
from roughstop.files.chains.layout import Section, column
from roughstop.files.dates import MOMENTS, stamp_of
from roughstop.files.report import Report
from roughstop.files.symbols import is_adjusted, read_symbol, read_ticker
from roughstop.files.text import Row, refusal
from roughstop.schema.names import name_key, underlying_of

_SAME_SPOT = 0.003  # the relative distance from the median within which a row's spot agrees
_AGREEING = 0.9  # the fraction of rows that must agree
_FURTHEST = 3.0  # the factor by which a spot in a title may lie outside the strikes
_SPOT = re.compile(
    r"\b(?:last(?: price| sale)?|spot(?: price)?|(?:underlying|stock|share)(?: price| last)?)"
    r"\s*[:=\t]\s*[$€£]?\s*(\d[\d.,']*\d|\d)(?![\d/:-])",
    re.IGNORECASE,
)
_OF_EXPIRY = re.compile(r"expir|maturity|\bexp\b", re.IGNORECASE)
_OF_QUOTES = re.compile(r"dat(e|um)|as of|valuation|quot|time|@|fecha", re.IGNORECASE)
_LONGEST = 500


def name_of(sections: Sequence[Section], cells: Cells) -> str | None:
    """The chain's underlying, by its symbols or else by a column; None if neither names it.

    An adjusted series counts only if there is no other. A file with two underlyings is refused.
    """
    symbols = {r.at(leg.symbol) for s in sections for r in s.rows for leg in s.layout.legs}
    roots = {found.root for found in map(read_symbol, symbols) if found and found.root}
    stated = {c for c in column(sections, "underlying") if not (cells.number(c) or read_symbol(c))}
    tickers = {each for each in map(read_ticker, symbols) if each and "." not in each[:-2]}
    names = roots or stated or tickers
    plain = {each for each in names if not is_adjusted(each)} or names
    distinct = {name_key(e): e for e in sorted(plain) if not (e[-1] == "W" and e[:-1] in plain)}
    if len(distinct) > 1:
        first, second, *_ = map(quoted, distinct.values())
        raise refusal(
            f"has options on {first} and on {second}, but a chain has one underlying; split it"
        )
    usable = roots or {each for each in map(read_ticker, stated) if each} or tickers
    return underlying_of(min(usable, key=lambda each: (len(each), each))) if usable else None


def spot_of(sections: Sequence[Section], cells: Cells, report: Report) -> float | None:
    """The median of a column of spots, or else the spot in a title.

    None is returned if there is neither, if the rows disagree, or if the title's number is far from
    the strikes.
    """

    def numbers(field: str) -> list[float]:
        return [found for c in column(sections, field) if (found := cells.number(c)) and found > 0]

    sides = zip(numbers("spot_bid"), numbers("spot_ask"), strict=False)
    spots = numbers("spot") or [(bid + ask) / 2 for bid, ask in sides] or numbers("underlying")
    if not spots:
        cell = spot_cell(sections[0].titles) or ""
        # A title is text, which a spreadsheet saves as it came, whatever its own decimal mark.
        readings = (read_number(cell, mark) for mark in (cells.decimal, ".", ","))
        strikes = numbers("strike") or [0.0, math.inf]
        near = min(strikes) / _FURTHEST, max(strikes) * _FURTHEST
        found = next((each for each in readings if each and near[0] < each < near[1]), None)
        if cell and not found:
            report.notes.append(
                f"its title's spot, {quoted(cell)}, is too far from its strikes to use"
            )
        return found
    usual = median(spots)
    agreed = sum(abs(each / usual - 1) < _SAME_SPOT for each in spots) >= _AGREEING * len(spots)
    if min(spots) < max(spots):
        taken = f"{usual:g}" if agreed else "none"
        report.warn(f"spots range from {min(spots):g} to {max(spots):g}, and {taken} was taken")
    return usual if agreed else None


def valuation_date_of(sections: Sequence[Section], cells: Cells, report: Report) -> str | None:
    """The time of the quotes as ISO text: the latest in their column, or else a title's.

    A file with quotes from several days is refused.
    """
    moments = sorted(filter(None, map(cells.date, set(column(sections, "valuation")))))
    if moments and moments[0][:10] != moments[-1][:10]:
        raise refusal(
            f"has quotes from {moments[0][:10]} and from {moments[-1][:10]}, but a chain is of one "
            "day. Keep one day's rows; or remove that column if it holds the days of trades, and "
            "head it 'expiry' if it holds those"
        )
    if len(moments) > 1:
        report.notes.append(
            f"its times range from {moments[0]} to {moments[-1]}; the last was taken"
        )
    of_cboe = any(leg.payoff and leg.symbol is not None for leg in sections[0].layout.legs)
    found = moments[-1] if moments else valuation_of(sections[0].titles, cells.day_first, of_cboe)
    if found:
        warn_of_a_weekend(found, report)
    return found


def spot_cell(titles: Sequence[Row]) -> str | None:
    """The text of the spot in a title such as "Last: 4505.10".

    Cboe's older files have a bare line of name, spot and change.
    """
    for line in map(_line, titles):
        if found := _SPOT.search(line) or re.fullmatch(r".+\(.+\)\t(\d+\.\d+)\t[+-]?[\d.]+", line):
            return found[1]
    return None


def valuation_of(titles: Sequence[Row], day_first: bool | None, new_york: bool) -> str | None:
    """The first date in the titles that is marked as the time of the quotes, as ISO text.

    With `new_york` it is converted to that zone: Cboe writes the time of the download in the user's
    zone, but expiries in New York's.
    """
    for before, found in _moments(titles):
        of_quotes = _OF_QUOTES.search(before + found[0]) and not _OF_EXPIRY.search(before)
        if of_quotes and (stamp := stamp_of(found, day_first)):
            if new_york and stamp.minute and stamp.moment.tzinfo:
                return stamp.moment.astimezone(ZoneInfo("America/New_York")).isoformat()
            return stamp.iso
    return None


def expiry_cell(titles: Sequence[Row]) -> str | None:
    """The text of the titles' last date that is called an expiry, or is bare and begins a line."""
    for before, found in reversed(list(_moments(titles))):
        if _OF_EXPIRY.search(before) or not (before.strip() or found["hour"]):
            return found[0]
    return None


def _line(row: Row) -> str:
    return "\t".join(filter(None, row.cells))[:_LONGEST]


def _moments(titles: Sequence[Row]) -> Iterator[tuple[str, re.Match[str]]]:
    """Yield each date in the titles, after the text between it and the line's previous date."""
    for line in map(_line, titles):
        every, start = (found for each in MOMENTS for found in each.finditer(line)), 0
        for found in sorted(every, key=re.Match.start):
            if found.start() >= start and not re.search(r"[\w.]$", line[: found.start()]):
                yield line[start : found.start()], found
                start = found.end()
