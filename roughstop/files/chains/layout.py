"""Where a chain's quotes stand: in which sections of a sheet, and in which columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from roughstop.files.cells import quoted
from roughstop.files.headings import Heading, meaning, places_of
from roughstop.files.report import Report
from roughstop.files.symbols import PAYOFFS
from roughstop.files.text import Row, refusal
from roughstop.files.workbook import Worksheet

_TERMS = ("strike", "maturity", "years", "days", "root", "morning")
_MARKET = ("forward", "spot", "spot_bid", "spot_ask", "valuation", "underlying")
# The fields that can give a quote, by falling preference.
_VALUES = (("bid", "ask"), ("bid_volatility", "ask_volatility"), ("price",), ("volatility",))
_SYMBOLS = ("contract", "symbol", "underlying")
_NUMBER = re.compile(r"[-+($€£]*\s?[\d.,' \xa0\u202f]*\d[\d.,]*([eE][-+]?\d+)?\s?[%)€$]?")
_SIDE = re.compile(r"\b(call|put)s?\b", re.IGNORECASE)


class Leg(NamedTuple):
    """The columns of one quote. A row has two legs if it holds a call and a put side by side.

    A column of single prices is both the `bid` and the `ask`.
    """

    payoff: str | None
    bid: int
    ask: int
    in_volatility: bool
    symbol: int | None


@dataclass(frozen=True)
class ChainLayout:
    """The columns under a row of headings. `columns` has the fields that a row's legs share."""

    headings: Row
    columns: dict[str, int]
    legs: list[Leg]


def recognised(row: Row) -> int:
    """The number of known headings, if they include quotes and a strike or a symbol; else 0."""
    if not any(cell[:1].isalpha() or cell[:1] == "[" for cell in row.cells):
        return 0
    found = [meaning(cell) for cell in row.cells if not cell[:1].isdigit()]
    fields = {each.field for each in found}
    valued = any(fields >= set(each) for each in _VALUES) or _bare_sides(found)
    return len(fields - {None}) if valued and fields & {"strike", *_SYMBOLS} else 0


def _bare_sides(found: list[Heading]) -> bool:
    """Whether a column is headed just "Call" or "Put"."""
    return any(each.side and not each.field for each in found)


def layout_of(headings: Row, above: Row | None) -> ChainLayout:
    """The layout that a row of headings describes.

    `above` is the row before, which may say over which columns the calls and the puts stand.
    """
    found = [meaning(cell) for cell in headings.cells]

    def places(*fields: str) -> list[int]:
        return next(filter(None, (places_of(each, found) for each in fields)), [])

    columns = {field: at[0] for field in _TERMS + _MARKET if (at := places(field))}
    columns |= {"payoff": at[0]} if (at := places("payoff", "type", "side")) else {}
    marks = [(at, each.side) for at, each in enumerate(found) if each.side and not each.field]
    # Exchanges for coins quote prices in coins, so their volatilities are read.
    in_coins = {"index_price", "bid_iv", "ask_iv"} <= {each.lower() for each in headings.cells}
    fields = next((each for each in _VALUES[in_coins:] if all(map(places, each))), None)
    if in_coins and (at := [a for a, c in enumerate(headings.cells) if c == "underlying_price"]):
        columns["forward"] = at[0]
    if fields is None:
        legs = [Leg(side, at, at, False, None) for at, side in marks]
        return ChainLayout(headings, columns, legs)
    bids, asks = places(fields[0]), places(fields[-1])
    if len(bids) != len(asks) or len(bids) > 2:
        raise refusal(
            f"row {headings.number} has {len(bids)} columns {quoted(headings.cells[bids[0]])} and "
            f"{len(asks)} {quoted(headings.cells[asks[0]])}. Keep one pair, or one for the calls "
            "and one for the puts, and give each quote a row with its expiry"
        )
    sides = [found[at].side for at in bids]
    over = [side for cell in (above.cells if above else ()) if (side := meaning(cell).side)]
    for said in ([side for _, side in marks], list(dict.fromkeys(over))):
        if not any(sides) and len(said) == len(bids) == 2:
            sides = list(said)
    if found[bids[0]].side != found[asks[0]].side:
        asks.reverse()
    symbols: list[int | None] = [*([at for at, _ in marks] or places(*_SYMBOLS))]
    symbols = symbols if len(symbols) == len(bids) else [None] * len(bids)
    in_volatility = "volatility" in fields[0]
    parts = zip(sides, bids, asks, symbols, strict=True)
    legs = [Leg(side, bid, ask, in_volatility, at) for side, bid, ask, at in parts]
    return ChainLayout(headings, columns, legs)


@dataclass
class Section:
    """Rows under one layout. `titles` are the sheet's name and the lines of text above them."""

    layout: ChainLayout
    titles: list[Row]
    separator: str
    rows: list[Row] = field(default_factory=list)

    @property
    def payoff(self) -> str | None:
        """The payoff in the nearest title that speaks of calls or puts; None if it names both."""
        for title in reversed(self.titles):
            if named := {each.lower() for each in _SIDE.findall(" ".join(title.cells))}:
                return PAYOFFS[named.pop()] if len(named) == 1 else None
        return None


def column(sections: Sequence[Section], field: str) -> Iterator[str]:
    """Yield the cells of a field in all sections, without the empty ones."""
    for section in sections:
        if (place := section.layout.columns.get(field)) is not None:
            yield from filter(None, (row.at(place) for row in section.rows))


def sections_of(sheet: Worksheet, report: Report) -> Iterator[Section]:
    """Cut a worksheet into sections, at each row of headings and each line of text."""
    titles, section, above = [Row(0, [sheet.name])], None, None
    for row in sheet.rows:
        numeric = any(map(_NUMBER.fullmatch, row.cells))
        if section and numeric and row.filled > 2:
            section.rows.append(row)
        elif recognised(row):
            yield from [section] if section else []
            section = Section(layout_of(row, above), titles, sheet.separator)
        elif section and _is_quote(section, row):
            section.rows.append(row)
        else:
            titles = [*titles[-20:], row] if section else [*titles, row]
            if section:
                report.skip(row.number, "it is a line of text, and no quote")
                yield section
                section = Section(section.layout, titles, sheet.separator)
        above = row
    yield from [section] if section else []


def _is_quote(section: Section, row: Row) -> bool:
    """Whether a sparse row is meant as a quote: it has a strike, or fills most columns."""
    struck = bool(_NUMBER.fullmatch(row.at(section.layout.columns.get("strike"))))
    return struck or row.filled > max(len(section.layout.headings.cells) / 2, 2)
