"""Finding a CSV file's separator and decimal mark from a sample of its lines."""

import csv
import re
from collections.abc import Sequence

from roughstop.errors import InvalidRequest
from roughstop.pathfiles.arrays import refusal
from roughstop.pathfiles.lines import Line
from roughstop.tables.cells import Sample, find_decimal, quoted, read_number

_SNIFFED_CHARACTERS = 1000
_LEADING_ZERO = re.compile(r"0\d+(\.\d*)?")


def split(line: Line, separator: str) -> list[str]:
    """The line's cells, without empty ones at its end. A run of spaces is one separator."""
    text = line.text.strip() if separator == " " else line.text
    if '"' not in text:
        cells = text.split(None if separator == " " else separator)
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise refusal(f"row {line.row} has a quotation mark that is not closed") from error
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def find_separator(lines: Sequence[Line]) -> str:
    """A tab, semicolon or bar that splits most lines; else comma or space, by the numbers left."""
    heads = [Line(line.row, line.text[:_SNIFFED_CHARACTERS]) for line in lines[-16:]]
    for separator in "\t;|":
        if 2 * sum(len(split(line, separator)) > 1 for line in heads) > len(heads):
            return separator

    def share_of_numbers(separator: str) -> float:
        rows = [split(line, separator) for line in heads]
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell.strip()]
        numbers = sum(any(read_number(cell, mark) is not None for mark in ".,") for cell in cells)
        return numbers / max(len(cells), 1)

    return max(", ", key=share_of_numbers)


def decimal_of(sample: Sample, separator: str) -> str:
    """The decimal mark of a file with this separator."""
    if separator == ",":
        _refuse_split_numbers(sample)
    return find_decimal(sample, separator)


def _refuse_split_numbers(sample: Sample) -> None:
    """Unquoted 100,05 or 1,002.5 between commas fall apart, and leave a telltale leading zero."""
    for row, column, cell in sample:
        if column > 1 and _LEADING_ZERO.fullmatch(cell):
            raise InvalidRequest.at(
                "/decimal",
                f"row {row}, column {column}: {quoted(cell)} seems to be the end of a number, cut "
                "off because commas stand both inside and between numbers. Save the file with "
                'semicolons, or set decimal to "." if the cell is a number of its own',
            )
