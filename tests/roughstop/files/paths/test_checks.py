"""A table that reads without a fault, but means other paths, is read rightly or asked about."""

import numpy as np
import pandas as pd
import pytest

from roughstop.errors import InvalidRequest
from roughstop.pathfiles import read_path_set
from tests.support.path_tables import MONTHS, frames, prices, two_headers, workbook

VALUES = prices()


def read(frame, **options):
    return read_path_set(frame.to_csv().encode(), **options)


def headed(labels):
    return pd.DataFrame(prices(points=len(labels))[:, :, 0], columns=labels)


@pytest.mark.parametrize("start", [0, 1], ids=["common start", "without today"])
@pytest.mark.parametrize(
    "times",
    [
        {"date": ["2027-01-01", "2027-01-02"], "hour": range(1, 25)},
        {"year": [2027, 2028], "month": MONTHS.strftime("%b")},
    ],
    ids=["hours", "months"],
)
def test_a_time_in_two_labels_is_not_taken_for_channels(times, start):
    columns = pd.MultiIndex.from_product(times.values(), names=times)
    values = prices(points=len(columns) + start)[:, start:, 0]
    wide = pd.DataFrame(values, columns=columns.set_names([None, None]))
    joined = wide.set_axis(
        [f"D{a + 1}H{b + 1}" for a, b in zip(*columns.codes, strict=True)], axis=1
    )
    rows = wide.rename_axis(index="path", columns=list(times)).stack([0, 1]).rename("price")
    for frame, transpose in [(wide, False), (wide.T, True), (joined, False), (rows, False)]:
        with pytest.raises(InvalidRequest, match="a part of the time"):
            read(frame, transpose=transpose)
    found = read(rows, channels=2).values
    np.testing.assert_array_equal(found, values.reshape(24, 2, -1).transpose(0, 2, 1))


def test_forwards_for_two_months_are_channels():
    found = read(two_headers(VALUES, [f"t{step}" for step in range(7)], ["Jan-28", "Feb-28"]))
    np.testing.assert_array_equal(found.values, VALUES)


@pytest.mark.parametrize("prefix", ["", "path "])
@pytest.mark.parametrize("layout", [lambda f: f, lambda f: f.stack().rename("price")])
def test_sheets_are_matched_by_their_paths_labels(layout, prefix):
    power, gas = (
        each.rename(lambda n: f"{prefix}{n}" if prefix else n).rename_axis("path", axis=0)
        for each in frames(VALUES, MONTHS.rename("date")).values()
    )
    sheets = {"power": layout(power), "gas": layout(gas.sort_values(MONTHS[-1]))}
    np.testing.assert_array_equal(read_path_set(workbook(sheets)).values, VALUES)


def test_sheets_on_other_dates_are_no_channels():
    power, gas = frames(VALUES, pd.date_range("2027-01-01", periods=7)).values()
    with pytest.raises(InvalidRequest, match="differ in their paths or times"):
        read_path_set(workbook({"power": power, "gas": gas.shift(1, freq="D", axis=1)}))


def test_tables_beside_each_other_in_different_orders():
    power, gas = frames(VALUES, MONTHS.date).values()
    left, right = (each.to_csv(index_label="path").split() for each in (power, gas[::-1]))
    with pytest.raises(InvalidRequest, match="different orders"):
        read_path_set("\n".join(map(",,".join, zip(left, right, strict=True))).encode())


@pytest.mark.parametrize("transpose", [False, True])
def test_a_line_that_is_labelled_unlike_the_paths(transpose):
    frame = headed(MONTHS).rename("path {}".format)
    frame.loc["Forward"] = frame.mean()
    notes = read(frame.T if transpose else frame, transpose=transpose).notes
    assert notes[0].endswith(": 'Forward'.")
    frame.loc["Average:"] = frame.mean()
    with pytest.raises(InvalidRequest, match="'Average:', so it is not part of a path"):
        read(frame.T if transpose else frame, transpose=transpose)


def test_paths_without_a_common_start_show_their_orientation_by_their_labels():
    values = prices(points=31)[:, 1:, 0]
    frame = pd.DataFrame(values.T).add_prefix("Sim ")
    with pytest.raises(InvalidRequest, match="Set transpose=true"):
        read(frame)
    np.testing.assert_array_equal(read(frame, transpose=True).values[:, :, 0], values)
    assert read(frame, times=False).values.shape == (30, 24, 1)


def test_paths_that_seem_reversed_get_a_note():
    data = pd.DataFrame(VALUES[:, ::-1, 0]).to_csv(header=False, index=False).encode()
    assert "end together" in read_path_set(data).notes[0]


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["t=0", "t=.25", "t=.5", "t=.75", "t=1"], None),
        (["day 0", "day 250", "day 500", "day 1,000"], (0, 0.25, 0.5, 1)),
        (["t=0", "t=0,250", "t=0,500", "t=1,000"], (0, 0.25, 0.5, 1)),
        (["t0", "1 hour", "2 hours", "4 hours"], (0, 0.25, 0.5, 1)),
        (["t0", "t1", "t2", "t4 (expiry)"], (0, 0.25, 0.5, 1)),
    ],
)
def test_numbers_within_labels(labels, times):
    found = read(frame := headed(labels))
    np.testing.assert_array_equal(found.values[:, :, 0], frame)
    assert found.times == times


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["0min", "15min", "30min", "45min", "1h"], "different units"),
        (["Spot", "D+1", "W+2", "M+3"], "different units"),
        (["930", "1000", "1030", "1100"], "codes"),
        (["2711", "2712", "2801", "2802"], "codes"),
        (["t0", "t1", "t2", "t3", "P95"], "'P95' in row 1 is unlike"),
    ],
)
def test_numbers_that_are_no_times(labels, words):
    with pytest.raises(InvalidRequest, match=words):
        read(frame := headed(labels))
    found = read(frame, times=range(len(labels)))
    np.testing.assert_array_equal(found.values[:, :, 0], frame)
