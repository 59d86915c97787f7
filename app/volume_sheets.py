"""A workbook's sheets for swings and storages: the trigger prices, and the expected profile."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from roughstop.market.calendar import Calendar
from roughstop.schema.result import PriceResult, PriceRow
from roughstop.schema.times import from_iso

_Record = dict[str, Any]


def volume_sheets(
    result: PriceResult, calendar: Calendar
) -> Iterator[tuple[str, Iterator[list[object]]]]:
    """Yields `triggers` and `profile`, each with its headings, unless it would be empty."""
    for title, lines in (("triggers", _triggers), ("profile", _profile)):
        records = (
            _when(row, date, calendar) | _naming(index, row) | line
            for index, row in enumerate(result.prices)
            for date, line in lines(row)
        )
        if first := next(records, None):
            yield title, chain([[*first], [*first.values()]], ([*r.values()] for r in records))


def _when(row: PriceRow, date: int, calendar: Calendar) -> _Record:
    """The time of the row's exercise date of this index. A large book's rows have no times."""
    years = row.exercise_times[date] if row.exercise_times else None
    if calendar.valuation is None:
        return {"years": years}
    return {"date": None if years is None else from_iso(calendar.date_at(years)), "years": years}


def _naming(index: int, row: PriceRow) -> _Record:
    """What tells the row from the others. A book's `index` counts its rows from 0."""
    if row.payoff:
        return {"index": index, "id": row.id, "payoff": row.payoff, "strike": row.strike}
    return {} if row.strike is None else {"strike": row.strike}


def _triggers(row: PriceRow) -> Iterator[tuple[int, _Record]]:
    """Yields the first date's volume in each range of prices. An open end is empty."""
    volumes = row.trigger_volumes or []
    ends = [None, *(row.trigger_prices or []), None]
    for low, high, volume in zip(ends, ends[1:], volumes, strict=False):
        yield 0, {"price_from": low, "price_to": high, "volume": volume}


def _profile(row: PriceRow) -> Iterator[tuple[int, _Record]]:
    for date, volume in enumerate(row.expected_volumes or []):
        held = (
            {"expected_inventory": row.expected_inventory[date]} if row.expected_inventory else {}
        )
        yield date, {"expected_volume": volume} | held
