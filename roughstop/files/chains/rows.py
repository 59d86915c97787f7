"""Reading the quotes in one section of a chain, row by row."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from roughstop.files.cells import Cells, Kind, kind_of
from roughstop.files.chains.facts import expiry_cell
from roughstop.files.chains.layout import Leg, Section
from roughstop.files.report import Report
from roughstop.files.symbols import (
    Symbol,
    always_morning,
    at_its_hour,
    is_adjusted,
    read_symbol,
    read_words,
)
from roughstop.files.text import Row
from roughstop.files.workbook import Percentage


@dataclass
class RawQuote:
    """A quote as its row gives it, not yet validated. `leg` is its index within the row."""

    row: int
    leg: int
    payoff: str | None
    strike: float
    maturity: str | float
    bid: float
    ask: float
    in_volatility: bool
    forward: float | None


class QuoteReader:
    """Reads the quotes of one section.

    `payoff` stands in where neither a row nor a title has one, and `maturity` where a row has none.
    """

    def __init__(
        self, section: Section, cells: Cells, payoff: str | None, maturity: str | float | None
    ) -> None:
        self._section, self._cells, self._columns = section, cells, section.layout.columns
        titled = expiry_cell(section.titles) if "maturity" not in self._columns else None
        self._maturity = maturity or (titled and cells.date(titled))
        self._payoff = (section.payoff or payoff) if len(section.layout.legs) == 1 else None
        widths = Counter(len(row.cells) for row in section.rows)
        self._width = max(
            len(section.layout.headings.cells), *[n for n, _ in widths.most_common(1)]
        )
        self._last = max(max(leg.bid, leg.ask) for leg in section.layout.legs)
        self._last = max([self._last, *self._columns.values()])

    @property
    def dated(self) -> bool:
        """Whether there is anything to take a maturity from."""
        symbols = (r.at(leg.symbol) for r in self._section.rows for leg in self._legs)
        known = self._maturity or self._columns.keys() & {"maturity", "years", "days"}
        return bool(known or any(map(read_symbol, symbols)))

    @property
    def _legs(self) -> list[Leg]:
        return self._section.layout.legs

    def quotes(self, underlying: str | None, report: Report) -> Iterator[RawQuote]:
        """Yield the quotes that can be read, and report the others as skipped.

        A missing bid or ask is usual, and is skipped without a warning.
        """
        for row in self._section.rows:
            ragged = row.is_ragged(self._width, self._last)
            for number, leg in enumerate(self._legs):
                symbol = read_symbol(row.at(leg.symbol))
                found, root = self._quote(row, number, leg, symbol), self._root(row, symbol)
                if is_adjusted(root) and root != underlying:
                    found = "its series is adjusted, and has another deliverable"
                if ragged and self._section.separator:
                    found = "its row has more or fewer cells than the headings"
                if isinstance(found, RawQuote):
                    if always_morning(underlying or ""):
                        found.maturity = at_its_hour(found.maturity, root, morning=True)
                    yield found
                else:
                    report.skip(row.number, found, warn=not found.startswith("it has no "))

    def _root(self, row: Row, symbol: Symbol | None) -> str:
        return symbol.root if symbol else self._cell(row, "root")

    def _cell(self, row: Row, field: str) -> str:
        return row.at(self._columns.get(field))

    def _quote(self, row: Row, number: int, leg: Leg, symbol: Symbol | None) -> RawQuote | str:
        """The quote in one leg of a row, or the reason for skipping it."""
        cells, cell = self._cells, self._cell(row, "strike")
        suffixed = re.fullmatch(r"(.*\d) ?([CP])", cell)  # as Barchart writes them
        strike = cells.number(suffixed[1] if suffixed else cell)
        if symbol and "strike" not in self._columns:
            strike = symbol.strike
        if not strike or strike < 0 or isinstance(cell, Percentage):
            return "its strike is no positive number"
        if (maturity := self._expiry(row, symbol)) is None:
            return "its expiry is missing, or no date"
        said = read_words(self._cell(row, "payoff") or (suffixed[2] if suffixed else "")) or {}
        payoff = leg.payoff or said.get("payoff")
        if symbol and payoff and symbol.payoff != payoff:
            return "its symbol and its columns disagree on whether it is a put or a call"
        prices = []
        for name, cell in (("bid", row.at(leg.bid)), ("ask", row.at(leg.ask))):
            name = name if leg.bid != leg.ask else "price"
            percent = leg.in_volatility and cell.endswith("%")
            value = cells.number(cell[:-1] if percent else cell)
            if value is None or value < 0:
                missing = value is not None or kind_of(cell) is Kind.MISSING
                return f"it has no {name}" if missing else f"its {name} is no number"
            prices.append(value / 100 if percent else value)
        forward = cells.number(self._cell(row, "forward")) if "forward" in self._columns else None
        payoff = payoff or (symbol.payoff if symbol else self._payoff)
        bid, ask = prices
        return RawQuote(
            row.number, number, payoff, strike, maturity, bid, ask, leg.in_volatility, forward
        )

    def _expiry(self, row: Row, symbol: Symbol | None) -> str | float | None:
        """The row's expiry as an ISO date or in years; None if it cannot be read."""
        cells, found = self._cells, symbol.maturity if symbol else self._maturity or None
        if "maturity" in self._columns:
            found = cells.maturity(cell) if (cell := self._cell(row, "maturity")) else found
        elif not symbol and "years" in self._columns:
            found = cells.number(self._cell(row, "years"))
        elif not symbol and "days" in self._columns:
            found = (days := cells.number(self._cell(row, "days"))) and days / 365
        return found and at_its_hour(
            found, self._root(row, symbol), self._cell(row, "morning") == "1"
        )
