"""Tables that stand one below the other, each under the same header and perhaps a title."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from roughstop.pathfiles.dialect import split
from roughstop.pathfiles.layout import Layout
from roughstop.pathfiles.levels import Level
from roughstop.pathfiles.lines import Line
from roughstop.tables.cells import Kind, kind_of


class Blocks:
    """With a `corner`, the first line of numbers is the header."""

    def __init__(self, probe: Sequence[Line], layout: Layout, corner: bool) -> None:
        self._separator, self._rows = layout.separator, list[int]()
        above = probe[: layout.skipped_lines + corner]
        headed = len(layout.headers) + corner == 1 and (corner or above[-1].row in layout.headers)
        self._header = above[-1].text if headed else None
        self._titles = [self._title(above[-2]) if headed and len(above) > 1 else None]

    def _title(self, line: Line) -> str | None:
        cells = [cell.strip() for cell in split(line, self._separator) if cell.strip()]
        return cells[0] if len(cells) == 1 and kind_of(cells[0]) is Kind.TEXT else None

    def without_headers(self, lines: Iterable[Line]) -> Iterator[Line]:
        held: Line | None = None
        for line in lines:
            repeated = line.text == self._header
            if repeated:
                self._rows.append(line.row)
                self._titles.append(held and self._title(held))
            if held and not (repeated and self._titles[-1]):
                yield held
            held = None if repeated else line
        if held:
            yield held

    def levels(self, rows: Sequence[int]) -> list[Level]:
        """The block of each row, if there are several."""
        if not self._rows:
            return []
        titles = [each for each in self._titles if each]
        numbers = np.arange(1.0, len(self._titles) + 1)
        named = len(set(titles)) == len(self._titles)
        place = f"the header that row {self._rows[0]} repeats"
        codes = np.searchsorted(self._rows, rows)
        return [Level("", place, codes, titles if named else numbers).take(slice(None))]
