"""What holds for a whole chain: its underlying, its spot and its time."""

from collections.abc import Sequence
from datetime import date
from statistics import median

from roughstop.chainfiles.cells import Cells, ambiguous_date, column
from roughstop.chainfiles.sections import Section
from roughstop.chainfiles.titles import spot_cell, valuation_of
from roughstop.errors import InvalidRequest
from roughstop.tables.cells import quoted, read_number
from roughstop.tables.dates import AmbiguousDate

_SAME_SPOT = 0.005
_SATURDAY = 5


def refuse_several_underlyings(sections: Sequence[Section], cells: Cells) -> None:
    named = {c.upper(): c for c in column(sections, "underlying") if cells.number(c) is None}
    if len(named) > 1:
        first, second, *_ = map(quoted, named.values())
        raise InvalidRequest.at(
            "", f"has options on {first} and on {second}, but a chain has one underlying; split it"
        )


def spot_of(sections: Sequence[Section], cells: Cells, notes: list[str]) -> float | None:
    def numbers(field: str) -> list[float]:
        return [found for c in column(sections, field) if (found := cells.number(c)) and found > 0]

    sides = zip(numbers("spot_bid"), numbers("spot_ask"), strict=False)
    spots = numbers("spot") or [(bid + ask) / 2 for bid, ask in sides] or numbers("underlying")
    if not spots:
        cell = spot_cell(sections[0].titles) or ""
        # A title is text, which a spreadsheet saves as it came, whatever its own decimal mark.
        readings = (read_number(cell, mark) for mark in (cells.decimal, ".", ","))
        strikes = numbers("strike") or [1.0]
        plausible = {each for each in readings if each}
        middle = median(strikes)
        return min(plausible, key=lambda each: max(each / middle, middle / each), default=None)
    low, high = min(spots), max(spots)
    if high > low * (1 + _SAME_SPOT):
        notes.append(f"its spots range from {low:g} to {high:g}, so none was taken")
        return None
    if high > low:
        notes.append(f"its spots range from {low:g} to {high:g}, and their median was taken")
    return median(spots)


def valuation_date_of(sections: Sequence[Section], cells: Cells, notes: list[str]) -> str | None:
    moments = sorted(filter(None, map(cells.date, set(column(sections, "valuation")))))
    if moments and moments[0][:10] != moments[-1][:10]:
        raise InvalidRequest.at(
            "",
            f"has quotes from {moments[0][:10]} and from {moments[-1][:10]}, but a chain is of one "
            "day. Keep one day's rows, or remove that column if it holds the days of trades",
        )
    if len(moments) > 1:
        notes.append(f"its times range from {moments[0]} to {moments[-1]}; the last was taken")
    of_cboe = any(leg.payoff and leg.symbol is not None for leg in sections[0].layout.legs)
    try:
        found = (
            moments[-1] if moments else valuation_of(sections[0].titles, cells.day_first, of_cboe)
        )
    except AmbiguousDate:
        raise ambiguous_date("the date in its title") from None
    if found and date.fromisoformat(found[:10]).weekday() >= _SATURDAY:
        notes.append(
            f"{found[:10]} is on a weekend. If these are Friday's closing quotes, value them on "
            "Friday, or the shortest expiries' volatilities come out too high"
        )
    return found
