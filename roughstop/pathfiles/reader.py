"""From the bytes of a file to checked paths."""

import numpy as np
from numpy.typing import NDArray

from roughstop.errors import InvalidRequest
from roughstop.pathfiles.arrays import check_paths, refusal
from roughstop.pathfiles.labels import refuse_labels, without_labels
from roughstop.pathfiles.npy import NPY_MAGIC, read_npy
from roughstop.pathfiles.table import read_table

MAX_BYTES = 256 * 2**20

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\x80": "a pickle, which is never loaded",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"[[": "JSON",
    b'{"': "JSON",
}


def read_paths(
    data: bytes,
    *,
    transpose: bool = False,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
) -> NDArray[np.float64]:
    """Read a `.npy` or CSV file as [paths, points, channels].

    An option left at None is worked out from the file, and asked for where that is ambiguous.
    Rows and columns of text around the numbers are left out whatever the options say.

    Args:
        transpose: each column is a path, where by default each row is.
        header: whether the file's first row labels the columns, even though it holds numbers.
        index: whether the file's first column labels the rows, even though it holds numbers.
        decimal: the decimal mark of a CSV file, "." or ",".

    Raises:
        InvalidRequest: naming the cause and its row and column, or the option to set.

    >>> read_paths(b"t0;t1\\n" + b"100;101,5\\n" * 16)[0].tolist()
    [[100.0], [101.5]]
    """
    if len(data) > MAX_BYTES:
        raise refusal(
            f"the file has {len(data):,} bytes; the limit is {MAX_BYTES // 2**20} MiB. "
            "A float32 .npy file is about a fifth of the size of CSV"
        )
    if decimal not in (None, ".", ","):
        raise InvalidRequest.at("/decimal", f'must be "." or ",", not {decimal!r}')
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise refusal(f"the file is {kind}; save the paths as CSV or with numpy.save")
    if not data.startswith(NPY_MAGIC):
        table = read_table(data, header=header, index=index, decimal=decimal)
        return check_paths(without_labels(table, transpose=transpose, header=header, index=index))

    if decimal is not None:
        raise InvalidRequest.at("/decimal", "applies to CSV, but this is a .npy file")
    array = read_npy(data)[int(bool(header)) :, int(bool(index)) :]
    paths = check_paths(array.swapaxes(0, 1) if transpose else array)
    underlying = paths[:, :, 0].T if transpose else paths[:, :, 0]
    refuse_labels(underlying, transpose=transpose, header=header is None, index=index is None)
    return paths
