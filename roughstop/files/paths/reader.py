"""From the bytes of a CSV, `.xlsx` or `.npy` file to checked paths."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from roughstop.errors import FieldError, InvalidRequest
from roughstop.files.cells import quoted
from roughstop.files.paths.channels import check_count, note_on
from roughstop.files.paths.labels import refuse_labels
from roughstop.files.paths.layout import lines_of
from roughstop.files.paths.options import ReadOptions
from roughstop.files.paths.shapes import LabelledPaths, read_long, read_wide
from roughstop.files.paths.table import read_table
from roughstop.files.pathset import MIN_PATHS, PathSet, check_layout, check_paths
from roughstop.files.sheets import OLD_EXCEL
from roughstop.files.text import Row, TextLine, refusal
from roughstop.files.workbook import XLSX_MAGIC, Number, sheets_of

MAX_BYTES = 256 * 2**20

_OTHER_FORMATS = {
    OLD_EXCEL: "an Excel workbook of the old format",
    b"\x1f\x8b": "compressed with gzip",
    b"\x80": "a pickle, which is never loaded",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"[[": "JSON",
    b'{"': "JSON",
}
_NPY_MAGIC = b"\x93NUMPY"

_HEADER_BYTES = 2**14


def read_path_set(
    data: bytes,
    *,
    transpose: bool = False,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    channels: int | None = None,
    times: bool | Sequence[float] | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> PathSet:
    """Read a CSV, `.xlsx` or `.npy` file, with its times and the names of its channels.

    An option left at None is worked out from the file, and asked for where that is ambiguous.

    Args:
        transpose: each column is a path, where by default each row is.
        header: whether the file's first row labels the columns, even though it holds numbers.
            If true, any times that it holds are discarded.
        index: whether the file's first column labels the rows, even though it holds numbers.
        decimal: the decimal mark of a CSV file, "." or ",".
        channels: how many prices each path has.
        times: the times of the points; or whether the file's labels hold them.
        day_first: whether 03/04/2027 is in April.
        sheet: the one sheet of a workbook to read.

    Raises:
        InvalidRequest: naming the cause and its row and column, or the option to set.

    >>> paths = read_path_set(b"gas 0,gas 1,gas 4,coal 0,coal 1,coal 4\\n" + b"3,4,5,9,8,7\\n" * 16)
    >>> paths.values.shape, paths.times, paths.names
    ((16, 3, 2), (0.0, 0.25, 1.0), ('gas', 'coal'))
    """
    options = ReadOptions(transpose=transpose, header=header, index=index, decimal=decimal)
    options = replace(options, channels=channels, times=times, day_first=day_first, sheet=sheet)
    return _read(data, options)


def read_paths(
    data: bytes,
    *,
    transpose: bool = False,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    channels: int | None = None,
) -> NDArray[np.float64]:
    """The values [paths, points, channels] of `read_path_set`, with a warning if times are uneven.

    >>> read_paths(b"t0;t1\\n" + b"100;101,5\\n" * 16)[0].tolist()
    [[100.0], [101.5]]
    """
    options = ReadOptions(transpose=transpose, header=header, index=index, decimal=decimal)
    paths = _read(data, replace(options, channels=channels, keeps_times=False))
    if paths.times:
        warnings.warn(
            "the file's times are uneven, but an array is priced as evenly spaced; "
            "roughstop.pathfiles.read_path_set keeps them",
            stacklevel=2,
        )
    return paths.values


def _read(data: bytes, options: ReadOptions) -> PathSet:
    if len(data) > MAX_BYTES:
        raise refusal(
            f"the file has {len(data):,} bytes; the limit is {MAX_BYTES // 2**20} MiB. "
            "A float32 .npy file is about a fifth of the size of CSV"
        )
    zipped = data.startswith(XLSX_MAGIC)
    kinds = [kind for magic, kind in _OTHER_FORMATS.items() if data.startswith(magic)]
    if kinds or (zipped and b".npy" in data[:100]):
        kind = kinds[0] if kinds else "an .npz archive"
        raise refusal(f"the file is {kind}; save the paths as CSV or .xlsx, or with numpy.save")
    if options.sheet is not None and not zipped:
        raise InvalidRequest.at("/sheet", "applies to .xlsx, but this is no workbook")
    if zipped:
        paths = _from_workbook(data, options).checked()
    elif data.startswith(_NPY_MAGIC):
        paths = _from_npy(data, options)
    else:
        paths = _from_lines(lines_of(data), options).paths
    if options.times is None or isinstance(options.times, bool):
        return paths
    return replace(paths, times=options.times).checked()


def _from_lines(
    lines: Iterator[TextLine], options: ReadOptions, separator: str | None = None
) -> LabelledPaths:
    table = read_table(lines, options, separator)
    found = read_long(table, options) or read_wide(table, options)
    return found._replace(paths=found.paths.checked())


def _from_npy(data: bytes, options: ReadOptions) -> PathSet:
    if options.decimal is not None:
        raise InvalidRequest.at("/decimal", "applies to CSV, but this is a .npy file")
    if options.times is True:
        raise InvalidRequest.at("/times", "a .npy file has no labels; list the times instead")
    transpose, header, index = options.transpose, options.header, options.index
    array = _npy_array(data)[int(bool(header)) :, int(bool(index)) :]
    paths = check_paths(array.swapaxes(0, 1) if transpose else array)
    underlying = paths[:, :, 0].T if transpose else paths[:, :, 0]
    refuse_labels(underlying, transpose=transpose, header=header is None, index=index is None)
    check_count(paths.shape[2], options)
    return PathSet(paths)


def _npy_array(data: bytes) -> NDArray[np.generic]:
    """A view of the file's array of real numbers, with two or three axes.

    `numpy.load` would allocate whatever shape the header claims; this allocates nothing.
    """
    stream = io.BytesIO(data[:_HEADER_BYTES])
    readers = {
        (1, 0): npy_format.read_array_header_1_0,
        (2, 0): npy_format.read_array_header_2_0,
        (3, 0): npy_format.read_array_header_2_0,  # differs only for names of fields
    }
    try:
        shape, fortran_order, dtype = readers[npy_format.read_magic(stream)](stream)
    except Exception as error:  # NumPy evaluates the header, and passes on whatever that raises
        raise refusal("the .npy header is damaged; write the file again with numpy.save") from error
    if dtype.hasobject:
        raise refusal(
            "the .npy file holds pickled Python objects, which are never loaded; "
            "save a float array whose paths all have the same length"
        )
    shape = tuple(map(int, shape))
    check_layout(shape, dtype)
    expected, present = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
    if present != expected:
        cause = "it is cut short" if present < expected else "it must hold just one array"
        raise refusal(
            f"the .npy file has {present:,} bytes of data where its shape {shape} needs "
            f"{expected:,}: {cause}"
        )
    values = np.frombuffer(data, dtype=dtype, offset=stream.tell())
    return values.reshape(shape, order="F" if fortran_order else "C")


def _from_workbook(data: bytes, options: ReadOptions) -> PathSet:
    """The paths on one worksheet, or on several that are the channels of one set.

    Sheets with too few cells to hold paths, such as a description, are left out.
    """
    sheets = {each.name: each.rows for each in sheets_of(data)}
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
    sets = [_read_sheet(name, sheets[name], own, len(names) > 1) for name in names]
    first, notes = sets[0].paths, list(sets[0].paths.notes)
    if options.sheet is None and (others := [n for n in sheets if n not in names and sizes[n]]):
        notes.append(f"Left out, as too small for paths: sheet {', '.join(map(quoted, others))}.")
    if len(sets) == 1:
        return replace(first, notes=notes)
    if not all(_is_channel_of(each, sets[0]) for each in sets):
        raise InvalidRequest.at(
            "/sheet",
            f"the sheets {listed} differ in their paths or times, so they are not the channels of "
            "one set. Set sheet to the name of one",
        )
    values = np.concatenate([_in_order_of(each, sets[0]) for each in sets], axis=2)
    if options.channels is None and not np.ptp(values[0, 0]):
        raise InvalidRequest.at(
            "/channels",
            f"the sheets {listed} have the same start. Set channels={len(sets)} if they are "
            f"{len(sets)} prices on the same paths, or set sheet to the name of one",
        )
    check_count(len(sets), options)
    notes.insert(0, note_on(len(sets), names, "the sheets"))
    return replace(first, values=values, names=names, notes=notes)


def _is_channel_of(sheet: LabelledPaths, first: LabelledPaths) -> bool:
    """Whether a sheet has one channel, with as many paths as the first and the same times."""
    own, other = sheet.paths, first.paths
    return (
        own.values.shape == (*other.values.shape[:2], 1)
        and (own.times, own.calendar) == (other.times, other.calendar)
        and (sheet.dates is None or first.dates is None or np.array_equal(sheet.dates, first.dates))
    )


def _in_order_of(sheet: LabelledPaths, first: LabelledPaths) -> NDArray[np.float64]:
    """The sheet's values, in the first sheet's order of paths if both have the same labels."""
    order = sheet.ids.order_of(first.ids) if sheet.ids and first.ids else None
    return sheet.paths.values if order is None else sheet.paths.values[order]


def _read_sheet(name: str, rows: list[Row], options: ReadOptions, several: bool) -> LabelledPaths:
    """Read a worksheet's rows as lines of text with tabs. A fault names the sheet."""

    def text(cell: str) -> str:
        if isinstance(cell, Number):
            return cell.replace(".", options.decimal or ".")
        return " ".join(cell.replace('"', "'").split())

    lines = (TextLine(row.number, "\t".join(map(text, row.cells))) for row in rows)
    try:
        return _from_lines(lines, options, "\t")
    except InvalidRequest as error:
        advice = ". To read one sheet alone, set sheet to its name" * several
        faults = (
            FieldError(at, f"sheet {quoted(name)}: {why}{advice}") for at, why in error.errors
        )
        raise InvalidRequest(faults) from None
