"""Cutting a sheet into tables, each with the lines of text that stand above it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from roughstop.chainfiles.headings import Layout, layout_of, recognised
from roughstop.tables.cells import PAYOFFS
from roughstop.tables.sheets import Sheet
from roughstop.tables.text import Row

_NUMBER = re.compile(r"[-+($€£]*\s?[\d.,' \xa0\u202f]*\d[\d.,]*([eE][-+]?\d+)?\s?[%)€$]?")
_SIDE = re.compile(r"\b(call|put)s?\b", re.IGNORECASE)


@dataclass
class Section:
    """Rows under one layout. `titles` are all the sheet's lines of text so far, its name first."""

    layout: Layout
    titles: list[Row]
    separator: str
    rows: list[Row] = field(default_factory=list)

    @property
    def payoff(self) -> str | None:
        """The one that the latest title to speak of any names."""
        for title in reversed(self.titles):
            if named := {each.lower() for each in _SIDE.findall(" ".join(title.cells))}:
                return PAYOFFS[named.pop()] if len(named) == 1 else None
        return None


def sections_of(sheet: Sheet, other: list[Row]) -> Iterator[Section]:
    """A line of text or a row of headings begins a new one.

    Lines of text below the first headings are added to `other`.
    """
    titles, section, above = [Row(0, [sheet.name])], None, None
    for row in sheet.rows:
        numeric = any(map(_NUMBER.fullmatch, row.cells))
        if section and numeric and sum(map(bool, row.cells)) > 2:
            section.rows.append(row)
        elif recognised(row):
            yield from [section] if section else []
            section = Section(layout_of(row, above), titles, sheet.separator)
        elif section and _is_quote(section, row):
            section.rows.append(row)
        else:
            titles = [*titles[-20:], row] if section else [*titles, row]
            if section:
                other.append(row)
                yield section
                section = Section(section.layout, titles, sheet.separator)
        above = row
    yield from [section] if section else []


def _is_quote(section: Section, row: Row) -> bool:
    """Whether a row with little in it is still meant as one."""
    at, filled = section.layout.columns.get("strike"), sum(map(bool, row.cells))
    struck = at is not None and at < len(row.cells) and bool(_NUMBER.fullmatch(row.cells[at]))
    return struck or filled > max(len(section.layout.headings.cells) / 2, 2)
