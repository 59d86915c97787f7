"""NumPy's `.npy` format, read without trusting its header."""

import io
import math

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from roughstop.pathfiles.arrays import check_layout, refusal

NPY_MAGIC = b"\x93NUMPY"

_HEADER_BYTES = 2**14


def read_npy(data: bytes) -> NDArray[np.generic]:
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
