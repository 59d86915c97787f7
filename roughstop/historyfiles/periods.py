"""From a file's prices to one for each day or hour."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from statistics import fmean, median

from roughstop.errors import InvalidRequest
from roughstop.historyfiles.entries import Entry
from roughstop.schema.history import PastPrice
from roughstop.tables.skips import Skip

_ENOUGH = 0.75  # of the hours that a day usually has
_WHOLE_DAYS = {23, 24, 25, 46, 48, 50, 92, 96, 100}  # of prices
_SUNDAY, _LAST_MINUTE = 6, 1439


class Days:
    """The entries of each day, in the order of time and without those that repeat another."""

    def __init__(self, entries: list[Entry], skips: list[Skip], notes: list[str]) -> None:
        self._skips, self._notes, found = skips, notes, defaultdict[date, list[Entry]](list)
        for entry in entries:
            found[entry.stamp.day].append(entry)
        self._timed = any(each.stamp.minute for each in entries)
        if not self._timed and median(map(len, found.values())) in _WHOLE_DAYS:
            notes.append("it names no hours, so each day's rows were read as its periods in turn")
            found, self._timed = defaultdict(list, {d: _spread(e) for d, e in found.items()}), True
        self._days = {day: list(self._distinct(found[day])) for day in sorted(found)}

    def _distinct(self, entries: list[Entry]) -> Iterator[Entry]:
        by_time = defaultdict[tuple[int, str], list[Entry]](list)
        for entry in entries:
            by_time[entry.stamp.minute or 0, entry.stamp.zone].append(entry)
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
                raise InvalidRequest.at(
                    "",
                    f"rows {first} and {second} give different prices for the same time. Keep one "
                    "series, and one of the two",
                )
            yield from kept
            self._skips += [Skip(e.row, "it repeats an earlier row") for e in same if e not in kept]

    def by_day(self) -> Iterator[PastPrice]:
        """The plain mean of each day's prices, which is its base load."""
        hours = {
            day: len({(e.stamp.minute or 0) // 60 for e in own}) for day, own in self._days.items()
        }
        usual, short = median(hours.values()), 0
        for day, entries in self._days.items():
            if hours[day] < math.floor(_ENOUGH * usual):
                self._skips += [
                    Skip(e.row, "its day lacks too many hours for a mean") for e in entries
                ]
                continue
            short += hours[day] < usual - (day.weekday() == _SUNDAY)
            yield PastPrice(time=day.isoformat(), value=_mean(entries))
        if usual > 1:
            self._notes.append("each day has the mean of its hours; period hour keeps them apart")
        if short:
            self._notes.append(f"{short:,} days lack a few hours, and have the mean of the others")

    def by_hour(self) -> Iterator[PastPrice]:
        """By the clock as it is written, so that an hour which it repeats has the mean of both."""
        if not self._timed:
            raise InvalidRequest.at("/period", "must be day, as the file has one price a day")
        for day, entries in self._days.items():
            hours = defaultdict[int, list[Entry]](list)
            for entry in entries:
                hours[(entry.stamp.minute or 0) // 60].append(entry)
            for hour, own in hours.items():
                yield PastPrice(time=f"{day.isoformat()}T{hour:02}:00:00", value=_mean(own))


def _spread(entries: list[Entry]) -> list[Entry]:
    minutes = (index * 1440 // len(entries) for index in range(len(entries)))
    return [
        e._replace(stamp=e.stamp._replace(minute=m)) for e, m in zip(entries, minutes, strict=True)
    ]


def _mean(entries: list[Entry]) -> float:
    """To twelve digits, which drops the noise of the sum."""
    return float(f"{fmean(each.price for each in entries):.12g}")
