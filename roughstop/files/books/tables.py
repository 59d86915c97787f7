"""Finding the tables of positions in a file, which may be a statement with many sections."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from roughstop.files.cells import has_number, quoted
from roughstop.files.headings import meaning, words_of
from roughstop.files.report import Report
from roughstop.files.sheets import MAX_BOOK_BYTES, Source, headed_sheets
from roughstop.files.text import Row, refusal
from roughstop.files.workbook import Worksheet

_NAMES = {"contract", "symbol", "description", "underlying", "id"}
_SIZES = {"quantity", "long", "short"}
_TRADES = re.compile(r"(?i)\b(trades|history|orders|transactions?|executions|exercises)\b")
ENDED = re.compile(r"(?i)\b(closed|reali[sz]ed|expired|cancell?ed|exercised|assigned)\b")
_DATA = re.compile(r"(?i)\d|--|^(put|call)$")
_REPORTS = re.compile(r"summary|information|profit|performance|change|prior|mark.to", re.I)
# Interactive Brokers' section whose columns Long and Short hold money, and no positions.
_ASSET_VALUE = re.compile(r"(?i)net asset value( .*)?")
_OTHER_ROWS = 20_000  # of a statement, that may stand above its first table
_MOST_ROWS = 100_000  # in all its tables
_NAMED_SECTIONS = 10


class TableRank(NamedTuple):
    """The reasons against taking a table for the positions. The lowest tuple wins."""

    foreign: bool  # its headings are not a book's
    trades: bool  # it lists trades or closed positions
    unsized: bool  # it has no quantities
    report: bool  # it is a summary, as of profit or performance
    vague: bool  # it has neither strikes nor symbols


@dataclass
class PositionTable:
    """One section of a file. `title` is the line above its headings, or the sheet's name."""

    title: str
    headings: Row
    separator: str
    rows: list[Row]

    @property
    def is_a_chain(self) -> bool:
        """Whether it has a market's open interest, and no column that is plainly a quantity."""
        headings = ["".join(words_of(each)) for each in self.headings.cells]
        sizes = (each for each in headings if each != "net")  # in a chain, a price's change
        return "openinterest" in headings and not any(meaning(e).field in _SIZES for e in sizes)

    @property
    def rank(self) -> TableRank:
        fields, titled = _fields(self.headings), "position" in self.title.lower()
        trades = "execution" in fields or bool(_TRADES.search(self.title) and not titled)
        trades |= bool(ENDED.search(self.title))
        report = bool(_REPORTS.search(self.title)) or (_names_itself(self.headings) and not titled)
        return TableRank(
            not _recognised(self.headings),
            trades,
            not fields & _SIZES,
            report,
            not fields & {"strike", "contract", "symbol"},
        )


def find_tables(source: Source, report: Report) -> list[PositionTable]:
    """The file's best-ranked tables. The rows of all other tables are counted as skipped."""
    sheets = headed_sheets(source, _recognised, report, _OTHER_ROWS, _MOST_ROWS, MAX_BOOK_BYTES)
    if not sheets:
        raise refusal(
            "has no row of headings with a column 'strike', or with 'symbol' and 'quantity'. "
            "Further columns may be maturity, payoff, exercise, multiplier, underlying and id"
        )
    found = [(sheet.name, each) for sheet in sheets for each in _tables(sheet) if each.rows]
    best = min((each.rank for _, each in found), default=None)
    if best is None or best.foreign:
        raise refusal("has no options below its headings")
    if len(names := list(dict.fromkeys(name for name, each in found if each.rank == best))) > 1:
        first, second, *_ = map(quoted, names)
        raise refusal(f"the sheets {first} and {second} both hold options; hide or remove one")
    if best.trades:
        report.warn("there are only trades or closed positions, and these were added up")
    others = [each for _, each in found if each.rank != best]
    for number, table in enumerate(others):
        named = table.title and number < _NAMED_SECTIONS
        reason = f"it is in {f'the section {quoted(table.title)}' if named else 'another section'}"
        sized = not table.rank.unsized and not _ASSET_VALUE.fullmatch(table.title)
        warn = not table.rank.foreign or sized
        for row in table.rows:
            text = row.filled == 1
            report.skip(row.number, "it is a line of text" if text else reason, warn=warn > text)
    return [each for _, each in found if each.rank == best]


def _fields(row: Row) -> set[str | None]:
    """The fields that a row names as headings; none for a row with numbers or a line of prose."""
    unlike = (len(row.cells) == 1 and len(row.cells[0]) > 16) or has_number(row.cells)
    return set() if unlike else {meaning(cell).field for cell in row.cells}


def _recognised(row: Row) -> int:
    """The number of known headings, if they include a strike, or a name and a quantity; else 0."""
    fields = _fields(row) - {None}
    return len(fields) if "strike" in fields or (fields & _NAMES and fields & _SIZES) else 0


def _names_itself(row: Row) -> bool:
    """Whether the row heads a section of an Interactive Brokers statement.

    There each row begins with its section's name, and then "Header" or "Data".
    """
    return row.at(1) == "Header"


def _tables(sheet: Worksheet) -> Iterator[PositionTable]:
    """Cut a worksheet into tables at its rows of headings.

    Headings that are not a book's begin a table only below a title. Repeated headings without a
    title keep the previous table's.
    """
    table, above = PositionTable("", Row(0, []), sheet.separator, []), Row(0, [sheet.name])
    for row in sheet.rows:
        titled = above.filled == 1
        wordy = titled and row.filled > 2 and not any(map(_DATA.search, row.cells))
        if _recognised(row) or _names_itself(row) or wordy:
            yield table
            repeated = row.cells == table.headings.cells
            title = "".join(above.cells) if titled else table.title * repeated
            title = row.cells[0] if _names_itself(row) else title
            table = PositionTable(title, row, sheet.separator, [])
        elif table.headings.cells or row.filled > 1:
            table.rows.append(row)
        above = row
    yield table
