"""From the text of a chain's cells to numbers and times, by the conventions of its file."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from roughstop.chainfiles.sections import Section
from roughstop.tables.cells import bare_number, find_decimal, read_number, unguarded
from roughstop.tables.dates import (
    TENOR_YEARS,
    AmbiguousDate,
    ambiguous_date,
    date_of_number,
    day_comes_first,
    read_date,
)
from roughstop.tables.workbook import Number

_TENOR = re.compile(r"(\d+)\s?([dwmy])", re.IGNORECASE)
_SAMPLE = 2000  # rows of a section, for the decimal mark


def column(sections: Sequence[Section], field: str) -> Iterator[str]:
    """The cells of a field that are not empty."""
    for section in sections:
        if (place := section.layout.columns.get(field)) is not None:
            yield from filter(None, (row.at(place) for row in section.rows))


class Cells:
    """Each method gives None for a cell that does not hold what is asked."""

    def __init__(
        self, sections: Sequence[Section], decimal: str | None, day_first: bool | None
    ) -> None:
        self.decimal = decimal or _decimal(sections)
        dates = {*column(sections, "maturity"), *column(sections, "valuation")}
        self.day_first = day_comes_first(dates) if day_first is None else day_first
        self._number, self.date = cache(self._read_number), cache(self._read_date)

    def number(self, cell: str) -> float | None:
        return float(cell) if isinstance(cell, Number) else self._number(cell)

    def volatility(self, cell: str) -> float | None:
        if not cell.endswith("%"):
            return self.number(cell)
        found = self.number(cell[:-1])
        return found and found / 100

    def maturity(self, cell: str) -> str | float | None:
        """A date, or years: a number or a tenor such as 3M."""
        if tenor := _TENOR.fullmatch(cell[:10]):
            return int(tenor[1]) * TENOR_YEARS[tenor[2].lower()]
        return self.date(cell) or self.number(cell)

    def _read_number(self, cell: str) -> float | None:
        return read_number(bare_number(cell), self.decimal)

    def _read_date(self, cell: str) -> str | None:
        """Brokers add remarks in brackets."""
        try:
            if found := read_date(re.sub(r"\s*\(.*\)$", "", unguarded(cell[:99])), self.day_first):
                return found
        except AmbiguousDate:
            raise ambiguous_date(cell) from None
        return date_of_number(self.number(cell) or 0.0)


def _decimal(sections: Sequence[Section]) -> str:
    sample: dict[str, tuple[int, int, str]] = {}
    for section in sections:
        layout = section.layout
        places = [at for leg in layout.legs for at in (leg.bid, leg.ask)]
        places += [layout.columns[name] for name in ("strike", "years") if name in layout.columns]
        for row in section.rows[:: len(section.rows) // _SAMPLE + 1]:
            for at in places:
                if not isinstance(cell := row.at(at), Number) and cell not in sample:
                    sample[cell] = row.number, at + 1, bare_number(cell.removesuffix("%"))
    return find_decimal(list(sample.values()), sections[0].separator)
