"""From the text of a book's cell to the value that a request takes."""

import re
from dataclasses import dataclass

from roughstop.tables.cells import PAYOFFS, bare_number, quoted, read_number, unguarded
from roughstop.tables.dates import AmbiguousDate, from_serial, read_date
from roughstop.tables.workbook import UNSAVED_FORMULA, Number

_STYLES = dict.fromkeys(("a", "am", "amer", "american"), "american")
_STYLES |= dict.fromkeys(("e", "eu", "eur", "euro", "european"), "european")
_SIDES = dict.fromkeys(("b", "buy", "bought", "l", "long"), 1)
_SIDES |= dict.fromkeys(("s", "sell", "sold", "short"), -1)


@dataclass(frozen=True)
class Reading:
    """A file's conventions. Each method raises a `ValueError` that says what to write."""

    decimal: str
    day_first: bool | None

    def value(self, field: str, cell: str) -> object:
        if cell == UNSAVED_FORMULA:
            raise ValueError("is a formula with no saved value; open the workbook and save it")
        readers = {"maturity": self._time, "exercise": self._exercise, "payoff": _payoff}
        return {**readers, "id": unguarded, "side": _side}.get(field, self._number)(cell)

    def _number(self, cell: str) -> float:
        found = read_number(bare_number(cell), "." if isinstance(cell, Number) else self.decimal)
        if found is None:
            raise ValueError(
                f"{quoted(cell)} is no number with {self.decimal!r} as its decimal mark"
            )
        return found

    def _time(self, cell: str) -> float | str:
        try:
            if day := read_date(unguarded(cell), self.day_first):
                return day
        except AmbiguousDate:
            raise ValueError(
                f"{quoted(cell)} may have its day or its month first; say which, with --day-first "
                "or --month-first"
            ) from None
        try:
            number = self._number(cell)
        except ValueError:
            raise ValueError(
                f"{quoted(cell)} is neither a whole date, such as 2027-03-19, nor a number of years"
            ) from None
        return from_serial(number) or number

    def _exercise(self, cell: str) -> str | list[float | str]:
        if style := _STYLES.get(cell.lower()):
            return style
        try:
            return [self._time(each) for each in listed(cell, self.decimal)]
        except ValueError as error:
            raise ValueError(f"must be american, european or a list of times: {error}") from None


def listed(cell: str, decimal: str = ".") -> list[str]:
    """The times in one cell, which spaces, semicolons, bars or commas part."""
    if isinstance(cell, Number):
        return [cell]
    marks = r"[;|]|,\s" if decimal == "," else "[;|,]"
    parts = re.split(
        marks if re.search("[A-Za-z]{3}", cell) else rf"{marks}|\s(?!\d+:)", cell.strip("[]")
    )
    return [bare for part in parts if (bare := part.strip(" '\""))]


def _payoff(cell: str) -> str:
    if (payoff := PAYOFFS.get(cell.lower().removesuffix(" option"))) is None:
        raise ValueError(f"must be put or call, not {quoted(cell)}")
    return payoff


def _side(cell: str) -> int:
    if (side := _SIDES.get(cell.lower())) is None:
        raise ValueError(f"must be buy, sell, long or short, not {quoted(cell)}")
    return side
