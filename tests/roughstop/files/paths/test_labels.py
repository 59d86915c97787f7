"""A header or an index is never read as prices, and prices are never dropped as one."""

import numpy as np
import pandas as pd
import pytest

from roughstop.pathfiles import read_paths

TIMES = {
    "none": None,
    "from 0": range(13),
    "from 1": range(1, 14),
    "years": np.linspace(0, 1, 13),
    "rounded years": np.linspace(0, 1, 13).round(2),
    "days": range(0, 390, 30),
    "names": [f"t{j}" for j in range(13)],
    "dates": pd.date_range("2026-01-01", periods=13),
    "dotted dates": pd.date_range("2026-01-01", periods=13).strftime("%d.%m.%Y"),
}
NUMBERS = {
    "none": None,
    "from 0": range(40),
    "from 1": range(1, 41),
    "names": [f"path {i}" for i in range(40)],
}


def labelled(paths, times=None, numbers=None, *, transpose=False, **options):
    frame = pd.DataFrame(paths, columns=times, index=numbers)
    header, index = times is not None, numbers is not None
    if transpose:
        frame, header, index = frame.T, index, header
    return frame.to_csv(header=header, index=index, **options)


def read(text, **options):
    return read_paths(text.encode(), **options)[:, :, 0]


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("transpose", [False, True])
def test_labels_are_found_and_may_be_declared(paths, times, transpose):
    for numbers in NUMBERS.values():
        text = labelled(paths, TIMES[times], numbers, transpose=transpose)
        np.testing.assert_array_equal(read(text, transpose=transpose), paths)
        np.testing.assert_array_equal(read("A title\n" + text, transpose=transpose), paths)
        declared = [TIMES[times] is not None, numbers is not None]
        header, index = declared[::-1] if transpose else declared
        result = read(text, transpose=transpose, header=header, index=index)
        np.testing.assert_array_equal(result, paths)


@pytest.mark.parametrize("corner", ["path", "t", "Szenario", "0"])
@pytest.mark.parametrize("times", ["from 0", "years", "names"])
def test_a_named_index_in_a_german_spreadsheet(paths, corner, times):
    text = labelled(paths, TIMES[times], range(1, 41), index_label=corner, sep=";", decimal=",")
    if corner == "t" and times == "names":
        np.testing.assert_array_equal(read(text, index=True), paths)
    else:
        np.testing.assert_array_equal(read(text), paths)


def test_a_shuffled_pandas_index_saved_twice(paths):
    frame = pd.DataFrame(paths, index=np.random.default_rng(1).permutation(400)[:40])
    np.testing.assert_array_equal(read(frame.to_csv()), paths)
    np.testing.assert_array_equal(read(frame.reset_index(names="Unnamed: 0").to_csv()), paths)


def test_a_header_without_a_corner_as_r_writes_it(paths):
    text = labelled(paths, TIMES["names"], range(1, 41), index_label=False, sep=" ")
    np.testing.assert_array_equal(read(text), paths)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("numbers", [None, range(40)])
@pytest.mark.parametrize("times", [np.linspace(0, 1, 13) ** 2, np.linspace(1, 0, 13)])
def test_uneven_or_falling_times_are_asked_about(refused, paths, transpose, numbers, times):
    option = "index" if transpose else "header"
    text = labelled(paths, times, numbers, transpose=transpose)
    error = refused(text, transpose=transpose)
    assert error.pointer == f"/{option}"
    assert "evenly spaced" in error.detail
    np.testing.assert_array_equal(read(text, transpose=transpose, **{option: True}), paths)


def test_whole_starting_prices_are_asked_about(refused):
    steps = np.random.default_rng(0).normal(size=(40, 9))
    steps[:, 0] = np.arange(80, 120)
    paths = steps.cumsum(axis=1)
    error = refused(labelled(paths))
    assert error.pointer == "/index"
    assert "column 1 (80, 81, 82, 83, …)" in error.detail
    np.testing.assert_array_equal(read(labelled(paths), index=False), paths)
    np.testing.assert_array_equal(read(labelled(paths), index=True), paths[:, 1:])
    assert "column 2 (80," in refused(labelled(paths, None, range(40)), index=True).detail


def test_an_integer_walk_that_counts_is_asked_about(refused):
    paths = np.random.default_rng(0).choice([-1, 1], size=(40, 5)).cumsum(axis=1)
    paths = paths - paths[:, :1]
    paths[0] = range(5)
    assert refused(labelled(paths)).pointer == "/header"
    np.testing.assert_array_equal(read(labelled(paths), header=False), paths)


@pytest.mark.parametrize("transpose", [False, True])
def test_straight_paths_are_told_from_times(refused, transpose):
    times = np.linspace(0, 1, 13)
    paths = np.outer(np.random.default_rng(0).normal(size=40), times)
    for labels in (None, range(13)):
        text = labelled(paths, labels, transpose=transpose)
        np.testing.assert_array_equal(read(text, transpose=transpose), paths)
    text = labelled(paths, times, transpose=transpose)
    assert "may hold times" in refused(text, transpose=transpose).detail


def test_paths_without_volatility_are_kept(refused):
    paths = np.tile(np.linspace(100, 106, 13), (40, 1))
    np.testing.assert_array_equal(read(labelled(paths)), paths)
    assert refused(labelled(paths, TIMES["years"])).pointer == "/header"


def test_a_gap_in_the_first_cell_of_a_rising_path_drops_no_column(refused):
    paths = np.outer(np.random.default_rng(0).normal(size=40), np.linspace(0, 1, 13))
    paths[0] = np.linspace(0, 1, 13)
    paths[0, 0] = np.nan
    assert "column 1" in refused(labelled(paths)).detail


@pytest.mark.parametrize("points", [2, 3, 5, 30])
def test_clean_files_are_read_unchanged_and_without_a_question(points):
    """By exchangeability about 1 such file in 64 at most draws a question; none of these does."""
    for seed in range(60):
        steps = np.random.default_rng(seed).normal(size=(64, points))
        steps[:, 0] = 100 * (seed % 2)
        paths = steps.cumsum(axis=1).round(2)
        text = "\n".join(",".join(map(str, path)) for path in paths)
        np.testing.assert_array_equal(read(text), paths)


@pytest.mark.parametrize("times", ["none", "from 0", "years", "names"])
@pytest.mark.parametrize("numbers", ["none", "from 0", "names"])
@pytest.mark.parametrize("transposed", [False, True])
def test_the_wrong_orientation_is_noticed(refused, times, numbers, transposed):
    steps = np.random.default_rng(0).normal(size=(40, 26))
    steps[:, 0] = 100
    labels = {"none": None, "from 0": range(26), "years": np.linspace(0, 1, 26)}
    labels["names"] = [f"t{j}" for j in range(26)]
    text = labelled(steps.cumsum(axis=1), labels[times], NUMBERS[numbers], transpose=transposed)
    assert "transpose=" in refused(text, transpose=not transposed).detail


def test_a_long_table_is_read(paths):
    frame = pd.DataFrame(paths).rename_axis(index="path", columns="time").stack().rename("price")
    np.testing.assert_array_equal(read(frame.to_csv()), paths)
    np.testing.assert_array_equal(read(frame.to_csv(header=False), index=True), paths)


def test_summaries_are_refused_and_trailing_numbers_left_out(refused, paths):
    frame = pd.DataFrame(paths, index=NUMBERS["names"], columns=TIMES["names"])
    assert "column 15 is labelled 'Mean'" in refused(frame.assign(Mean=1.5).to_csv()).detail
    np.testing.assert_array_equal(read(frame.assign(n=range(40)).to_csv()), paths)
    frame.loc["Total"] = frame.sum()
    assert "row 42 is labelled 'Total'" in refused(frame.to_csv()).detail


def test_a_first_path_that_jumps_once_half_way_is_no_header():
    jumps = np.random.default_rng(0).normal(size=(40, 4)).round(2)
    jumps[:, 0], jumps[0, 1:] = 100, [0, 1.5, 0]
    np.testing.assert_array_equal(read(labelled(jumps.cumsum(1))), jumps.cumsum(1))
