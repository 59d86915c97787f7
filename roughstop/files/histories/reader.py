"""`read_history`: from a file to a `History`, with one price for each day or hour."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from statistics import fmean, median
from typing import Literal, NamedTuple

from pydantic import ValidationError

from roughstop.errors import InvalidRequest
from roughstop.files.cells import quoted
from roughstop.files.dates import MINUTES_A_DAY, Stamp
from roughstop.files.histories.entries import PriceEntry, entries_of
from roughstop.files.histories.layout import NO_HISTORY, HistoryLayout, recognised
from roughstop.files.report import Report
from roughstop.files.sheets import Source, headed_sheets
from roughstop.files.text import refusal
from roughstop.schema.history import MAX_PRICES, History, PastPrice

_ENOUGH = 0.75  # the fraction of a day's usual hours that its mean needs
# The hours, half hours or quarter hours in a day, including the days on which clocks change.
_WHOLE_DAYS = {23, 24, 25, 46, 48, 50, 92, 96, 100}
_SUNDAY, _LAST_MINUTE = 6, MINUTES_A_DAY - 1
_ZERO = timedelta()


class HourPass(NamedTuple):
    """The mean price of one pass through a clock hour, and any offset that the file gives it."""

    price: float
    offset: timedelta | None


def read_history(
    data: Source,
    *,
    period: Literal["day", "hour"] = "day",
    column: str | None = None,
    time_column: str | None = None,
    where: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
) -> History:
    """Read a price history: a file's path, its bytes, or a DataFrame.

    What an argument leaves open is worked out, or asked for.

    Args:
        period: whether the prices are averaged by day or by hour.
        column, time_column: the heading, or the number from 1, of the prices and of their times.
        where: as "Country:France", the rows of one series.
        decimal: the decimal mark of the file's text.
        day_first: whether 03/04/2027 is in April.

    >>> found = read_history(b"Zeit;Preis\\n19.03.2027 00:00;-1,5\\n19.03.2027 01:00;4,5\\n")
    >>> found.history[0].model_dump()
    {'time': '2027-03-19', 'value': 1.5}
    """
    if period not in ("day", "hour"):
        raise InvalidRequest.at("/period", "must be day or hour")
    return read_entries(data, period, column, time_column, where, decimal, day_first).history(
        period
    )


def read_entries(
    data: Source,
    period: Literal["day", "hour"],
    column: str | None = None,
    time_column: str | None = None,
    where: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
) -> "DailyEntries":
    """The prices that `read_history` averages, with its arguments."""
    if not (sheets := headed_sheets(data, recognised, report := Report())):
        raise refusal(NO_HISTORY)
    sheet = max(sheets, key=lambda each: len(each.rows))
    if len(sheets) > 1:
        report.warn(f"only the longest sheet was read, {quoted(sheet.name)}")
    layout = HistoryLayout(sheet.rows, column, time_column, report)
    layout.keep(where)
    if not (entries := entries_of(layout, period, sheet.separator, decimal, day_first, report)):
        raise refusal(f"has no price that can be read{report.commonest_skip}")
    return DailyEntries(entries, report)


def is_history(data: bytes) -> bool:
    """Whether the file begins as a price history does."""
    return bool(headed_sheets(data, recognised, Report()))


class DailyEntries:
    """The entries of each day, in the order of time and without those that repeat another."""

    def __init__(self, entries: list[PriceEntry], report: Report) -> None:
        self._report, found = report, defaultdict[date, list[PriceEntry]](list)
        for entry in entries:
            found[entry.stamp.day].append(entry)
        self._timed = self._named = any(each.stamp.minute for each in entries)
        first, last = ((each.stamp.day, each.minute) for each in (entries[0], entries[-1]))
        self._direction = -1 if first > last else 1
        if not self._timed and median(map(len, found.values())) in _WHOLE_DAYS:
            report.warn("no hours are named, so each day's rows were read as its periods in turn")
            found, self._timed = defaultdict(list, {d: _spread(e) for d, e in found.items()}), True
        self._days = {day: list(self._distinct(found[day])) for day in sorted(found)}

    def history(self, period: Literal["day", "hour"]) -> History:
        try:
            prices = list(self.by_day() if period == "day" else self.by_hour())
        except ValidationError as error:
            raise refusal(f"a date {error.errors()[0]['ctx']['error']}") from None
        if len(prices) > MAX_PRICES:
            raise refusal(f"has prices for {len(prices):,} {period}s; the limit is {MAX_PRICES:,}")
        return History(history=prices, **self._report.fields())

    def is_counted(self, day: date) -> bool:
        """Whether a day's periods are only counted, so that no change of the clocks shows."""
        own = self._days[day]
        return not self._named or any(each.number is not None for each in own)

    def passes(self, hour: datetime) -> list[HourPass]:
        """The prices of a clock hour in the order of time: one, or two if the file repeats it.

        That is the order of their offsets from UTC, or else of the file's rows.
        """
        own = [e for e in self._days[hour.date()] if e.minute // 60 == hour.hour]
        own.sort(key=lambda e: (-(e.stamp.moment.utcoffset() or _ZERO), self._direction * e.row))
        found, seen = defaultdict[int, list[PriceEntry]](list), Counter[float]()
        offsets = list(dict.fromkeys(each.stamp.moment.utcoffset() for each in own))
        for each in own:
            by_offset = offsets.index(each.stamp.moment.utcoffset())
            found[by_offset if len(offsets) > 1 else seen[each.minute]].append(each)
            seen[each.minute] += 1
        return [HourPass(_mean(each), _stated_offset(each[0].stamp)) for each in found.values()]

    def _distinct(self, entries: list[PriceEntry]) -> Iterator[PriceEntry]:
        """Yield one day's entries without repeats, and refuse two prices for the same time."""
        by_time = defaultdict[tuple[float, str], list[PriceEntry]](list)
        for entry in entries:
            by_time[entry.minute, entry.stamp.zone].append(entry)
        repeated = {minute // 60 for (minute, _), same in by_time.items() if len(same) > 1}
        # Clocks go back in the small hours of a Sunday, which then has one hour twice.
        sunday = self._timed and entries[0].stamp.day.weekday() == _SUNDAY
        for (minute, _), same in sorted(by_time.items()):
            twice = (sunday and minute < 4 * 60) or minute == _LAST_MINUTE
            kept = list({each.price: each for each in reversed(same)}.values())
            if twice and len(repeated) == 1 and len(same) == 2:
                kept = same
            elif len(kept) > 1 + twice:
                first, second = sorted(each.row for each in kept)[:2]
                raise refusal(
                    f"rows {first} and {second} give different prices for the same time. Keep one "
                    "series, and one of the two"
                )
            yield from kept
            for each in (each for each in same if each not in kept):
                self._report.skip(each.row, "it repeats an earlier row")

    def by_day(self) -> Iterator[PastPrice]:
        """Yield the mean of each day's prices, its base load, unless it lacks too many hours."""
        hours = {day: len({e.minute // 60 for e in own}) for day, own in self._days.items()}
        usual, short = median(hours.values()), 0
        for day, entries in self._days.items():
            if hours[day] < math.floor(_ENOUGH * usual):
                for each in entries:
                    self._report.skip(each.row, "its day lacks too many hours for a mean")
                continue
            short += hours[day] < usual - (day.weekday() == _SUNDAY)
            yield PastPrice(time=day.isoformat(), value=_mean(entries))
        if usual > 1:
            self._report.notes.append(
                "each day has the mean of its hours; period hour keeps them apart"
            )
        if short:
            self._report.notes.append(f"{short:,} days lack a few hours, and have the others' mean")

    def by_hour(self) -> Iterator[PastPrice]:
        """Yield the mean of each clock hour. An hour that the clocks repeat has one mean."""
        if not self._timed:
            raise InvalidRequest.at("/period", "must be day, as the file has one price a day")
        for day, entries in self._days.items():
            hours = defaultdict[int, list[PriceEntry]](list)
            for entry in entries:
                hours[int(entry.minute) // 60].append(entry)
            for hour, own in hours.items():
                yield PastPrice(time=f"{day.isoformat()}T{hour:02}:00:00", value=_mean(own))


def _stated_offset(stamp: Stamp) -> timedelta | None:
    """A stamp's offset if it is in digits. A name such as CET is often kept all summer."""
    return stamp.moment.utcoffset() if stamp.zone[-1:].isdigit() else None


def _spread(entries: list[PriceEntry]) -> list[PriceEntry]:
    """One day's entries, spaced evenly over its 24 hours in the order of the file."""
    return [each.at(index * MINUTES_A_DAY // len(entries)) for index, each in enumerate(entries)]


def _mean(entries: list[PriceEntry]) -> float:
    """The mean price to twelve digits, which drops the rounding noise of the sum."""
    return float(f"{fmean(each.price for each in entries):.12g}")
