"""`.npy` files, and arrays given directly."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roughstop.errors import InvalidRequest
from roughstop.pathfiles import check_paths, read_paths

CUBE = np.random.default_rng(0).normal(100, 10, size=(20, 6, 3))


def npy(array, version=None):
    stream = io.BytesIO()
    np.lib.format.write_array(stream, np.asarray(array), version)
    return stream.getvalue()


def with_header(text):
    return b"\x93NUMPY\x01\x00" + len(text).to_bytes(2, "little") + text.encode() + bytes(64)


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<f2", "<i4", "u1"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_layouts(dtype, order, version):
    array = CUBE.astype(dtype, order=order)
    result = read_paths(npy(array, version))
    assert (result.dtype, result.flags.c_contiguous) == (np.float64, True)
    np.testing.assert_array_equal(result, array)


def test_two_axes_and_transposed(paths):
    np.testing.assert_array_equal(read_paths(npy(paths)), paths[:, :, None])
    np.testing.assert_array_equal(read_paths(npy(paths.T), transpose=True), paths[:, :, None])
    np.testing.assert_array_equal(read_paths(npy(CUBE.swapaxes(0, 1)), transpose=True), CUBE)


def test_labels_in_an_array_are_asked_about(refused, paths):
    timed = np.vstack([np.linspace(0, 1, 13), paths])
    numbered = np.column_stack([np.arange(40), paths])
    assert refused(npy(timed)).pointer == "/header"
    assert refused(npy(timed.T), transpose=True).pointer == "/index"
    assert refused(npy(numbered)).pointer == "/index"
    np.testing.assert_array_equal(read_paths(npy(timed), header=True)[:, :, 0], paths)
    np.testing.assert_array_equal(read_paths(npy(timed), header=False)[:, :, 0], timed)
    np.testing.assert_array_equal(read_paths(npy(numbered), index=True)[:, :, 0], paths)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (npy(np.array([[1.0], [1.0, 2.0]], dtype=object)), "pickled"),
        (npy(CUBE)[:-8], "cut short"),
        (npy(CUBE) * 2, "just one array"),
        (npy(CUBE)[:20], "damaged"),
        (b"\x93NUMPY", "damaged"),
        (b"\x93NUMPY\x09\x00" + npy(CUBE)[8:], "damaged"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff{", "damaged"),
        (with_header("(" * 5000), "damaged"),
        (with_header("print('hello')"), "damaged"),
        (with_header("{'descr':'<f8','fortran_order':False,'shape':(8000,8000)}"), "cut short"),
        (with_header(f"{{'descr':'<f8','fortran_order':False,'shape':({2**70},0)}}"), "limit"),
        (with_header("{'descr':'<f8','fortran_order':False,'shape':(-2,-4)}"), "shape"),
        (with_header("{'descr':('<f8',(2,)),'fortran_order':False,'shape':(2,2)}"), "real"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_npy_files(refused, data, cause):
    assert cause in refused(data).detail


def test_decimal_is_not_ignored(refused):
    assert refused(npy(CUBE), decimal=",").pointer == "/decimal"


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(position=st.integers(6, 127), byte=st.integers(0, 255))
def test_a_damaged_header_is_read_or_refused(position, byte):
    data = bytearray(npy(CUBE))
    data[position] = byte
    try:
        result = read_paths(bytes(data))
    except InvalidRequest:
        return
    assert result.size == CUBE.size


def spoiled(value):
    array = CUBE.copy()
    array[7, 2, 1] = value
    return array


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (spoiled(np.nan), "path 7, point 2, channel 1 (counting from 0) is nan"),
        (spoiled(-np.inf), "path 7, point 2, channel 1"),
        (spoiled(1e300), "within ±1e+15"),
        (CUBE[:15], "at least 16 paths"),
        (CUBE[:0], "at least 16 paths"),
        (CUBE[:, :1], "at least 2 points"),
        (np.ones((20, 5, 8)), "8 channels"),
        (np.ones((20, 5, 0)), "0 channels"),
        (np.ones(100), "paths × points"),
        (np.ones((20, 5, 1, 1)), "paths × points"),
        (CUBE + 1j, "real numbers"),
        (CUBE > 100, "real numbers"),
        (CUBE.astype(str), "real numbers"),
        (np.vstack([np.full(20, 100.0), CUBE[:, :, 0].T]), "swapped"),
    ],
)
def test_bad_arrays_directly_and_as_files(refused, array, cause):
    with pytest.raises(InvalidRequest) as caught:
        check_paths(array)
    assert cause in str(caught.value)
    assert cause in refused(npy(array)).detail


def test_lists_and_masks():
    np.testing.assert_array_equal(check_paths(CUBE.tolist()), CUBE)
    with pytest.raises(InvalidRequest, match="one array"):
        check_paths([[1.0, 2.0]] * 20 + [[1.0]])
    with pytest.raises(InvalidRequest, match="masked"):
        check_paths(np.ma.masked_greater(CUBE, 110))
