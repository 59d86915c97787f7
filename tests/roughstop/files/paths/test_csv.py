"""CSV as people save it gives the numbers of the clean file, or a message with the cause."""

import csv
import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roughstop.errors import InvalidRequest
from roughstop.files import text
from roughstop.files.paths import reader, table
from roughstop.pathfiles import read_paths


def clean(paths, **options):
    return pd.DataFrame(paths).to_csv(header=False, index=False, lineterminator="\n", **options)


def read(text, **options):
    return read_paths(text.encode(), **options)[:, :, 0]


def savetxt(paths, **options):
    stream = io.StringIO()
    np.savetxt(stream, paths, **options)
    return stream.getvalue()


def with_cell(paths, row, column, cell):
    cells = [line.split(",") for line in clean(paths).splitlines()]
    cells[row - 1][column - 1] = cell
    return "\n".join(map(",".join, cells))


SPELLINGS = {
    "clean": clean,
    "crlf": lambda p: clean(p).replace("\n", "\r\n"),
    "cr": lambda p: clean(p).replace("\n", "\r"),
    "no final newline": lambda p: clean(p).rstrip(),
    "dos end mark": lambda p: clean(p) + "\x1a",
    "semicolons": lambda p: clean(p, sep=";"),
    "semicolons and decimal commas": lambda p: clean(p, sep=";", decimal=","),
    "tabs": lambda p: clean(p, sep="\t"),
    "tabs and decimal commas": lambda p: clean(p, sep="\t", decimal=","),
    "bars": lambda p: clean(p, sep="|"),
    "spaces and decimal commas": lambda p: clean(p, sep=" ", decimal=","),
    "quoted decimal commas": lambda p: clean(p, decimal=","),
    "all quoted": lambda p: clean(p, quoting=csv.QUOTE_ALL),
    "padded": lambda p: clean(p).replace(",", " , "),
    "trailing separators": lambda p: clean(p).replace("\n", ",,\n"),
    "empty first column": lambda p: "".join(f",{line}\n" for line in clean(p).splitlines()),
    "blank rows": lambda p: "\n \n" + clean(p).replace("\n", "\n\n,,,\n"),
    "title": lambda p: "Simulated paths\n" + clean(p),
    "title with numbers": lambda p: "Run 7, H = 0.1, 2026\nseed,42\n\n" + clean(p),
    "padded title": lambda p: "paths" + "," * 12 + "\n" + clean(p),
    "code fence": lambda p: f"```csv\n{clean(p)}```\n",
    "excel hint": lambda p: "sep=;\n" + clean(p, sep=";", decimal=","),
    "savetxt": savetxt,
    "savetxt with header": lambda p: savetxt(p, delimiter=",", header="0,1,2", footer="end"),
    "aligned": lambda p: savetxt(p, fmt="%14.6f"),
    "fortran": lambda p: savetxt(p).replace("e", "D"),
    "unicode minus": lambda p: clean(p).replace("-", "−"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("transpose", [False, True])
def test_spellings_give_the_same_numbers(paths, spelling, transpose):
    text = SPELLINGS[spelling](paths.T if transpose else paths)
    np.testing.assert_array_equal(read(text, transpose=transpose), paths)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("title", ["", "Préis in €\n"])
def test_encodings(paths, encoding, title):
    result = read_paths((title + clean(paths)).encode(encoding))
    assert (result.dtype, result.flags.c_contiguous) == (np.float64, True)
    np.testing.assert_array_equal(result, paths[:, :, None])


@pytest.mark.parametrize(
    "row",
    [
        '"1,000.00","1,234.50",999.25',
        "1.000,00;1.234,50;999,25",
        "1 000,00;1\xa0234,50;999,25",
        "1'000.00;1'234.50;999.25",
    ],
)
def test_thousands(row):
    assert read(f"{row}\n" * 16).tolist() == [[1000, 1234.5, 999.25]] * 16


@pytest.mark.parametrize(
    ("row", "small", "large"), [("1,000\t1,234", ",", "."), ("1.000;1.234", ".", ",")]
)
def test_a_mark_before_three_digits_is_asked_about(refused, row, small, large):
    text = f"{row}\n" * 16
    error = refused(text)
    assert error.pointer == "/decimal"
    assert "row 1, column 1" in error.detail
    assert read(text, decimal=small)[0].tolist() == [1, 1.234]
    assert read(text, decimal=large)[0].tolist() == [1000, 1234]


def test_a_stray_decimal_point_is_not_taken_for_thousands(refused):
    error = refused("100;99,5\n" * 300 + "100;101.250\n")
    assert "row 301, column 2" in error.detail
    assert "decimal mark" in error.detail


def test_commas_inside_and_between_numbers(refused, paths):
    assert (
        "semicolons" in refused(savetxt(paths, fmt="%.2f", delimiter=",").replace(".", ",")).detail
    )


@pytest.mark.parametrize("cell", ["", "NaN", "nan", "-inf", "#N/A", "abc", "12%", "1e999", "1_0"])
@pytest.mark.parametrize(("row", "column"), [(1, 1), (1, 2), (1, 13), (2, 1), (7, 5), (40, 13)])
def test_a_bad_cell_is_refused_with_its_place(refused, paths, cell, row, column):
    assert f"row {row}, column {column}:" in refused(with_cell(paths, row, column, cell)).detail


def test_places_count_titles_blank_rows_and_the_index(refused, paths):
    many = pd.DataFrame(np.tile(paths, (100, 1)))
    many.iloc[3500, 4] = np.nan
    assert "row 3504, column 6: the cell is empty" in refused("Title\n\n" + many.to_csv()).detail


@pytest.mark.parametrize("row", [1, 2, 40])
@pytest.mark.parametrize(("cell", "values"), [("1.5,2.5", 14), ("", 12)])
def test_a_ragged_row(refused, paths, row, cell, values):
    detail = refused(with_cell(paths, row, 13, cell)).detail
    assert f"row {row}," in detail
    assert f"{values} values where the others have 13" in detail


def test_a_named_column_without_values_is_a_gap(refused, paths):
    text = pd.DataFrame(paths).add_prefix("t").assign(t13=np.nan).to_csv(index=False)
    assert "row 2, column 14" in refused(text).detail


def test_a_repeated_header_is_asked_about(refused, paths):
    text = pd.DataFrame(paths).add_prefix("t").to_csv(index=False)
    assert "row 42 repeats" in refused(text + text).detail
    np.testing.assert_array_equal(read(text + text, channels=1), np.tile(paths, (2, 1)))


def test_a_formatted_first_column_is_not_taken_for_labels(refused):
    assert "row 1, column 1: '$100'" in refused("$100,101.5,99.5\n" * 16).detail


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n,,\r\n", "empty"),
        (b"a,b\nc,d\n", "no numbers"),
        (b"100\n" * 50, "at least 2 points"),
        (b"100,101.5,99.5\n" * 15, "at least 16 paths"),
        (b"PK\x03\x04rest", ".xlsx"),
        (b"\x80\x04\x95", "pickle"),
        (b"[[1, 2], [3, 4]]", "JSON"),
        (bytes(range(256)), "binary"),
    ],
)
def test_what_is_no_set_of_paths(refused, data, cause):
    assert cause in refused(data).detail


def test_an_unknown_decimal_mark(refused):
    assert refused("1,2\n", decimal=";").pointer == "/decimal"


@pytest.mark.parametrize(
    ("module", "limit"),
    [
        (reader, "MAX_BYTES"),
        (table, "MAX_VALUES"),
        (text, "MAX_ROWS"),
        (text, "MAX_ROW_CHARACTERS"),
    ],
)
def test_limits(refused, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 20)
    assert "the limit" in refused(("100," * 9 + "1.5\n") * 30).detail


@pytest.mark.parametrize("transpose", [False, True])
def test_memory_follows_the_size_of_the_file(transpose):
    paths = np.random.default_rng(0).normal(size=(4096, 101))
    data = savetxt(paths.T if transpose else paths, delimiter=",").encode()
    tracemalloc.start()
    try:
        result = read_paths(data, transpose=transpose)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(result[:, :, 0], paths)
    assert peak < 1.5 * len(data)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    rows=st.lists(st.text('0123456789.,;\t "-eE#x\r\x1f', max_size=12), max_size=4),
    repeats=st.sampled_from([1, 20]),
    transpose=st.booleans(),
    header=st.none() | st.booleans(),
    index=st.none() | st.booleans(),
)
def test_any_text_is_read_or_refused(rows, repeats, **options):
    text = "\n".join(rows + rows[-1:] * repeats)
    try:
        result = read(text, **options)
    except InvalidRequest:
        return
    assert np.isfinite(result).all()


def test_needs_no_torch():
    script = "import sys, roughstop.pathfiles; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
