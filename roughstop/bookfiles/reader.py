"""From the bytes of a file to the `options` of a request, and from a fault back to its row."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from roughstop.bookfiles.columns import Table, find_table
from roughstop.bookfiles.values import Reading, listed
from roughstop.errors import FieldError, InvalidRequest
from roughstop.tables.cells import PAYOFFS, bare_number, find_decimal, quoted
from roughstop.tables.dates import day_comes_first
from roughstop.tables.text import Row
from roughstop.tables.workbook import Number

_NUMERIC = ("strike", "quantity", "multiplier", "maturity")
_SUM = re.compile(r"(grand |sub-?)?(totals?|sum)\b", re.IGNORECASE)
_POINTER = re.compile(r"/options/(\d+)(?:/([a-z]+))?")


@dataclass(frozen=True)
class BookFile:
    """`notes` say what was left out or assumed.

    A cell that cannot be read stands in `options` as `true`, which the request refuses. So one
    check finds every faulty row, and `located` then says what is wrong where.
    """

    options: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _rows: list[int] = field(default_factory=list)
    _headings: dict[str, str] = field(default_factory=dict)
    _faults: dict[tuple[int, str], str] = field(default_factory=dict)

    def located(self, fault: FieldError) -> FieldError | None:
        """A fault of the request by its row and column, if it lies in the file."""
        if not (found := _POINTER.match(fault.pointer)):
            return None
        index, name = int(found[1]), found[2] or ""
        place = f"row {self._rows[index]}"
        if detail := self._faults.get((index, "")):
            return FieldError(place, detail)
        column = f"column {quoted(self._headings[name])}" if name in self._headings else name
        return FieldError(f"{place}, {column}", self._faults.get((index, name), fault.detail))

    def unreadable(self) -> Iterator[FieldError]:
        """The cells that could not be read, as `located` gives them."""
        faults = (FieldError(f"/options/{index}/{name}", "") for index, name in self._faults)
        return filter(None, map(self.located, faults))

    def rows(self, indexes: list[int]) -> list[int]:
        """The file's rows that hold these options."""
        return [self._rows[index] for index in indexes]


def read_book(
    data: bytes, *, decimal: str | None = None, day_first: bool | None = None
) -> BookFile:
    """Read a table that has a row of headings, and a row for each option.

    Args:
        decimal: the decimal mark of its text, "." or ","; by default it is worked out.
        day_first: whether 03/04/2027 is in April; likewise.

    >>> read_book(b"Strike;Expiry;Qty\\n97,5;19.03.2027;(10)\\n").options
    [{'strike': 97.5, 'maturity': '2027-03-19', 'quantity': -10.0}]
    """
    table = find_table(data)
    columns, headings = table.columns, table.headings.cells
    sides = {cell.lower() for _, cell in _cells(table, "side")} - {"side"}
    if "payoff" not in columns and sides and sides <= PAYOFFS.keys():
        columns["payoff"] = columns.pop("side")
    book = BookFile(notes=table.notes, _headings={k: headings[at] for k, at in columns.items()})
    table = table._replace(rows=list(_positions(table, book.notes)))
    if not table.rows:
        raise InvalidRequest.at(
            "", f"has no options below its headings in row {table.headings.number}"
        )
    _refuse_several_underlyings(table)
    times = [
        each
        for name in ("maturity", "exercise")
        for _, c in _cells(table, name)
        for each in listed(c)
    ]
    reading = Reading(
        decimal or _decimal(table), day_comes_first(times) if day_first is None else day_first
    )
    for row in table.rows:
        _add(book, table, row, reading)
    book.notes.extend(_notes(table))
    return book


def _cells(table: Table, name: str) -> Iterator[tuple[int, str]]:
    """The row and the text of each cell of a field that is not empty."""
    place = table.columns.get(name)
    for row in table.rows if place is not None else ():
        if place is not None and place < len(row.cells) and row.cells[place]:
            yield row.number, row.cells[place]


def _positions(table: Table, notes: list[str]) -> Iterator[Row]:
    """The rows, without repeated headings, rules, sums, and lines of prose."""
    strike = table.columns["strike"]
    for row in table.rows:
        filled = [cell for cell in row.cells if cell]
        if row.cells == table.headings.cells or not "".join(filled).strip("-=:_ "):
            continue
        struck = strike < len(row.cells) and re.match(r"\W*\d", row.cells[strike])
        prose = len(filled) == 1 and len(table.columns) > 1 and " " in filled[0] and not struck
        summed = _SUM.fullmatch(filled[0].removesuffix(":"))
        if prose or (_SUM.match(filled[0]) and (not struck or (summed and not _dated(table, row)))):
            notes.append(f"row {row.number}, {quoted(filled[0])}, is no option and was left out")
        else:
            yield row


def _dated(table: Table, row: Row) -> bool:
    return any(_cells(table._replace(rows=[row]), "maturity"))


def _refuse_several_underlyings(table: Table) -> None:
    named = list(_cells(table, "underlying"))
    for row, name in named:
        if name.lower() != named[0][1].lower():
            raise InvalidRequest.at(
                "",
                f"row {named[0][0]} is on {quoted(named[0][1])} and row {row} on {quoted(name)}, "
                "but a book has one underlying; split the file",
            )


def _decimal(table: Table) -> str:
    sample = [
        (row, table.columns[name] + 1, bare_number(cell))
        for name in _NUMERIC
        for row, cell in _cells(table, name)
        if not isinstance(cell, Number)
    ]
    return find_decimal(sample, table.separator)


def _add(book: BookFile, table: Table, row: Row, reading: Reading) -> None:
    index, option, width = len(book.options), dict[str, Any](), len(table.headings.cells)
    for name, place in table.columns.items():
        if name != "underlying" and place < len(row.cells) and (cell := row.cells[place]):
            try:
                option[name] = reading.value(name, cell)
            except ValueError as error:
                name = "quantity" if name == "side" else name
                option[name], book._faults[index, name] = True, str(error)
    if (side := option.pop("side", None)) and option.get("quantity") is not True:
        if side > 0 > option.get("quantity", 1):
            option["quantity"], book._faults[index, "quantity"] = True, "is negative in a purchase"
        else:
            option["quantity"] = side * abs(option.get("quantity", 1.0))
    if table.separator and (
        any(row.cells[width:]) or len(row.cells) <= max(table.columns.values())
    ):
        book._faults[index, ""] = (
            f"has {len(row.cells)} cells under {width} headings; mend the row, and put any cell "
            f"that holds {table.separator!r} in quotation marks"
        )
        option = {"strike": True}
    book.options.append(option)
    book._rows.append(row.number)


def _notes(table: Table) -> Iterator[str]:
    headings, used = table.headings.cells, table.columns.values()
    if unused := [each for place, each in enumerate(headings) if each and place not in used]:
        yield f"these columns were not read: {', '.join(map(quoted, unused[:20]))}"
    for name in ("quantity", "multiplier"):
        filled = {row for row, _ in _cells(table, name)}
        if name in table.columns and (empty := [r for r, _ in table.rows if r not in filled]):
            yield f"{name} is empty in {len(empty):,} rows, first in row {empty[0]}, and taken as 1"
