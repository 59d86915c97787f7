"""Which listed series a book's row is in: its root, its deliverable and its hour of expiry."""

import re

from roughstop.files.books.columns import NAMING, BookColumns
from roughstop.files.report import Report
from roughstop.files.symbols import (
    MORNING_MONTHLIES,
    MORNING_NOTE,
    at_its_hour,
    is_adjusted,
    is_monthly,
)
from roughstop.files.text import Row
from roughstop.schema.names import underlying_of

_CLASS = re.compile(r"(?i)class|series")
_SETTLEMENT = re.compile(r"(?i)settl|am.?pm")
_ADJUSTED = re.compile(r"(?i)\b(adj|adjusted|non.?standard)\b")
_AFTERNOON = re.compile(r"(?i)weekly|\[pm]")
_HALVES = {"am": "morning", "pm": "afternoon"}


class SeriesReader:
    """Reads what the rows of one table say of their series, beside their symbols."""

    def __init__(self, columns: BookColumns, report: Report) -> None:
        self._report, headings = report, list(enumerate(columns.headings))
        self._naming = [columns.places[each] for each in NAMING[:5] if each in columns.places]
        self._roots = [columns.places[each] for each in NAMING[:4] if each in columns.places]
        self._roots += [at for at, heading in headings if _CLASS.search(heading)]
        self._settling = [at for at, heading in headings if _SETTLEMENT.search(heading)]

    def stated_root(self, row: Row, name: str) -> str | None:
        """The root of a series on `name` that a cell gives, as SPXW for SPX or XYZ1 for XYZ."""
        for cell in map(row.at, self._roots):
            weekly = cell.isalpha() and cell != name and underlying_of(cell) == name
            if weekly or (is_adjusted(cell) and cell[:-1] == name):
                return cell
        return None

    def warn_of_deliverable(self, row: Row, root: str, is_root: bool) -> None:
        """Warn of an adjusted series. Unless `is_root`, `root` may just name the underlying."""
        if is_adjusted(root) and is_root:
            self._report.warn(
                "an adjusted series, whose deliverable may differ, has its root as its underlying",
                row.number,
            )
        elif any(_ADJUSTED.search(row.at(at)) for at in self._naming):
            self._report.warn(
                "an option is called adjusted, but was read with the usual deliverable", row.number
            )

    def timed(self, row: Row, maturity: str | float, root: str, is_root: bool) -> str | float:
        """The maturity, at 09:30 if the series settles in the morning."""
        if not isinstance(maturity, str) or "T" in maturity:
            return maturity
        said, root = self._half_of_day(row, is_root), root.lstrip("$^.").removesuffix(".X")
        if root in MORNING_MONTHLIES and said != "morning":
            if said == "afternoon":
                return maturity
            if not is_root and is_monthly(maturity):
                self._report.warn("an index option was taken as a morning series", row.number)
            elif not is_root:
                if is_monthly(maturity, -1):  # a monthly's last day of trading, or a holiday's eve
                    self._report.warn(
                        "an index option on the eve of a third Friday was taken as an afternoon "
                        "series",
                        row.number,
                    )
                return maturity
        found = at_its_hour(maturity, root, said == "morning")
        self._report.notes += [MORNING_NOTE] * (found != maturity)
        return found

    def _half_of_day(self, row: Row, is_root: bool) -> str | None:
        """Whether the row says that it settles in the morning or in the afternoon.

        Only the contract's own name can overrule a root, and not a remark such as a strategy's.
        """
        for at in self._settling:
            letters = re.sub(r"[^a-z]|settle\w*", "", row.at(at).lower())
            if letters in _HALVES:
                return _HALVES[letters]
        text = " ".join(map(row.at, self._naming) if is_root else row.cells)
        if "[am]" in " ".join(row.cells).lower():
            return "morning"
        return "afternoon" if _AFTERNOON.search(text) else None
