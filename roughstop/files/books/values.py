"""From the text of a book's cell to the value that a request takes."""

import re
from datetime import date

from roughstop.errors import InvalidRequest
from roughstop.files.cells import Cells, quoted, unguarded
from roughstop.files.workbook import UNSAVED_FORMULA, Number, Percentage

_STYLES = dict.fromkeys(("a", "am", "amer", "american"), "american")
_STYLES |= dict.fromkeys(("e", "eu", "eur", "euro", "european"), "european")
_STYLES |= dict.fromkeys(("b", "berm", "bermuda", "bermudan"), "bermudan")


class BookCells(Cells):
    """Reads a book's cells as the fields of a request's options."""

    def read(self, field: str, cell: str) -> object:
        """The cell's value for this field; or raise a `ValueError` that says what to write."""
        if cell == UNSAVED_FORMULA:
            raise ValueError(
                "is a formula with no saved value; recalculate the workbook and save it"
            )
        if isinstance(cell, Percentage):
            raise ValueError(
                f"shows as {100 * float(cell):.6g}%; write the {field} as a plain number"
            )
        readers = {"maturity": self._time, "exercise": self._exercise, "id": unguarded}
        return readers.get(field.removesuffix("_times"), self._amount)(cell)

    @staticmethod
    def is_near(listed: str | float, day: str) -> bool:
        """Whether the `listed` expiry is within a day of `day`. One in years always passes."""
        if not isinstance(listed, str):
            return True
        return abs(date.fromisoformat(listed[:10]) - date.fromisoformat(day[:10])).days <= 1

    def _amount(self, cell: str) -> float:
        if (found := self.number(cell)) is None or not abs(found) < 1e300:
            raise ValueError(
                f"{quoted(cell)} is no number with {self.decimal!r} as its decimal mark"
            )
        return found

    def _time(self, cell: str) -> float | str:
        found = self.maturity(cell)
        if found is None or re.fullmatch(r"(0\d|1[0-2])\.20\d\d", cell) or found == float("inf"):
            raise ValueError(
                f"{quoted(cell)} is neither a whole date, such as 2027-03-19, nor a number of years"
            )
        return found

    def _exercise(self, cell: str) -> str | list[float | str]:
        try:
            return _STYLES.get(cell.lower()) or [*map(self._time, _listed(cell, self.decimal))]
        except InvalidRequest:
            raise
        except ValueError as error:
            raise ValueError(f"must be american, european or a list of times: {error}") from None


def _listed(cell: str, decimal: str) -> list[str]:
    """Split a cell of exercise times at its spaces, semicolons, bars or commas."""
    if isinstance(cell, Number):
        return [cell]
    marks = r"[;|]|,\s" if decimal == "," else "[;|,]"
    parts = re.split(
        marks if re.search("[A-Za-z]{3}", cell) else rf"{marks}|\s(?!\d+:)", cell.strip("[]")
    )
    return [bare for part in parts if (bare := part.strip(" '\""))]
