"""Where the numbers begin in a CSV file: below its titles and names, right of its text columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from roughstop.pathfiles.arrays import refusal
from roughstop.pathfiles.dialect import find_separator, split
from roughstop.pathfiles.lines import Line
from roughstop.tables.cells import Kind, Sample, kind_of, quoted

_INSPECTED_CELLS = 64
_SUMMARY = re.compile(
    r"(grand )?total|sum|mean|average|avg|median|std|stdev|min|max|payoff|weight", re.IGNORECASE
)


@dataclass(frozen=True)
class Layout:
    """The shape of a file, as its first lines show it."""

    separator: str
    width: int  # cells in a row of data
    skipped_lines: int
    skipped_columns: int
    header_skipped: bool  # whether the skipped lines include one of numbers
    index_skipped: bool
    names: list[str]  # the first cells of a header of text, or nothing
    sample: Sample  # some of the cells that hold data


def find_layout(lines: Sequence[Line], *, header: bool | None, index: bool | None) -> Layout:
    """Skip all text. If there is none where `header` or `index` is true, skip numbers instead."""
    separator = find_separator(lines)
    widths, rows = [], []
    for line in lines:
        cells = split(line, separator)
        widths.append(len(cells))
        rows.append(cells[:_INSPECTED_CELLS])
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    numeric = [i for i, row in enumerate(kinds) if Kind.NUMBER in row]
    if not numeric:
        last = lines[-1]
        raise refusal(f"there are no numbers up to row {last.row}, which is {quoted(last.text)}")
    body = numeric[len(numeric) // 4 :]
    width = Counter(widths[i] for i in body).most_common(1)[0][0]
    columns = _text_columns([rows[i] for i in body])
    start = next(
        (i for i in numeric if not _is_title(kinds[i], columns, min(width, _INSPECTED_CELLS))),
        body[0],
    )

    if start and width < widths[start - 1] == lines[start].text.count(separator) + 1:
        width = widths[start - 1]  # the header names columns that were left empty

    names: list[str] = []
    for i in range(start):
        if widths[i] in (width, width - 1) and sum(map(bool, rows[i])) > 1:
            names = rows[i] if widths[i] == width else ["", *rows[i]]
            _refuse_summary_columns(lines[i], separator, columns)
    header_skipped = bool(header) and not names
    index_skipped = bool(index) and not any(c.strip() for i in body for c in rows[i][:columns])
    start += header_skipped
    columns += index_skipped
    sample = [
        (line.row, column, cell)
        for line, row in zip(lines[start:], rows[start:], strict=True)
        for column, cell in enumerate(row[columns:], columns + 1)
    ]
    return Layout(separator, width, start, columns, header_skipped, index_skipped, names, sample)


def refuse_summary(label: str, place: str) -> None:
    """Refuse a row or column whose label says that it is neither a path nor a time."""
    if _SUMMARY.fullmatch(label.strip()):
        raise refusal(
            f"{place} is labelled {quoted(label)}, so it is not part of a path; remove it"
        )


def _refuse_summary_columns(line: Line, separator: str, skipped: int) -> None:
    for column, name in enumerate(split(line, separator)[skipped:], skipped + 1):
        refuse_summary(name, f"column {column}")


def _text_columns(rows: list[list[str]]) -> int:
    """How many columns at the left are mostly text, or wholly empty."""
    count = 0
    while cells := [row[count] for row in rows if len(row) > count]:
        text = sum(kind_of(cell) is Kind.TEXT for cell in cells)
        if 2 * text <= len(cells) and any(cell.strip() for cell in cells):
            break
        count += 1
    return count


def _is_title(kinds: list[Kind], columns: int, width: int) -> bool:
    """Whether a line with some numbers is a title or header, not a row of data with a fault."""
    numbers, text = kinds[columns:].count(Kind.NUMBER), kinds[columns:].count(Kind.TEXT)
    if numbers == 0 or text > numbers:
        return True
    begins_with_text = next(kind for kind in kinds if kind is not Kind.MISSING) is Kind.TEXT
    return begins_with_text and len(kinds) < width and kinds.count(Kind.TEXT) >= numbers
