"""Uneven times are kept, and those of a calendar count as even."""

import io

import numpy as np
import pandas as pd
import pytest

from roughstop.errors import InvalidRequest
from roughstop.pathfiles import PathSet, read_path_set, read_paths
from tests.support.path_tables import DAYS, MONTHS, UNEVEN, prices

FRACTIONS = pytest.approx(np.array(DAYS) / 365, abs=1e-9)


def table(times, transpose=False, start=85):
    frame = pd.DataFrame(prices(40, len(times), [start])[:, :, 0], columns=times)
    return (frame.T if transpose else frame).to_csv().encode()


def fault_of(data, **options):
    with pytest.raises(InvalidRequest) as caught:
        read_path_set(data, **options)
    return caught.value.errors[0]


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    "times",
    [
        *(
            UNEVEN.strftime(form)
            for form in (
                *("%Y-%m-%d", "%Y/%m/%d", "X%Y.%m.%d", "%Y%m%d", "%Y-%m-%dT12:00:00+01:00"),
                *("%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y", "%-m/%-d/%y 0:00"),
                *("%d-%b-%y", "%d %B %Y", "%b %d, %Y", "price on %a %Y-%m-%d"),
            )
        ),
        [46388 + day for day in DAYS],
        DAYS,
        [f"day {day}" for day in DAYS],
        ["spot", *(f"T+{day}" for day in DAYS[1:])],
        ["today", "1d", "2d", "1w", "30d", "180d", "1y"],
    ],
    ids=lambda times: str(times[4]),
)
def test_uneven_times_are_kept(times, transpose):
    found = read_path_set(table(times, transpose), transpose=transpose)
    np.testing.assert_array_equal(found.values, prices(40, starts=[85]))
    assert found.times == FRACTIONS
    discarding = {"index" if transpose else "header": True}
    assert read_path_set(table(times, transpose), transpose=transpose, **discarding).times is None


@pytest.mark.parametrize(
    "times",
    [
        *(
            pd.date_range("2027-10-01", periods=15, freq=step)
            for step in ("h", "D", "W", "B", "MS", "ME", "BME", "QS", "YS")
        ),
        *(
            pd.date_range("2027-10-01", periods=15, freq="MS").strftime(form)
            for form in ("%Y-%m", "%Y%m", "%m/%Y", "%b-%y", "%B %Y", "%d/%m/%Y", "%m/%d/%Y")
        ),
        pd.date_range("2027-10-01", periods=9, freq="MS").strftime("%b"),
        pd.date_range("2027-10-28", periods=9).strftime("%b %d"),
        pd.date_range("2027-10-31", periods=9, freq="h", tz="Europe/Berlin"),
        pd.date_range("2027-10-01 20:00", periods=9, freq="h").strftime("%H:%M"),
        pd.period_range("2027Q3", periods=7, freq="Q"),
        pd.bdate_range("2027-03-01", periods=60).delete([19, 20]),
        ["spot", *MONTHS.date],
        ["S0", "S1", "S2", "S3", "ST"],
        ["0M", "6M", "1Y", "18M", "2Y"],
    ],
    ids=lambda times: str(times[2]),
)
def test_consecutive_dates_are_even(times):
    found = read_path_set(table(times))
    np.testing.assert_array_equal(found.values, prices(40, len(times), [85]))
    assert found.times is None


def test_months_are_reported_and_remembered():
    found = read_path_set(table(MONTHS))
    assert found.notes == ["The dates are consecutive months, and were taken as evenly spaced."]
    assert found.calendar == pytest.approx((MONTHS - MONTHS[0]).days / 181)
    assert read_path_set(table(MONTHS.delete(3))).times is not None


@pytest.mark.parametrize("times", [UNEVEN.date, [f"t{day}" for day in DAYS]])
def test_points_are_sorted_by_their_times(times):
    frame = pd.DataFrame(prices(40, starts=[85])[:, :, 0], columns=times)
    for order in (slice(None, None, -1), [0, 1, 5, 2, 4, 6, 3]):
        found = read_path_set(frame.iloc[:, order].to_csv().encode())
        np.testing.assert_array_equal(found.values[:, :, 0], frame)
        assert found.times == FRACTIONS


def test_a_day_and_a_month_that_could_be_swapped():
    data = table(["01/01/2027", "02/03/2027", "04/06/2027", "11/12/2027"])
    assert fault_of(data).pointer == "/day_first"
    assert read_path_set(data, day_first=True).times[1] == pytest.approx(60 / 344)
    assert read_path_set(data, day_first=False).times[1] == pytest.approx(33 / 315)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["spot", *UNEVEN.date], "'spot' in row 1 is no time"),
        ([*MONTHS.date, "hedge"], "'hedge' in row 1 is no time"),
        (MONTHS.date[[0, 1, 2, 2, 3, 4, 5]], "'2027-03-01' stands twice"),
        (MONTHS.date[::-1], "do not rise"),
    ],
)
def test_times_that_make_no_sense_are_asked_about(times, words):
    detail = fault_of(table(times)).detail
    assert words in detail
    assert "times=false" in detail
    assert read_path_set(table(times), times=False).values.shape[1] == len(times)


@pytest.mark.parametrize("transpose", [False, True])
def test_a_first_line_that_may_be_a_path_is_asked_about(transpose):
    lines = np.vstack([DAYS, prices(40, starts=[0])[:, :, 0]])
    lines[1:, 2] = -np.abs(lines[1:, 2]) * np.sign(lines[1:, 1])
    data = pd.DataFrame(lines.T if transpose else lines).to_csv(index=False, header=False).encode()
    assert "times=true" in fault_of(data, transpose=transpose).detail
    found = read_path_set(data, transpose=transpose, times=True)
    assert (found.times, len(found.values)) == (FRACTIONS, 40)


def test_times_may_be_listed():
    np.save(file := io.BytesIO(), prices())
    assert read_path_set(file.getvalue(), times=DAYS).times == FRACTIONS
    assert read_path_set(table(MONTHS), times=DAYS).times == FRACTIONS


@pytest.mark.parametrize("times", [DAYS[1:], DAYS[::-1], [0] * 7, [*DAYS[:6], np.nan], "abcdefg"])
def test_bad_times(times):
    with pytest.raises(InvalidRequest, match="/times"):
        PathSet(prices(), times).checked()


def test_an_array_cannot_hold_them_and_says_so():
    with pytest.warns(UserWarning, match="read_path_set keeps them"):
        assert type(read_paths(table(UNEVEN))) is np.ndarray
