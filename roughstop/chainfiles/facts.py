"""What holds for a whole chain: its underlying, its spot and its time."""

import math
import re
from collections.abc import Sequence
from datetime import date
from statistics import median

from roughstop.chainfiles.cells import Cells, column
from roughstop.chainfiles.sections import Section
from roughstop.chainfiles.symbols import MORNING_ROOTS, read_symbol
from roughstop.chainfiles.titles import spot_cell, valuation_of
from roughstop.errors import InvalidRequest
from roughstop.tables.cells import quoted, read_number
from roughstop.tables.dates import AmbiguousDate, ambiguous_date

_SAME_SPOT, _AGREEING = 0.003, 0.9  # so many of the rows must have so nearly the same spot
_FURTHEST = 3.0  # from the strikes, for a spot in a title
_SATURDAY = 5


def refuse_several_underlyings(sections: Sequence[Section], cells: Cells) -> None:
    named = {c.upper(): c for c in column(sections, "underlying") if cells.number(c) is None}
    for section in sections:
        symbols = {row.at(leg.symbol) for row in section.rows for leg in section.layout.legs}
        roots = {_ticker(each) for each in symbols} - {""}
        named |= {root: root for root in sorted(roots) if len(roots) > 1}
    if len(named) > 1:
        first, second, *_ = map(quoted, named.values())
        raise InvalidRequest.at(
            "", f"has options on {first} and on {second}, but a chain has one underlying; split it"
        )


def _ticker(cell: str) -> str:
    """Weekly and adjusted series add a letter or a digit to their underlying's."""
    root = symbol.root if (symbol := read_symbol(cell)) else cell
    if not re.fullmatch(r"[A-Z.]{1,6}\d?", root):
        return ""
    return root[:3] if root[:3] in MORNING_ROOTS else root.rstrip("0123456789").removesuffix("W")


def spot_of(sections: Sequence[Section], cells: Cells, notes: list[str]) -> float | None:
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
            notes.append(f"its title's spot, {quoted(cell)}, is too far from its strikes to use")
        return found
    usual = median(spots)
    agreed = sum(abs(each / usual - 1) < _SAME_SPOT for each in spots) >= _AGREEING * len(spots)
    if min(spots) < max(spots):
        taken = f"{usual:g}" if agreed else "none"
        notes.append(
            f"its spots range from {min(spots):g} to {max(spots):g}, and {taken} was taken"
        )
    return usual if agreed else None


def valuation_date_of(sections: Sequence[Section], cells: Cells, notes: list[str]) -> str | None:
    moments = sorted(filter(None, map(cells.date, set(column(sections, "valuation")))))
    if moments and moments[0][:10] != moments[-1][:10]:
        raise InvalidRequest.at(
            "",
            f"has quotes from {moments[0][:10]} and from {moments[-1][:10]}, but a chain is of one "
            "day. Keep one day's rows; or remove that column if it holds the days of trades, and "
            "head it 'expiry' if it holds those",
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
