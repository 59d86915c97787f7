"""Reading one cell as a number, a date or a maturity, by the conventions of its file."""

import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import cache

from roughstop.errors import InvalidRequest
from roughstop.files.dates import TENOR, Stamp, day_comes_first, read_stamp, tenor_years
from roughstop.files.text import Row
from roughstop.files.workbook import Number

_LONGEST_NUMBER = 400
_PLAIN = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
_SIGNED = re.compile(r"[-+−–(]|.*-$", re.DOTALL)
_CURRENCY = re.compile(r"[$€£¥]|\b(USD|EUR|GBP|CHF|JPY)\b")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_MISSING = re.compile(
    r"|[-–]+|[?.]|[-+]?(nan|inf|infinity|∞)|n/?a|n/[ev]|n\.[av]\.?|tb[ad]|null|none|<na>|missing"
    r"|#[a-z/0]+[!?]?|#+",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2}(\d\d)?|\d{4}\.\d{1,2}\.\d{1,2}")
_DECORATED = re.compile(
    r"[-+−(\s$€£¥'\ufffd]*[.,]?\d[\d.,'’\s]*([eEdD][-+]?\d+)?[-)\s%$€£¥\ufffd]*"
)
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}(?:[{group}'’ \xa0\u202f]\d{{3}})+|(?=[{decimal}]\d))"
        rf"([{decimal}]\d*)?([eEdD][-+]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}

Sample = Sequence[tuple[int, int, str]]  # row, column, cell


class Kind(Enum):
    """A cell's role in telling labels from data; only `TEXT` can be a label."""

    NUMBER = auto()  # meant as a number, though perhaps not readable as one
    MISSING = auto()
    TEXT = auto()


def kind_of(cell: str) -> Kind:
    """Classify a cell, without knowing the decimal mark."""
    cell = cell.strip()
    if len(cell) > _LONGEST_NUMBER:
        return Kind.TEXT
    if _MISSING.fullmatch(cell):
        return Kind.MISSING
    return Kind.NUMBER if _DECORATED.fullmatch(cell) and not _DATE.fullmatch(cell) else Kind.TEXT


def has_number(cells: Sequence[str]) -> bool:
    """Whether any cell is a number. Plain numbers are sought first, which is many times quicker."""
    return any(map(_PLAIN.fullmatch, cells)) or any(map(is_number, cells))


def mostly_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number, such as 1.5, 1.234,50, ($12) or 5%."""
    return bool(_PLAIN.fullmatch(cell)) or kind_of(bare_number(cell)) is Kind.NUMBER


def read_number(cell: str, decimal: str, *, certain: bool = True) -> float | None:
    """The cell's value, or None if it is no number. Digits may be grouped in thousands.

    Unless the `decimal` mark is `certain`, a cell with just one of the other mark, as 1.234 where
    the mark is a comma, gives None: that may be a stray decimal mark, and the value read a thousand
    times too large.
    """
    cell = cell.strip().replace("−", "-")
    match = _NUMBER[decimal].fullmatch(cell) if len(cell) <= _LONGEST_NUMBER else None
    if match is None:
        return None
    whole, fraction, exponent = match.groups("")
    if not whole.isdigit():
        if not certain and not fraction and whole.count(".") + whole.count(",") == 1:
            return None
        whole = "".join(filter(str.isdigit, whole))
    value = float(f"{whole}.{fraction[1:]}e{exponent[1:] or 0}")
    return -value if cell[0] == "-" else value


def is_readable(cell: str) -> bool:
    """Whether `read_number` gives a value under at least one decimal mark."""
    return any(read_number(cell, mark) is not None for mark in ".,")


def read_either_mark(cell: str) -> float | None:
    """The cell's value with a decimal point, or else with a decimal comma: 1,234 is 1.234."""
    number = read_number(cell, ".", certain=False)
    return read_number(cell, ",") if number is None else number


def bare_number(cell: str) -> str:
    """The cell without its currency, and with any minus in front: ($12) and 12- become -12."""
    cell = _CURRENCY.sub("", unguarded(cell)).strip().translate(_FULL_WIDTH)
    if not _SIGNED.match(cell):
        return cell
    if negative := re.fullmatch(r"\((.*)\)|(.*)-", cell):
        cell = "-" + (negative[1] or negative[2] or "").strip()
    return re.sub(r"^([-+−–])\s*", lambda sign: "" if sign[1] == "+" else "-", cell)


def unguarded(cell: str) -> str:
    """The cell without the guard that makes a spreadsheet keep it as text: ="007" or '-5."""
    if not cell.startswith(("=", "'")):
        return cell
    if formula := re.fullmatch(r'="(.*)"', cell):
        return formula[1].replace('""', '"')
    return cell[1:] if re.match(r"'[-=+@]", cell) else cell


def may_be_cut(headings: Sequence[str], place: int, separator: str) -> bool:
    """Whether an unquoted decimal comma in this column would go unnoticed.

    It would in the last headed column between commas, where 41,25 becomes 41 and a stray 25.
    """
    return separator == "," and bool(headings[place]) and not any(headings[place + 1 :])


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InvalidRequest.at("/decimal", f'must be "." or ",", not {decimal!r}')


def find_decimal(sample: Sample, separator: str) -> str:
    """The decimal mark under which more of the sample's cells are numbers.

    If no cell tells the marks apart, the usual one is taken: a comma between semicolons, and else a
    point. The user is asked if that would read a cell such as 1,234 as thousands.
    """
    readings = [(read_number(cell, "."), read_number(cell, ",")) for _, _, cell in sample]
    points = sum(by_comma is None for by_point, by_comma in readings if by_point is not None)
    commas = sum(by_point is None for by_point, by_comma in readings if by_comma is not None)
    if points or commas:
        return "." if points >= commas else ","
    usual = "," if separator == ";" else "."
    for (row, column, cell), (by_point, by_comma) in zip(sample, readings, strict=True):
        if by_point != by_comma and usual not in cell:
            raise InvalidRequest.at(
                "/decimal",
                f"row {row}, column {column}: {quoted(cell)} can mean {by_point:g} or "
                f'{by_comma:g}. Set decimal to "." for the first or to "," for the second',
            )
    return usual


def quoted(cell: str) -> str:
    """The cell as a message shows it."""
    cell = cell.strip()
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def _decimal(numbers: list[tuple[Row, int]], separator: str) -> str:
    """The decimal mark of the cells at these (row, column) places.

    If those cells leave it open, the other numbers in their rows may settle it: a price of $2.80
    shows that a quantity of 1,000 is a thousand.
    """

    def sample(places: Iterable[tuple[Row, int]]) -> Sample:
        found: dict[str, tuple[int, int, str]] = {}
        for row, at in places:
            if not isinstance(cell := row.at(at), Number) and cell not in found:
                found[cell] = row.number, at + 1, bare_number(cell.removesuffix("%"))
        return list(found.values())

    try:
        return find_decimal(sample(numbers), separator)
    except InvalidRequest:
        others = [(row, at) for row, _ in numbers[:500] for at in range(len(row.cells[:50]))]
        return find_decimal(sample(numbers + others), separator)


class Cells:
    """Reads the cells of one file. Each method returns None if the cell holds no such value.

    Unless they are given, the decimal mark is found from the cells at the (row, column) places in
    `numbers`, and the order of day and month from `dates`. `stamp(cell)` reads a date that is
    written out, or counted in a spreadsheet's days or in Unix time.
    """

    def __init__(
        self,
        numbers: Iterable[tuple[Row, int]],
        dates: Iterable[str],
        separator: str,
        decimal: str | None,
        day_first: bool | None,
    ) -> None:
        check_decimal(decimal)
        self.decimal = decimal or _decimal(list(numbers), separator)
        self.day_first = day_comes_first(set(dates)) if day_first is None else day_first
        self._number = cache(lambda cell: read_number(bare_number(cell), self.decimal))
        self.stamp = cache(self._stamp)

    def number(self, cell: str) -> float | None:
        return float(cell) if isinstance(cell, Number) else self._number(cell)

    def date(self, cell: str) -> str | None:
        """The cell as an ISO date or date-time."""
        return stamp.iso if (stamp := self.stamp(cell)) else None

    def maturity(self, cell: str) -> str | float | None:
        """The cell as an ISO date, or as years if it holds a number or a tenor such as 3M."""
        if tenor := TENOR.fullmatch(cell):
            return tenor_years(tenor)
        return self.date(cell) or self.number(cell)

    def _stamp(self, cell: str) -> Stamp | None:
        found = read_stamp(re.sub(r"^(\d{8})[.,]0$", r"\1", unguarded(cell)), self.day_first)
        return found or Stamp.of_number(read_number(cell, ".") or self.number(cell) or 0.0)
