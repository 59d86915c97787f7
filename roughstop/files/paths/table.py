"""The numbers and labels of a table, read in batches so that memory follows the file's size."""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, takewhile

import numpy as np
from numpy.typing import NDArray

from roughstop.errors import InvalidRequest
from roughstop.files.cells import Kind, is_readable, kind_of, quoted, read_number
from roughstop.files.paths.label_lines import LabelLine
from roughstop.files.paths.layout import (
    PathLayout,
    RepeatedHeaders,
    decimal_of,
    find_layout,
    find_separator,
)
from roughstop.files.paths.options import ReadOptions
from roughstop.files.pathset import MAX_MAGNITUDE, MAX_NAME, MAX_VALUES, in_range
from roughstop.files.text import TextLine, refusal, split

_PROBE_LINES = 200
_BATCH_CHARACTERS = 2**18
_JOINT = "\x1f"


@dataclass(frozen=True)
class PathTable:
    """A file's numbers, of which the outer rows and columns may yet turn out to be labels."""

    values: NDArray[np.float64]  # [rows, columns]
    rows: Sequence[int]  # the number of each row in the file, from 1
    columns: Sequence[int]  # the number of each column in the file, from 1
    names: Sequence[str]  # of the columns, from a header of text; empty if there is none
    beside: list[LabelLine]  # the index columns, which label the rows
    above: list[LabelLine]  # the header rows, which label the columns
    corner: Sequence[str]  # cells before the first row's first number; NaN in `values`
    text_columns: Sequence[int]
    header_skipped: bool  # whether header=true has already removed a row of numbers
    index_skipped: bool  # whether index=true has already removed a column of numbers

    def as_labels(self, column: int) -> LabelLine:
        """A column of `values`, read as labels of the rows."""
        name = self.names[column] if self.names else ""
        return LabelLine.of_numbers(name, f"column {self.columns[column]}", self.values[:, column])

    def with_labels(self, columns: Sequence[int]) -> "PathTable":
        """The table with these columns of `values` moved to the labels `beside` it."""
        kept = np.setdiff1d(np.arange(len(self.columns)), columns)
        together = len(kept) and kept[-1] - kept[0] == len(kept) - 1
        return replace(
            self,
            values=self.values[:, slice(kept[0], kept[-1] + 1) if together else kept],
            columns=[self.columns[each] for each in kept],
            names=self.names and [self.names[each] for each in kept],
            beside=self.beside + [self.as_labels(each) for each in columns],
            above=[each.take(kept) for each in self.above],
        )


def read_table(
    lines: Iterator[TextLine], options: ReadOptions, separator: str | None = None
) -> PathTable:
    """Parse the lines of a CSV file, or of a sheet."""
    probe = _probe(lines)
    layout = find_layout(probe, separator or find_separator(probe), options)
    if not layout.columns or layout.skipped_lines >= len(probe):
        raise refusal("no numbers are left beside the file's header and index")
    parser = _Parser(layout, options.decimal)

    first, *others = probe[layout.skipped_lines :]
    corner = list(takewhile(lambda cell: kind_of(cell) is not Kind.NUMBER, parser.keep(first)))
    numbers = bytearray(parser.exactly(first, start=len(corner)))
    blocks = RepeatedHeaders(probe, layout, bool(corner))
    for batch in _batches(blocks.without_headers(chain(others, lines))):
        numbers += parser.batch(batch).tobytes()
        if len(numbers) > 8 * MAX_VALUES:
            raise refusal(f"the file has more than {MAX_VALUES:,} values, which is the limit")
    columns = parser.columns
    return PathTable(
        np.frombuffer(numbers).reshape(-1, len(columns)),
        rows=parser.rows,
        columns=[each + 1 for each in columns],
        names=layout.names and [layout.names[each] for each in columns],
        beside=[*parser.label_lines(), *blocks.label_lines(parser.rows)],
        above=[
            LabelLine.of_text("", f"row {row}", (cells[each][:MAX_NAME] for each in columns))
            for row, cells in layout.headers.items()
        ],
        corner=corner,
        text_columns=[each + 1 for each in layout.labels if parser.has_text(each)],
        header_skipped=layout.header_skipped,
        index_skipped=layout.index_skipped,
    )


def bad_cell(row: int, column: int, cell: str, decimal: str = ".") -> InvalidRequest:
    """The error for a cell that should be a number."""
    if not cell.strip():
        cause = "the cell is empty; fill the gap or leave that path out"
    elif kind_of(cell) is Kind.MISSING:
        cause = f"{quoted(cell)} is a missing or infinite value; fill it or leave that path out"
    elif read_number(cell, decimal, certain=False) is not None:
        cause = f"{quoted(cell)} is beyond ±{MAX_MAGNITUDE:g}"
    elif is_readable(cell):
        cause = (
            f'{quoted(cell)} does not fit the decimal mark "{decimal}". Write all numbers alike, '
            "or set decimal if this one has a thousands separator"
        )
    else:
        cause = f"{quoted(cell)} is not a plain number"
    return refusal(f"row {row}, column {column}: {cause}")


class _Parser:
    """Turns lines into numbers, and records the row number and the text labels of each."""

    def __init__(self, layout: PathLayout, decimal: str | None) -> None:
        self._layout, self.columns, self._certain = layout, layout.columns, decimal is not None
        self._decimal = decimal or decimal_of(layout.sample, layout.separator)
        self.rows = array("q")
        self._labels: dict[int, dict[str, int]] = {column: {} for column in layout.labels}
        self._codes = {column: array("q") for column in layout.labels}

    def keep(self, line: TextLine) -> list[str]:
        """Record a new row and its labels, and return its cells that should be numbers."""
        cells = split(line, self._layout.separator)
        self.rows.append(line.row)
        for column, seen in self._labels.items():
            label = cells[column].strip()[:MAX_NAME] if column < len(cells) else ""
            self._codes[column].append(seen.setdefault(label, len(seen)))
        return self._numbers(cells)

    def _numbers(self, cells: list[str]) -> list[str]:
        for column in reversed(self._layout.labels):
            del cells[column : column + 1]
        return cells

    def has_text(self, column: int) -> bool:
        return any(self._labels[column])

    def label_lines(self) -> Iterator[LabelLine]:
        names = self._layout.names or [""] * self._layout.width
        for column in filter(self.has_text, self._labels):
            codes, labels = np.array(self._codes[column], np.intp), list(self._labels[column])
            yield LabelLine(names[column].strip(), f"column {column + 1}", codes, labels)

    def batch(self, lines: list[TextLine]) -> NDArray[np.float64]:
        """Record these rows, and return their numbers [lines, columns].

        NumPy's fast parser is tried first. If it meets anything unusual, `exactly` reads each line.
        """
        texts = [_JOINT.join(self.keep(line)) for line in lines]
        if self._decimal == ",":
            texts = [text.replace(".", "?").replace(",", ".") for text in texts]
        if all(texts) and not any(_JOINT in line.text for line in lines):
            try:
                values = np.loadtxt(texts, delimiter=_JOINT, comments=None, ndmin=2)
            except ValueError:
                pass
            else:
                if values.shape == (len(lines), len(self.columns)) and in_range(values):
                    return values
        return np.array([self.exactly(line) for line in lines])

    def exactly(self, line: TextLine, *, start: int = 0) -> NDArray[np.float64]:
        """The line's numbers [columns], NaN before `start`. A bad cell is refused by place."""
        cells, columns = self._numbers(split(line, self._layout.separator)), self.columns
        found, expected = len(cells), len(columns)
        values = np.full(expected, math.nan)
        for position in range(start, min(found, expected)):
            value = read_number(cells[position], self._decimal, certain=self._certain)
            if value is None or abs(value) > MAX_MAGNITUDE:
                raise bad_cell(line.row, columns[position] + 1, cells[position], self._decimal)
            values[position] = value
        if found != expected:
            column = columns[found] if found < expected else self._layout.width
            raise refusal(
                f"row {line.row}, column {column + 1}: the row has {found:,} values where the "
                f"others have {expected:,}"
                + (f", and begins with {quoted(cells[0])}" if cells else "")
            )
        return values


def _probe(lines: Iterator[TextLine]) -> list[TextLine]:
    """The first lines: enough to get past any titles, but fewer where they are very long."""
    probe, characters = [], 0
    for line in lines:
        probe.append(line)
        characters += len(line.text)
        if len(probe) == _PROBE_LINES or (len(probe) >= 12 and characters > _BATCH_CHARACTERS * 8):
            break
    if not probe:
        raise refusal("the file is empty")
    return probe


def _batches(lines: Iterable[TextLine]) -> Iterator[list[TextLine]]:
    batch, characters = [], 0
    for line in lines:
        batch.append(line)
        characters += len(line.text)
        if characters >= _BATCH_CHARACTERS:
            yield batch
            batch, characters = [], 0
    if batch:
        yield batch
