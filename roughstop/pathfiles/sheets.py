"""The sheets of a workbook as lines of text, and as the channels of one set."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from roughstop.errors import FieldError, InvalidRequest
from roughstop.pathfiles.arrays import MIN_PATHS, refusal
from roughstop.pathfiles.channels import check_count, note_on
from roughstop.pathfiles.lines import Line
from roughstop.pathfiles.options import Options
from roughstop.pathfiles.pathset import PathSet
from roughstop.tables.cells import quoted
from roughstop.tables.text import Row
from roughstop.tables.workbook import Number, sheets_of

SEPARATOR = "\t"

Reader = Callable[[Iterator[Line], Options, str], PathSet]


def read_workbook(data: bytes, options: Options, read: Reader) -> PathSet:
    """Sheets with too few numbers to hold paths, such as a description, are left out."""
    sheets = sheets_of(data, numeric=True)
    listed = ", ".join(map(quoted, sheets))
    if options.sheet is not None and options.sheet not in sheets:
        raise InvalidRequest.at("/sheet", f"the workbook's sheets are {listed}")
    sizes = {name: sum(len(row.cells) for row in rows) for name, rows in sheets.items()}
    large = [
        name for name, size in sizes.items() if size >= max(2 * MIN_PATHS, max(sizes.values()) / 8)
    ]
    names = [options.sheet] if options.sheet is not None else large or list(sheets)[:1]
    if not names:
        raise refusal("the file is empty")
    own = replace(options, decimal=options.decimal or ".")
    own = replace(own, channels=None) if len(names) > 1 else own
    sets = [_read_sheet(name, sheets[name], own, read, len(names) > 1) for name in names]
    first, notes = sets[0], list(sets[0].notes)
    if options.sheet is None and (others := [n for n in sheets if n not in names and sizes[n]]):
        notes.append(f"Left out, as too small for paths: sheet {', '.join(map(quoted, others))}.")
    if len(sets) == 1:
        return replace(first, notes=notes)
    shape = *first.values.shape[:2], 1
    if any(
        (s.values.shape, s.times, s.calendar) != (shape, first.times, first.calendar) for s in sets
    ):
        raise InvalidRequest.at(
            "/sheet",
            f"the sheets {listed} differ in their paths or times, so they are not the channels of "
            "one set. Set sheet to the name of one",
        )
    values = np.concatenate([each.values for each in sets], axis=2)
    if options.channels is None and not np.ptp(values[0, 0]):
        raise InvalidRequest.at(
            "/channels",
            f"the sheets {listed} have the same start. Set channels={len(sets)} if they are "
            f"{len(sets)} prices on the same paths, or set sheet to the name of one",
        )
    check_count(len(sets), options)
    notes.insert(0, note_on(len(sets), names, "the sheets"))
    return replace(first, values=values, names=names, notes=notes)


def _read_sheet(
    name: str, rows: list[Row], options: Options, read: Reader, several: bool
) -> PathSet:
    def text(cell: str) -> str:
        if isinstance(cell, Number):
            return cell.replace(".", options.decimal or ".")
        return " ".join(cell.replace('"', "'").split())

    lines = (Line(row.number, SEPARATOR.join(map(text, row.cells))) for row in rows)
    try:
        return read(lines, options, SEPARATOR)
    except InvalidRequest as error:
        advice = ". To read one sheet alone, set sheet to its name" * several
        faults = (
            FieldError(at, f"sheet {quoted(name)}: {why}{advice}") for at, why in error.errors
        )
        raise InvalidRequest(faults) from None
