"""Finding the header rows and index columns that consist of numbers, or asking if unclear."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from roughstop.arrays import Array
from roughstop.errors import InvalidRequest
from roughstop.files.cells import Kind, kind_of
from roughstop.files.headings import CHANNEL_NAME, INDEX_NAME, TIME_NAME
from roughstop.files.paths.label_lines import LabelLine
from roughstop.files.paths.options import ReadOptions
from roughstop.files.paths.patterns import (
    Verdict,
    constant,
    counts,
    evenly_spaced,
    judge_path_numbers,
    judge_times,
    one_run,
    repeats,
    rises,
    set_apart,
    whole,
)
from roughstop.files.paths.table import PathTable, bad_cell
from roughstop.files.pathset import MIN_PATHS
from roughstop.files.text import refusal

_MAX_INDEX_COLUMNS = 8


def with_numeric_labels(table: PathTable, options: ReadOptions) -> PathTable:
    """The table with its numeric labels moved out of `values`, which then holds only prices."""
    corner, first_row, index = table.corner, table.rows[0], options.declares("index")
    if _has_header(table, options):
        doubled = _two_headers(table)
        table = _below_header(table)
        table = _below_header(table) if doubled else table
    elif corner:
        raise bad_cell(first_row, table.columns[0], corner[0])

    columns, values = 0, table.values
    for verdict in () if index is False else _suspects(values, table.names, options):
        used = table.index_skipped or bool(index and columns)
        if verdict is Verdict.UNSURE and (index is None or used):
            place = f"column {table.columns[columns]}"
            raise _question("index", place, values[:, columns], options.transpose, used=used)
        columns += 1
    if columns < len(corner) - 1:
        raise bad_cell(first_row, table.columns[columns + 1], corner[columns + 1])
    table = table.with_labels([*range(columns), *_later_labels(table, columns, options)])
    _refuse_text_among_numbers(table)
    if options.transpose and options.header is not False:
        _refuse_trailing_path_numbers(table)
    return table


def refuse_labels(values: Array, *, transpose: bool, header: bool, index: bool) -> None:
    """Ask about a binary array's first row or column if it clearly holds labels.

    Nothing is dropped from an array unasked. `header` and `index` say which lines to check.
    """
    if header and _judge_row(values, transpose) is Verdict.LABEL:
        raise _question("header", "row 1", values[0], not transpose)
    if index and _judge_row(values.T, not transpose) is Verdict.LABEL:
        raise _question("index", "column 1", values[:, 0], transpose)


def _two_headers(table: PathTable) -> bool:
    """Whether the first two rows are the channels' numbers and the times, in either order."""
    values = table.values[:, len(table.corner) :]
    return len(values) > 2 and repeats(values[0]) and repeats(values[1]) and not whole(values[2:66])


def _has_header(table: PathTable, options: ReadOptions) -> bool:
    """Whether the first row of numbers is a header row. The user is asked if that is unclear.

    The row is judged without the columns that the rows below it suggest are an index.
    """
    header, transpose = options.declares("header"), options.transpose
    if header is False:
        return False
    if _two_headers(table):
        return True
    suspects = list(_suspects(table.values[1:], table.names, options))
    values = table.values[:, max(len(suspects), len(table.corner)) :]
    if options.times is True and not (transpose or table.above):
        return True
    verdict = _judge_row(values, transpose, options.keeps_times)
    named = any(kind_of(cell) is Kind.TEXT for cell in table.corner)
    if table.corner and (verdict is Verdict.UNSURE or (named and options.keeps_times)):
        clear = rises(values[0]) if options.keeps_times else evenly_spaced(values[0])
        verdict = Verdict.LABEL if clear else verdict
    if verdict is Verdict.UNSURE and (header is None or table.header_skipped):
        place = f"row {table.rows[0]}"
        raise _question("header", place, values[0], not transpose, used=table.header_skipped)
    return verdict is not Verdict.DATA


def _below_header(table: PathTable) -> PathTable:
    """The table with its first row moved to the labels. That row also names the index columns."""
    header, names, row = table.values[0], list(table.names), table.rows[0]
    if table.corner:
        # A corner such as "t" may name the header's own axis, and not the column below it.
        names = names or [f"{each:g}" for each in header]
        own = ["0" if TIME_NAME.fullmatch(table.corner[0].strip()) else table.corner[0]]
        names[: len(table.corner)] = own + list(table.corner[1:])
    if (again := np.flatnonzero((table.values[1:] == header).all(1))).size:
        raise refusal(
            f"row {table.rows[again[0] + 1]} repeats the header. Remove it, and if another channel "
            "begins there, set channels to their number"
        )
    beside = [
        replace(each, name=each.name or each.label(each.codes[0])).take(slice(1, None))
        for each in table.beside
    ]
    above = [*table.above, LabelLine.of_numbers("", f"row {row}", header)]
    return replace(
        table, values=table.values[1:], rows=table.rows[1:], names=names, beside=beside, above=above
    )


def _judge_row(values: Array, transpose: bool, uneven: bool = False) -> Verdict:
    """Judge whether the first row holds times or, with `transpose`, the paths' numbers.

    With `uneven`, times need not be evenly spaced to be a clear label.
    """
    if transpose:
        return judge_path_numbers(values.T)
    verdict = judge_times(values)
    return Verdict.LABEL if verdict is Verdict.UNSURE and uneven and set_apart(values) else verdict


def _suspects(values: Array, names: Sequence[str], options: ReadOptions) -> Iterator[Verdict]:
    """Yield the verdicts on the columns from the left, up to the first that holds prices."""
    for column in range(min(_MAX_INDEX_COLUMNS, values.shape[1] - 1) if len(values) > 1 else 0):
        line, name = values[:, column], names[column].strip() if names else "0"
        verdict = _judge_row(values[:, column:].T, not options.transpose, options.keeps_times)
        named_time = bool(TIME_NAME.fullmatch(name))
        if named_time or INDEX_NAME.fullmatch(name) or CHANNEL_NAME.fullmatch(name):
            # Times belong in a column only if the file is transposed.
            if options.transpose:
                run = one_run(line)
                clear = evenly_spaced(run) or (options.keeps_times and rises(run))
            else:
                clear = not (named_time or constant(line)) and whole(line)
            verdict = Verdict.LABEL if clear else Verdict.UNSURE
        if options.transpose and options.times is True and not column:
            verdict = Verdict.LABEL if rises(one_run(line)) else verdict
        if verdict is Verdict.DATA:
            return
        yield verdict


def _later_labels(table: PathTable, first: int, options: ReadOptions) -> list[int]:
    """The columns after `first` that are headed as labels, and a last one that counts the paths."""
    values, last = table.values, len(table.columns) - 1
    if options.index is False or len(values) < 2:
        return []

    def named(column: int) -> bool:
        name, line = table.names[column].strip(), values[:, column]
        if options.transpose:
            return bool(TIME_NAME.fullmatch(name)) and rises(one_run(line))
        known = name and (INDEX_NAME.fullmatch(name) or CHANNEL_NAME.fullmatch(name))
        return bool(known) and whole(line)

    found = [column for column in range(first + 1, last + 1) if table.names and named(column)]
    counting = len(values) >= MIN_PATHS and last > first and counts(one_run(values[:, -1]))
    if counting and not options.transpose and last not in found:
        # Prices on the integers could alternate by chance.
        found += [last] * (counts(values[:, -1]) or not whole(values[:64, -2]))
    return found


def _refuse_text_among_numbers(table: PathTable) -> None:
    """Refuse a column of text between prices, unless a channel's common start follows it."""
    for column in table.text_columns:
        after = int(np.searchsorted(table.columns, column))
        if 0 < after < len(table.columns) and not constant(table.values[:, after]):
            raise refusal(
                f"column {column} holds text between columns of numbers. Remove it, or the numbers "
                f"in column {table.columns[after - 1]} or {table.columns[after]} if they are labels"
            )


def _question(
    option: str, place: str, line: Array, holds_times: bool, *, used: bool = False
) -> InvalidRequest:
    """The error that asks whether a line holds labels.

    `used` says that the option has already removed another line, and so cannot remove this one.
    """
    shown = ", ".join(f"{value:g}" for value in line[:4]) + (", …" if len(line) > 4 else "")
    detail = f"{place} ({shown}) may hold {'times' if holds_times else 'labels'} and not prices. "
    if used:
        detail += f"Remove all labels from the file and set {option}=false"
    else:
        detail += f"Set {option}=true to leave it out, or {option}=false to read it as data"
    if holds_times and not evenly_spaced(line):
        detail += ". Points are then taken as evenly spaced, which these times are not"
        detail += "; to keep them, set times=true" * rises(line)
    elif not holds_times:
        flipped = "true" if option == "index" else "false"
        detail += f". If it holds times, with whole paths beside it, set transpose={flipped}"
    return InvalidRequest.at(f"/{option}", detail)


def _refuse_trailing_path_numbers(table: PathTable) -> None:
    if min(table.values.shape) > 1 and len(table.columns) >= MIN_PATHS and counts(table.values[-1]):
        raise InvalidRequest.at(
            "/header",
            f"the last row, {table.rows[-1]}, counts the paths. Remove it, or set header=false to "
            "keep it",
        )
