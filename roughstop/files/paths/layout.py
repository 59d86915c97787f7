"""Where the numbers stand in a file: between which separators, and beside which labels."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from roughstop.errors import InvalidRequest
from roughstop.files.cells import (
    Kind,
    Sample,
    find_decimal,
    is_readable,
    kind_of,
    quoted,
    read_number,
)
from roughstop.files.headings import INDEX_NAME, TIME_NAME, names_a_label
from roughstop.files.paths.label_lines import LabelLine
from roughstop.files.paths.options import ReadOptions
from roughstop.files.paths.patterns import counts, repeats
from roughstop.files.pathset import MAX_CHANNELS
from roughstop.files.text import TextLine, read_lines, refusal, split

_SNIFFED_CHARACTERS = 1000
_LEADING_ZERO = re.compile(r"0\d+(\.\d*)?")
_INSPECTED_CELLS = 64
_REMARK = re.compile(r"|(remark|note|comment|description|label|tag|info)s?", re.IGNORECASE)


def lines_of(data: bytes) -> Iterator[TextLine]:
    """The file's lines that are neither blank nor comments."""
    filled = (line for line in read_lines(data) if line.text.strip(' \t,;|"\xa0'))
    return (line for line in filled if not line.text.startswith(("# ", "```")))


def find_separator(lines: Sequence[TextLine]) -> str:
    """The separator of a table of numbers, judged by the last of these lines.

    A tab, semicolon or bar wins if it splits most lines. Otherwise the comma or the space wins,
    whichever leaves the larger fraction of readable numbers.
    """
    heads = [TextLine(line.row, line.text[:_SNIFFED_CHARACTERS]) for line in lines[-16:]]
    for separator in "\t;|":
        if 2 * sum(len(split(line, separator)) > 1 for line in heads) > len(heads):
            return separator

    def fraction_of_numbers(separator: str) -> float:
        rows = [split(line, separator) for line in heads]
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell.strip()]
        numbers = sum(map(is_readable, cells))
        return numbers / max(len(cells), 1)

    return max(", ", key=fraction_of_numbers)


def decimal_of(sample: Sample, separator: str) -> str:
    """The decimal mark of a file with this separator."""
    if separator == ",":
        _refuse_split_numbers(sample)
    return find_decimal(sample, separator)


def _refuse_split_numbers(sample: Sample) -> None:
    """Refuse a file in which commas stand both within and between numbers.

    Unquoted, 100,05 or 1,002.5 falls into two cells, of which the second has a leading zero.
    """
    for row, column, cell in sample:
        if column > 1 and _LEADING_ZERO.fullmatch(cell):
            raise InvalidRequest.at(
                "/decimal",
                f"row {row}, column {column}: {quoted(cell)} seems to be the end of a number, cut "
                "off because commas stand both inside and between numbers. Save the file with "
                'semicolons, or set decimal to "." if the cell is a number of its own',
            )


@dataclass(frozen=True)
class PathLayout:
    """The shape of a file, as its first lines show it. Columns count from 0."""

    separator: str
    width: int  # cells in a row of data
    skipped_lines: int  # titles and header rows above the data
    labels: list[int]  # the columns that hold text or are empty
    headers: dict[int, list[str]]  # the header rows by their numbers, each of the full width
    names: list[str]  # of the columns; empty if no header row names them
    header_skipped: bool  # whether the skipped lines include one of numbers, unread
    index_skipped: bool  # whether `labels` includes a column of numbers, unread
    sample: Sample  # some of the cells that hold data

    @property
    def columns(self) -> list[int]:
        """The columns that hold numbers."""
        return sorted(set(range(self.width)) - set(self.labels))


def find_layout(lines: Sequence[TextLine], separator: str, options: ReadOptions) -> PathLayout:
    """Find the titles, header rows and columns of text around the numbers in the first lines.

    If `header` or `index` is true and no text stands there, a row or a column of numbers is skipped
    instead.
    """
    rows = [split(line, separator) for line in lines]
    kinds = [[kind_of(cell) for cell in row[:_INSPECTED_CELLS]] for row in rows]
    numeric = [i for i, row in enumerate(kinds) if Kind.NUMBER in row]
    if not numeric:
        last = lines[-1]
        raise refusal(f"there are no numbers up to row {last.row}, which is {quoted(last.text)}")
    body = numeric[len(numeric) // 4 :]
    width = _width([rows[i] for i in body])
    left, others = _text_columns([rows[i] for i in body], width)
    start = next((i for i in numeric if not _is_title(kinds[i], left, others, width)), body[0])
    start += _headers_of_numbers(rows[start : start + 4], left, others)

    named = len(rows[start - 1]) if start else 0
    if width < named and named - 1 == lines[start].text.count(separator):
        others, width = others | set(range(width, named)), named  # they were left empty
    # R leaves out the corner above its row names.
    cornerless = [
        len(row) == width - 1
        and width - 1 not in others
        and (separator == " " or line.text.rstrip(" ")[-1] != separator)
        for line, row in zip(lines[:start], rows, strict=False)
    ]
    headers, names = _headers(rows[:start], width, cornerless)
    if names:
        filled = {c for c in others for i in body if c < len(rows[i]) and rows[i][c].strip()}
        others = {c for c in others if _may_be_left_out(names[c].strip(), c in filled)}
    header_skipped = options.skips("header") and not headers
    index_skipped = options.skips("index") and not any(
        cell.strip() for i in body for cell in rows[i][:left]
    )
    start += header_skipped
    labels = sorted({*range(min(left + index_skipped, width)), *others})
    sample = [
        (line.row, column + 1, cell)
        for line, row in zip(lines[start:], rows[start:], strict=True)
        for column, cell in enumerate(row[:_INSPECTED_CELLS])
        if column not in labels
    ]
    by_row = {lines[i].row: cells for i, cells in headers.items()}
    return PathLayout(
        separator, width, start, labels, by_row, names, header_skipped, index_skipped, sample
    )


def _may_be_left_out(name: str, filled: bool) -> bool:
    """Whether a column of text, or an empty one, is a label or a remark, by its heading.

    A column headed like a point, such as "t5", holds prices even if its numbers are missing.
    """
    if names_a_label(name) or _REMARK.fullmatch(name):
        return True
    return filled and not any(map(str.isdigit, name))


def _width(rows: list[list[str]]) -> int:
    """The commonest number of cells in a row, or more where some rows end in a remark."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    longer = (row for row in rows if len(row) > usual)
    remarks = (row for row in longer if all(kind_of(c) is not Kind.NUMBER for c in row[usual:]))
    return max(map(len, remarks), default=usual)


def _text_columns(rows: list[list[str]], width: int) -> tuple[int, set[int]]:
    """The number of leading columns that are mostly text or empty, and the later such columns."""

    def cells(column: int) -> list[str]:
        return [row[column] for row in rows if len(row) > column and row[column].strip()]

    def holds_text(column: int) -> bool:
        kinds = Counter(map(kind_of, cells(column)))
        return not kinds or kinds[Kind.TEXT] > kinds[Kind.NUMBER]

    left = next((column for column in range(width) if not holds_text(column)), width)
    candidates = {
        column
        for row in (rows[0], rows[-1])
        for column in range(left, width)
        if column >= len(row) or kind_of(row[column]) is not Kind.NUMBER
    }
    few = sorted(candidates)[:_INSPECTED_CELLS]
    return left, {column for column in few if holds_text(column)}


def _is_title(kinds: list[Kind], left: int, others: set[int], width: int) -> bool:
    """Whether a line with some numbers is a title or header, not a row of data with a fault."""
    own = [kind for column, kind in enumerate(kinds) if column >= left and column not in others]
    numbers, text = own.count(Kind.NUMBER), own.count(Kind.TEXT)
    if numbers == 0 or text > numbers:
        return True
    begins_with_text = next(kind for kind in kinds if kind is not Kind.MISSING) is Kind.TEXT
    short = len(kinds) < min(width - len(others), _INSPECTED_CELLS)
    return begins_with_text and short and kinds.count(Kind.TEXT) >= numbers


def _headers_of_numbers(rows: list[list[str]], left: int, others: set[int]) -> int:
    """How many of these rows, the first with numbers, are header rows by the text around them.

    Examples are "0, 1, 2, path", a row "0, 1, 2, 3" that lacks the cell above the index, and
    repeating numbers above a row of text.
    """
    first, *below = (
        [cell for column, cell in enumerate(row) if column >= left and column not in others]
        for row in rows
    )
    late_names = (cell.strip() for cell in first[2:] if kind_of(cell) is Kind.TEXT)
    if below and any(map(INDEX_NAME.fullmatch, late_names)):
        return 1
    numbers = np.array([each for c in first if (each := read_number(c, ".")) is not None])
    unnamed_index = below and len(first) == len(below[0]) - 1 and len(numbers) > 3
    if unnamed_index and (repeats(numbers) or counts(numbers)):
        return 1
    if len(numbers) < 4 or not repeats(numbers):
        return 0
    wordy = [i for i, row in enumerate(below[:-1]) if Kind.NUMBER not in map(kind_of, row[:8])]
    return wordy[-1] + 2 if wordy else 0


def _headers(
    rows: list[list[str]], width: int, cornerless: list[bool]
) -> tuple[dict[int, list[str]], list[str]]:
    """The header rows among the rows above the numbers, by their index, and the columns' names.

    A `cornerless` row lacks the cell above the index, and is shifted one column to the right.
    """
    found: dict[int, list[str]] = {}
    for i, row in reversed(list(enumerate(rows))):
        if len(row) > width or sum(map(bool, row)) < 2:
            continue
        merged = _merged(row) and (i + 1 in found or i + 1 == len(rows))
        if merged or len(row) >= width - 1:
            shift = cornerless[i] and not merged
            found[i] = [""] * shift + row + [""] * (width - len(row) - shift)
    # The last, unless another names the labels, as one above a row of units does.
    best = max(reversed(found.values()), key=lambda row: sum(map(names_a_label, row)), default=[])
    names = [] if _merged(best) else list(best)
    if names and len(found) > 1:
        # The corner cells name the headers. pandas names the index on a line of its own.
        corners = {row[0] for row in found.values()} - {""}
        own = rows[max(found) + 1][:width] if max(found) + 1 < len(rows) else []
        names[0] = "" if len(corners) > 1 and TIME_NAME.fullmatch(names[0]) else names[0]
        names[: len(own)] = own
    return dict(sorted(found.items())), names


def _merged(row: list[str]) -> bool:
    """Whether the row was saved from merged cells, as "gas,,,coal,,," was.

    Its labels then have equal runs of blanks between them, except perhaps after a corner cell.
    """
    gaps = np.diff([column for column, cell in enumerate(row) if cell.strip()])
    return bool(
        gaps.size and gaps[-1] > 1 and (gaps[1:] == gaps[-1]).all() and len(gaps) <= MAX_CHANNELS
    )


class RepeatedHeaders:
    """Finds the blocks of a file that repeats its header row, each perhaps under a title.

    With a `corner`, the first line of numbers is the header row.
    """

    def __init__(self, probe: Sequence[TextLine], layout: PathLayout, corner: bool) -> None:
        self._separator, self._rows = layout.separator, list[int]()
        above = probe[: layout.skipped_lines + corner]
        headed = len(layout.headers) + corner == 1 and (corner or above[-1].row in layout.headers)
        self._header = above[-1].text if headed else None
        self._titles = [self._title(above[-2]) if headed and len(above) > 1 else None]

    def _title(self, line: TextLine) -> str | None:
        cells = [cell.strip() for cell in split(line, self._separator) if cell.strip()]
        return cells[0] if len(cells) == 1 and kind_of(cells[0]) is Kind.TEXT else None

    def without_headers(self, lines: Iterable[TextLine]) -> Iterator[TextLine]:
        """Yield the lines of data, and record each repeated header row and its title."""
        held: TextLine | None = None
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

    def label_lines(self, rows: Sequence[int]) -> list[LabelLine]:
        """Label each row with the title or the number of its block, if there are several."""
        if not self._rows:
            return []
        titles = [each for each in self._titles if each]
        numbers = np.arange(1.0, len(self._titles) + 1)
        named = len(set(titles)) == len(self._titles)
        place = f"the header that row {self._rows[0]} repeats"
        codes = np.searchsorted(self._rows, rows)
        return [LabelLine("", place, codes, titles if named else numbers).take(slice(None))]
