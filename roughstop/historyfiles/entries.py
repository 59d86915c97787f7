"""A table's prices, each with the start of its period."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from functools import cache
from typing import NamedTuple

from roughstop.errors import InvalidRequest
from roughstop.historyfiles.layout import Layout
from roughstop.historyfiles.stamps import Hour, Stamp, Stamps, hour_of, split
from roughstop.schema.fields import MAX_AMOUNT
from roughstop.tables.cells import Kind, bare_number, find_decimal, kind_of, quoted, read_number
from roughstop.tables.dates import AmbiguousDate, ambiguous_date, day_comes_first
from roughstop.tables.sheets import Sheet
from roughstop.tables.skips import Skip
from roughstop.tables.text import Row
from roughstop.tables.workbook import Number

_SAMPLE = 2000
_PLACEHOLDER = re.compile(r"n/e|n\.?/?[av]\.?|-+|tb[ad]", re.IGNORECASE)
_MINUTES_A_DAY = 1440
_PERIODS = {25: 60, 50: 30, 100: 15}  # the most that a day has, and their minutes


class Entry(NamedTuple):
    row: int
    stamp: Stamp
    price: float


class Entries:
    """`found` is in the order of the file. Rows that give none are in `skips`."""

    def __init__(
        self, sheet: Sheet, layout: Layout, decimal: str | None, day_first: bool | None
    ) -> None:
        self._layout, self.notes, self.skips = layout, list(layout.notes), list[Skip]()
        mark = decimal or _decimal(layout, sheet.separator)
        self._number = cache(lambda cell: read_number(bare_number(cell), mark))
        if day_first is None:
            day_first = day_comes_first({split(row.at(layout.time))[0] for row in layout.rows})
        self._stamps = Stamps(day_first)
        self.found = self._timed(list(self._read()))

    def _read(self) -> Iterator[tuple[Entry, Hour | None]]:
        layout, hours = self._layout, cache(hour_of)
        for row in _of_one_series(layout, self.notes):
            try:
                stamp = self._stamps(row.at(layout.time))
            except AmbiguousDate:
                raise ambiguous_date(row.at(layout.time)) from None
            hour = None if layout.hour is None else hours(row.at(layout.hour))
            if stamp is None or (hour is None and layout.hour is not None):
                self.skips.append(Skip(row.number, "it has no date or time that can be read"))
                continue
            for place, own in layout.prices.items():
                cell = row.at(place)
                price = float(cell) if isinstance(cell, Number) else self._number(cell)
                if price is not None and abs(price) <= MAX_AMOUNT:
                    yield Entry(row.number, stamp, price), own or hour
                elif kind_of(cell) is Kind.MISSING or _PLACEHOLDER.fullmatch(cell):
                    self.skips.append(Skip(row.number, "it has no price, or only a placeholder"))
                else:
                    self.skips.append(Skip(row.number, "its price is no number that can be read"))

    def _timed(self, read: list[tuple[Entry, Hour | None]]) -> list[Entry]:
        """Numbered periods count from 1, unless there is a period 0."""
        numbers = {hour.number for _, hour in read if hour and hour.number is not None}
        length = next((m for most, m in _PERIODS.items() if max(numbers, default=0) <= most), 15)
        found = []
        for entry, hour in read:
            minute = hour.minute if hour else entry.stamp.minute
            if hour and hour.number is not None:
                # The day on which clocks go back has more periods than a clock has hours.
                minute = min((hour.number - (0 not in numbers)) * length, _MINUTES_A_DAY - 1)
            found.append(entry._replace(stamp=entry.stamp._replace(minute=minute)))
        minutes = {each.stamp.minute for each in found} - {None}
        if _MINUTES_A_DAY in minutes and 0 not in minutes:
            self.notes.append(
                "its times run up to 24:00, and were read as the ends of their periods"
            )
            return [_moved(each, -min(filter(None, minutes))) for each in found]
        return [_moved(each, 0) for each in found] if _MINUTES_A_DAY in minutes else found


def _moved(entry: Entry, minutes: int) -> Entry:
    days, minute = divmod((entry.stamp.minute or 0) + minutes, _MINUTES_A_DAY)
    return entry._replace(
        stamp=entry.stamp._replace(day=entry.stamp.day + timedelta(days), minute=minute)
    )


def _decimal(layout: Layout, separator: str) -> str:
    rows = layout.rows[:: len(layout.rows) * len(layout.prices) // _SAMPLE + 1]
    cells = ((row.number, place + 1, row.at(place)) for row in rows for place in layout.prices)
    sample = [(r, c, bare_number(cell)) for r, c, cell in cells if not isinstance(cell, Number)]
    return find_decimal(sample, separator)


def _of_one_series(layout: Layout, notes: list[str]) -> list[Row]:
    """A table may stack several areas or auctions, which a column of text tells apart."""
    rows, times = layout.rows, [layout.time, *([] if layout.hour is None else [layout.hour])]
    distinct = len({tuple(map(row.at, times)) for row in rows})
    for place, heading in enumerate(layout.headings if distinct < 0.9 * len(rows) else []):
        names = Counter(row.at(place) for row in rows if kind_of(row.at(place)) is Kind.TEXT)
        apart = len({tuple(map(row.at, [*times, place])) for row in rows}) > 1.1 * distinct
        if place in times or len(names) < 2 or not apart:
            continue
        if "sequence" not in heading.lower():
            raise InvalidRequest.at(
                "",
                f"holds several series, as column {place + 1} shows: "
                f"{', '.join(map(quoted, list(names)[:5]))}. Keep the rows of one",
            )
        notes.append(f"of its auctions, {quoted(first := min(names))} was read")
        return [
            row for row in rows if row.at(place) == first or not re.search(r"\d", row.at(place))
        ]
    return rows
