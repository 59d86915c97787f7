"""Finding a book's table in a file, and which of its columns holds what."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from roughstop.errors import InvalidRequest
from roughstop.tables.cells import quoted
from roughstop.tables.sheets import Sheet, headed_sheets
from roughstop.tables.text import Row

# Each field's headings without case, spaces or marks; an earlier one wins over a later one.
_HEADINGS = {
    "strike": "strike strikes strikeprice exerciseprice strk k",
    "maturity": "maturity expiry expiration maturitydate expirydate expirationdate expdate expires "
    "exp timetomaturity ttm t",
    "payoff": "payoff putcall callput putorcall callorput optiontype pc cp cpflag right type kind",
    "exercise": "exercise exercisestyle exercisetype optionstyle style exercisedates",
    "quantity": "quantity qty position pos contracts lots netposition netqty size units",
    "multiplier": "multiplier mult contractmultiplier contractsize lotsize",
    "id": "id optionid tradeid positionid dealid contractid identifier reference ref name label "
    "contractsymbol",
    "side": "buysell longshort side direction bs",
    "underlying": "underlying underlyingsymbol underlier ticker root",
}
_RANKS = {
    heading: (field, rank)
    for field, headings in _HEADINGS.items()
    for rank, heading in enumerate(headings.split())
}


class Table(NamedTuple):
    """`columns` holds each field's place. `separator` is empty for a workbook."""

    headings: Row
    columns: dict[str, int]
    rows: list[Row]
    separator: str
    notes: list[str]


def find_table(data: bytes) -> Table:
    """The rows below the first one that has a heading for the strike."""
    tables = {sheet.name: _below_headings(sheet) for sheet in headed_sheets(data, _recognised)}
    if not tables:
        raise InvalidRequest.at(
            "",
            "has no row of headings with a column 'strike'. Further columns may be maturity, "
            "payoff, exercise, quantity, multiplier and id",
        )
    found = {name: table for name, table in tables.items() if table.rows}
    if len(found) > 1:
        names = " and ".join(map(quoted, islice(found, 2)))
        raise InvalidRequest.at("", f"the sheets {names} both hold options; hide or remove one")
    return next(iter((found or tables).values()))


def _recognised(row: Row) -> int:
    fields = {_known(cell)[0] for cell in row.cells} - {None}
    return len(fields) if "strike" in fields else 0


def _below_headings(sheet: Sheet) -> Table:
    at, row = next((at, row) for at, row in enumerate(sheet.rows) if _recognised(row))
    return Table(row, dict(_columns(row)), sheet.rows[at + 1 :], sheet.separator, sheet.notes)


def _known(heading: str) -> tuple[str | None, int]:
    """A unit in brackets is dropped, unless it would change what the numbers mean."""
    heading = heading.lower()
    if not re.search(r"%|day|week|month|000|cent", heading):
        heading = re.sub(r"(?<=.)[(\[].*[)\]]", "", heading)
    return _RANKS.get(re.sub("[^a-z0-9%]", "", heading), (None, 0))


def _columns(headings: Row) -> Iterator[tuple[str, int]]:
    known = [(*_known(cell), place) for place, cell in enumerate(headings.cells)]
    for field in _HEADINGS:
        ranked = sorted((rank, place) for name, rank, place in known if name == field)
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            raise InvalidRequest.at(
                "",
                f"row {headings.number}: columns {ranked[0][1] + 1} and {ranked[1][1] + 1} are "
                f"both headed {quoted(headings.cells[ranked[0][1]])}; keep one",
            )
        if ranked:
            yield field, ranked[0][1]
