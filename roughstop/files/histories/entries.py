"""Reading a history's prices, each with a time that lies within its delivery period."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple, Self

from roughstop.files.cells import Cells, Kind, kind_of, may_be_cut
from roughstop.files.dates import MINUTES_A_DAY, Stamp
from roughstop.files.histories.layout import END, START, UTC, HistoryLayout, Hour, hour_of
from roughstop.files.report import Report
from roughstop.files.text import refusal
from roughstop.schema.fields import MAX_AMOUNT
from roughstop.schema.history import MAX_PRICES

_SAMPLE = 2000
_PERIODS = {25: 60, 50: 30, 100: 15, 300: 5}  # most periods in a day: minutes in a period


class PriceEntry(NamedTuple):
    """One price and its time.

    `number` counts the period within the day, if the file numbers its periods. `_numbered` turns it
    into the stamp's minute.
    """

    row: int
    stamp: Stamp
    price: float  # NaN for a period that has none
    number: int | None

    @property
    def minute(self) -> float:
        """Minutes since midnight; 0 for a bare date."""
        return self.stamp.minute or 0

    def at(self, minute: float) -> Self:
        """The entry at another minute of the same day."""
        return self._replace(stamp=self.stamp._replace(minute=minute))


def entries_of(
    layout: HistoryLayout,
    period: str,
    separator: str,
    decimal: str | None,
    day_first: bool | None,
    report: Report,
) -> list[PriceEntry]:
    """The table's prices in the order of the file, without the periods that have none."""
    rows = layout.rows[:: len(layout.rows) * len(layout.prices) // _SAMPLE + 1]
    numbers = ((row, place) for row in rows for place in layout.prices)
    dates = (row.at(layout.time)[:24] for row in layout.rows)
    cells = Cells(numbers, dates, separator, decimal, day_first)
    entries = list(_within_limit(_read(layout, cells, separator, report), period))
    heading = " ".join(layout.headings[at] for at in (layout.time, *layout.hours[:1]))
    if any(each.number is not None for each in entries):
        entries = list(_numbered(entries))
    elif any(each.stamp.minute for each in entries):
        entries = _from_their_ends(entries, heading, report)
    zones = {each.stamp.zone.strip("+0:") for each in entries if each.stamp.minute}
    if zones and (zones <= {"Z", "UTC", "GMT"} or UTC.search(heading)):
        report.warn("the times are in UTC, so its days and hours are not those of the market")
    return [each for each in entries if not math.isnan(each.price)]


def _within_limit(entries: Iterator[PriceEntry], period: str) -> Iterator[PriceEntry]:
    """Pass the entries on, and refuse the file at the first day or hour too many."""
    seen = set[tuple[date, float]]()
    for each in entries:
        if not math.isnan(each.price):
            seen.add((each.stamp.day, each.minute // 60 * (period == "hour")))
        if len(seen) > MAX_PRICES:
            raise refusal(f"has prices for more than {MAX_PRICES:,} {period}s, which is the limit")
        yield each


def _read(
    layout: HistoryLayout, cells: Cells, separator: str, report: Report
) -> Iterator[PriceEntry]:
    """Yield an entry for each price cell of each row with a date, even if the cell is empty."""
    hours, last = cache(hour_of), max(layout.prices)
    within = [hours(row.at(at)) for at in layout.hours[1:] for row in layout.rows]
    parts = max((each.number or 1 for each in within if each), default=1)
    cut = may_be_cut(layout.headings, last, separator)
    for row in layout.rows:
        stamp, times = cells.stamp(row.at(layout.time)), [hours(row.at(at)) for at in layout.hours]
        if stamp is None or None in times:
            priced = any(cells.number(row.at(at)) is not None for at in layout.prices)
            report.skip(row.number, "it has no date or time that can be read", warn=priced)
            continue
        for place, own in layout.prices.items():
            hour, cell = own or next(iter(times), None) or Hour(stamp.minute), row.at(place)
            number, price = hour.number, cells.number(cell)
            if number is not None and times[1:] and times[1] and times[1].number:
                number = (number - 1) * parts + times[1].number
            if kind_of(cell) is Kind.MISSING:
                # The column of the hour that clocks repeat, 3B or 25, is empty on other days.
                if not (own and re.search("[bB]$|25$", layout.headings[place])):
                    report.skip(row.number, "it has no price, or only a placeholder")
            elif price is None or abs(price) > MAX_AMOUNT or (cut and row.at(last + 1).isdigit()):
                report.skip(row.number, "its price is no number that can be read", warn=True)
                price = None
            timed = stamp._replace(minute=hour.minute)
            yield PriceEntry(row.number, timed, math.nan if price is None else price, number)


def _numbered(entries: list[PriceEntry]) -> Iterator[PriceEntry]:
    """Yield the entries with the numbers of their periods turned into minutes.

    Periods count from 1, unless there is a period 0. Their length follows from their count, and may
    change from day to day: 24 periods are hours, and 96 are quarter hours.
    """
    first, highest = min(1, *(each.number or 0 for each in entries)), defaultdict[date, int](int)
    for each in entries:
        highest[each.stamp.day] = max(highest[each.stamp.day], (each.number or 0) + 1 - first)
    length = next((m for most, m in _PERIODS.items() if max(highest.values()) <= most), 1)
    lengths = {}
    for day, count in sorted(highest.items()):  # a day that is not whole is like the one before
        length = next((m for most, m in _PERIODS.items() if 0.92 <= count / most <= 1), length)
        lengths[day] = length
    for each in entries:
        # The day on which clocks go back has more periods than a clock has hours.
        minute = min(((each.number or 0) - first) * lengths[each.stamp.day], MINUTES_A_DAY - 1)
        yield each.at(minute)


def _from_their_ends(entries: list[PriceEntry], heading: str, report: Report) -> list[PriceEntry]:
    """Move times that mark the ends of their periods back by half a minute, into those periods.

    Times are ends if the heading says so, if they include 24:00 but not 00:00, or if the file runs
    like 01:00, 02:00, … and stops at a midnight. A 00:00 that follows 23:00 under the same date is
    read as 24:00.
    """
    for index, (before, each) in enumerate(pairwise(entries[:]), 1):
        late = before.stamp.day == each.stamp.day and before.minute >= 23 * 60
        if late and each.stamp.minute == 0 and entries[index - 2].stamp.day == each.stamp.day:
            entries[index] = each.at(MINUTES_A_DAY)
    times = sorted({(each.stamp.day, each.minute) for each in entries})
    minutes = {minute for _, minute in times}
    shaped = len(times) > 2 and times[-1][1] == 0 and times[1][1] == 2 * times[0][1] > 0
    sure = END.search(heading) or (MINUTES_A_DAY in minutes and 0 not in minutes)
    if ends := bool((sure or shaped) and not START.search(heading)):
        say = report.notes.append if sure else report.warn
        say("the times were read as the ends of their periods, so midnight closes a day")
    for index, each in enumerate(entries) if ends or MINUTES_A_DAY in minutes else ():
        days, minute = divmod(each.minute - ends / 2, MINUTES_A_DAY)
        stamp = Stamp(each.stamp.day + timedelta(days), minute, each.stamp.zone)
        entries[index] = each._replace(stamp=stamp)
    return entries
