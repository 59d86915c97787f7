"""Removing a header or an index that is made of numbers, or asking when it is unclear."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from roughstop.errors import InvalidRequest
from roughstop.pathfiles.arrays import MIN_PATHS
from roughstop.pathfiles.patterns import (
    Verdict,
    constant,
    counts,
    evenly_spaced,
    judge_path_numbers,
    judge_times,
)
from roughstop.pathfiles.table import Table, bad_cell

_Real = NDArray[np.float64]

_MAX_INDEX_COLUMNS = 8
_TIME_NAME = re.compile(r"t|time|date|day|step", re.IGNORECASE)
_INDEX_NAME = re.compile(
    r"|unnamed: ?\d+(\.\d+)?|level_\d|#|id|idx|index|no\.?|nr\.?|row|seed"
    r"|(path|sim|simulation|scenario|sample|run|trial)[ _]?(id|no\.?|nr\.?|number|index|#)?",
    re.IGNORECASE,
)


def without_labels(
    table: Table, *, transpose: bool, header: bool | None, index: bool | None
) -> _Real:
    """The table's [paths, points]; the options are those of `read_paths`."""
    values, names = table.values, table.names
    if _has_header(table, transpose, header):
        values = values[1:]
        # A corner such as "t" may name the header's own axis, and not the column below it.
        if table.corner and not _TIME_NAME.fullmatch(table.corner[0].strip()):
            names = table.corner
    elif table.corner:
        raise bad_cell(table.row, table.column, table.corner[0])

    columns = 0
    for verdict in () if index is False else _suspects(values, names, transpose):
        used = table.index_skipped or bool(index and columns)
        if verdict is Verdict.UNSURE and (index is None or used):
            place = f"column {table.column + columns}"
            raise _question("index", place, values[:, columns], transpose, used=used)
        columns += 1
    if columns < len(table.corner) - 1:
        raise bad_cell(table.row, table.column + columns + 1, table.corner[columns + 1])
    paths = values[:, columns:].T if transpose else values[:, columns:]
    if (header if transpose else index) is not False:
        _refuse_trailing_path_numbers(paths, transpose)
    return paths


def refuse_labels(values: _Real, *, transpose: bool, header: bool, index: bool) -> None:
    """For a binary array, where nothing is dropped unasked: query a clear header or index."""
    if header and _judge_row(values, transpose) is Verdict.LABEL:
        raise _question("header", "row 1", values[0], not transpose)
    if index and _judge_row(values.T, not transpose) is Verdict.LABEL:
        raise _question("index", "column 1", values[:, 0], transpose)


def _has_header(table: Table, transpose: bool, header: bool | None) -> bool:
    """Judge the first row beside the index, of which the rows below give a first opinion."""
    if header is False:
        return False
    suspects = list(_suspects(table.values[1:], table.names, transpose))
    values = table.values[:, max(len(suspects), len(table.corner)) :]
    verdict = _judge_row(values, transpose)
    unsure = verdict is Verdict.UNSURE and not (table.corner and evenly_spaced(values[0]))
    if unsure and (header is None or table.header_skipped):
        place = f"row {table.row}"
        raise _question("header", place, values[0], not transpose, used=table.header_skipped)
    return verdict is not Verdict.DATA


def _judge_row(values: _Real, transpose: bool) -> Verdict:
    return judge_path_numbers(values.T) if transpose else judge_times(values)


def _suspects(values: _Real, names: Sequence[str], transpose: bool) -> Iterator[Verdict]:
    """The verdicts on the columns at the left, up to the first that holds data."""
    for column in range(min(_MAX_INDEX_COLUMNS, values.shape[1] - 1) if len(values) > 1 else 0):
        line = values[:, column]
        verdict = _judge_row(values[:, column:].T, not transpose)
        name = names[column].strip() if column < len(names) else None
        named_time = name is not None and _TIME_NAME.fullmatch(name)
        if named_time or (name is not None and _INDEX_NAME.fullmatch(name)):
            # Times must be even, and belong in a column only if the file is transposed.
            if transpose:
                clear = evenly_spaced(line)
            else:
                clear = not (named_time or constant(line)) and bool((line == np.rint(line)).all())
            verdict = Verdict.LABEL if clear else Verdict.UNSURE
        if verdict is Verdict.DATA:
            return
        yield verdict


def _question(
    option: str, place: str, line: _Real, holds_times: bool, *, used: bool = False
) -> InvalidRequest:
    """Ask about a line; `used` says that the option has already removed another one."""
    shown = ", ".join(f"{value:g}" for value in line[:4]) + (", …" if len(line) > 4 else "")
    detail = f"{place} ({shown}) may hold {'times' if holds_times else 'labels'} and not prices. "
    if used:
        detail += f"Remove all labels from the file and set {option}=false"
    else:
        detail += f"Set {option}=true to leave it out, or {option}=false to read it as data"
    if holds_times and not evenly_spaced(line):
        detail += ". Points are taken as evenly spaced from today on, which these times are not"
    elif not holds_times:
        flipped = "true" if option == "index" else "false"
        detail += f". If it holds times, with whole paths beside it, set transpose={flipped}"
    return InvalidRequest.at(f"/{option}", detail)


def _refuse_trailing_path_numbers(paths: _Real, transpose: bool) -> None:
    if len(paths) >= MIN_PATHS and paths.shape[1] > 1 and counts(paths[:, -1]):
        line, option = ("row", "header") if transpose else ("column", "index")
        raise InvalidRequest.at(
            f"/{option}",
            f"the last {line} counts the paths. Remove it, or set {option}=false to keep it",
        )
