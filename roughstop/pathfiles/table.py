"""The numbers of a CSV file, read in batches so that memory follows the size of the file."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, takewhile

import numpy as np
from numpy.typing import NDArray

from roughstop.errors import InvalidRequest
from roughstop.pathfiles.arrays import MAX_MAGNITUDE, MAX_VALUES, in_range, refusal
from roughstop.pathfiles.dialect import decimal_of, split
from roughstop.pathfiles.layout import Layout, find_layout, refuse_summary
from roughstop.pathfiles.lines import Line, read_lines
from roughstop.tables.cells import Kind, kind_of, quoted, read_number

_PROBE_LINES = 200
_BATCH_CHARACTERS = 2**18
_JOINT = "\x1f"


@dataclass(frozen=True)
class Table:
    """A file's numbers, of which the first row and columns may yet turn out to be labels."""

    values: NDArray[np.float64]  # [rows, columns]
    row: int  # where values[0, 0] stands in the file
    column: int
    names: Sequence[str]  # of the first columns, from a header of text
    corner: Sequence[str]  # cells before the first row's first number; NaN in `values`
    header_skipped: bool  # whether the option has removed a row of numbers already
    index_skipped: bool


def read_table(
    data: bytes, *, header: bool | None, index: bool | None, decimal: str | None
) -> Table:
    """Parse a CSV file; the options are those of `read_paths`."""
    lines = read_lines(data)
    probe = _probe(lines)
    layout = find_layout(probe, header=header, index=index)
    if layout.width <= layout.skipped_columns or layout.skipped_lines == len(probe):
        raise refusal("no numbers are left beside the file's header and index")
    parser = _Parser(
        layout, decimal or decimal_of(layout.sample, layout.separator), decimal is not None
    )

    first, *others = probe[layout.skipped_lines :]
    corner = list(takewhile(lambda cell: kind_of(cell) is not Kind.NUMBER, parser.cells(first)))
    numbers = bytearray(parser.exactly(first, start=len(corner)))
    for batch in _batches(chain(others, lines)):
        numbers += parser.batch(batch).tobytes()
        if len(numbers) > 8 * MAX_VALUES:
            raise refusal(f"the file has more than {MAX_VALUES:,} values, which is the limit")
    values = np.frombuffer(numbers).reshape(-1, layout.width - layout.skipped_columns)
    return Table(
        values,
        row=first.row,
        column=layout.skipped_columns + 1,
        names=layout.names[layout.skipped_columns :],
        corner=corner,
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
    elif any(read_number(cell, mark) is not None for mark in ".,"):
        cause = (
            f'{quoted(cell)} does not fit the decimal mark "{decimal}". Write all numbers alike, '
            "or set decimal if this one has a thousands separator"
        )
    else:
        cause = f"{quoted(cell)} is not a plain number"
    return refusal(f"row {row}, column {column}: {cause}")


@dataclass(frozen=True)
class _Parser:
    layout: Layout
    decimal: str
    decimal_is_certain: bool

    def cells(self, line: Line) -> list[str]:
        cells = split(line, self.layout.separator)
        for label in cells[: self.layout.skipped_columns]:
            refuse_summary(label, f"row {line.row}")
        return cells[self.layout.skipped_columns :]

    def batch(self, lines: list[Line]) -> NDArray[np.float64]:
        """[lines, columns], by NumPy's parser if that finds nothing unusual."""
        texts = [_JOINT.join(self.cells(line)) for line in lines]
        if self.decimal == ",":
            texts = [text.replace(".", "?").replace(",", ".") for text in texts]
        shape = len(lines), self.layout.width - self.layout.skipped_columns
        if all(texts) and not any(_JOINT in line.text for line in lines):
            try:
                values = np.loadtxt(texts, delimiter=_JOINT, comments=None, ndmin=2)
            except ValueError:
                pass
            else:
                if values.shape == shape and in_range(values):
                    return values
        return np.array([self.exactly(line) for line in lines])

    def exactly(self, line: Line, *, start: int = 0) -> NDArray[np.float64]:
        """[columns], NaN before `start`; cell by cell, so that a fault has a place."""
        cells, skipped = self.cells(line), self.layout.skipped_columns
        found, expected = len(cells), self.layout.width - skipped
        values = np.full(expected, math.nan)
        for position in range(start, min(found, expected)):
            value = read_number(cells[position], self.decimal, certain=self.decimal_is_certain)
            if value is None or abs(value) > MAX_MAGNITUDE:
                raise bad_cell(line.row, skipped + position + 1, cells[position], self.decimal)
            values[position] = value
        if found != expected:
            raise refusal(
                f"row {line.row}, column {skipped + min(found, expected) + 1}: the row has "
                f"{found:,} values where the others have {expected:,}"
                + (f", and begins with {quoted(cells[0])}" if cells else "")
            )
        return values


def _probe(lines: Iterator[Line]) -> list[Line]:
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


def _batches(lines: Iterable[Line]) -> Iterator[list[Line]]:
    batch, characters = [], 0
    for line in lines:
        batch.append(line)
        characters += len(line.text)
        if characters >= _BATCH_CHARACTERS:
            yield batch
            batch, characters = [], 0
    if batch:
        yield batch
