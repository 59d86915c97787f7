"""From the bytes of a file to checked paths."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from roughstop.errors import InvalidRequest
from roughstop.pathfiles.arrays import check_paths, refusal
from roughstop.pathfiles.channels import check_count
from roughstop.pathfiles.labels import refuse_labels
from roughstop.pathfiles.lines import Line, read_lines
from roughstop.pathfiles.long import read_long
from roughstop.pathfiles.npy import NPY_MAGIC, read_npy
from roughstop.pathfiles.options import Options
from roughstop.pathfiles.pathset import PathSet
from roughstop.pathfiles.sheets import read_workbook
from roughstop.pathfiles.table import read_table
from roughstop.pathfiles.wide import read_wide
from roughstop.tables.workbook import XLSX_MAGIC

MAX_BYTES = 256 * 2**20

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old format",
    b"\x1f\x8b": "compressed with gzip",
    b"\x80": "a pickle, which is never loaded",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"[[": "JSON",
    b'{"': "JSON",
}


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
        index: the same for the first column.
        decimal: the decimal mark of a CSV file, "." or ",".
        channels: how many prices each path has.
        times: those of the points; or whether the file's labels hold them.
        day_first: the order of dates such as 03/04/2027.
        sheet: the one sheet of a workbook to read.

    Raises:
        InvalidRequest: naming the cause and its row and column, or the option to set.

    >>> paths = read_path_set(b"gas 0,gas 1,gas 4,coal 0,coal 1,coal 4\\n" + b"3,4,5,9,8,7\\n" * 16)
    >>> paths.values.shape, paths.times, paths.names
    ((16, 3, 2), (0.0, 0.25, 1.0), ('gas', 'coal'))
    """
    layout = Options(transpose=transpose, header=header, index=index, decimal=decimal)
    return _read(
        data, replace(layout, channels=channels, times=times, day_first=day_first, sheet=sheet)
    )


def read_paths(
    data: bytes,
    *,
    transpose: bool = False,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    channels: int | None = None,
) -> NDArray[np.float64]:
    """The values [paths, points, channels] of `read_path_set`. It warns if their times are uneven.

    >>> read_paths(b"t0;t1\\n" + b"100;101,5\\n" * 16)[0].tolist()
    [[100.0], [101.5]]
    """
    layout = Options(transpose=transpose, header=header, index=index, decimal=decimal)
    paths = _read(data, replace(layout, channels=channels, keeps_times=False))
    if paths.times:
        warnings.warn(
            "the file's times are uneven, but an array is priced as evenly spaced; "
            "roughstop.pathfiles.read_path_set keeps them",
            stacklevel=2,
        )
    return paths.values


def _read(data: bytes, options: Options) -> PathSet:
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
        paths = read_workbook(data, options, _from_lines).checked()
    elif data.startswith(NPY_MAGIC):
        paths = _from_npy(data, options)
    else:
        paths = _from_lines(read_lines(data), options)
    if options.times is None or isinstance(options.times, bool):
        return paths
    return replace(paths, times=options.times).checked()


def _from_lines(lines: Iterator[Line], options: Options, separator: str | None = None) -> PathSet:
    table = read_table(lines, options, separator)
    return (read_long(table, options) or read_wide(table, options)).checked()


def _from_npy(data: bytes, options: Options) -> PathSet:
    if options.decimal is not None:
        raise InvalidRequest.at("/decimal", "applies to CSV, but this is a .npy file")
    if options.times is True:
        raise InvalidRequest.at("/times", "a .npy file has no labels; list the times instead")
    transpose, header, index = options.transpose, options.header, options.index
    array = read_npy(data)[int(bool(header)) :, int(bool(index)) :]
    paths = check_paths(array.swapaxes(0, 1) if transpose else array)
    underlying = paths[:, :, 0].T if transpose else paths[:, :, 0]
    refuse_labels(underlying, transpose=transpose, header=header is None, index=index is None)
    check_count(paths.shape[2], options)
    return PathSet(paths)
