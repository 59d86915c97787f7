"""The market's forward curve, with a history's pattern laid over it."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from references.histories import WEEK, as_history, prices
from tests.roughstop.history.test_history import CALM, ROUGH, fitted
from tests.support.library import codes, row

QUIET = ROUGH | {"sigma": 0.03}
HISTORY = as_history(prices(QUIET, 140, 1, season=0))  # up to 19 May 2024
MONTHS = {"2024-07-01": 90.0, "2024-06-01": 70.0, "2024-08-01": 40.0, "2027-01-01": 55.0}


def given(quotes, shape="pattern", history=HISTORY, **model):
    curve = [{"time": time, "value": value} for time, value in quotes.items()]
    return fitted(history, CALM | QUIET | model | {"forward_curve": curve, "curve_shape": shape})


def curve_of(result):
    return pd.Series({p["time"]: p["value"] for p in result.market["model"]["forward_curve"]})


@pytest.mark.parametrize("more", [{}, {"sinh_scale": 30}])
def test_each_quote_is_the_mean_of_its_period(more):
    curve = curve_of(result := given(MONTHS, **more))
    for first, last, quote in [
        ("2024-05-25", "2024-05-31", 70),
        ("2024-06-01", "2024-06-30", 70),
        ("2024-07-01", "2024-07-31", 90),
        ("2024-08-01", "2026-12-31", 40),
        ("2027-01-01", "2027-01-07", 55),
    ]:
        assert curve[first:last].mean() == pytest.approx(quote, rel=1e-5)
    assert not {"coarse_curve", "curve_from_history"} & set(codes(result))
    forward = {"payoff": "identity", "maturity": "2024-07-07", "exercise": "european"}
    assert row(result.market | forward).european.value == pytest.approx(curve["2024-07-07"])


def test_the_week_keeps_its_ratios_or_with_a_sinh_its_differences():
    assert date.fromisoformat("2024-07-01").weekday() == 0
    logs = np.log(curve_of(given(MONTHS))["2024-07-01":"2024-07-07"].to_numpy())
    assert logs - logs.mean() == pytest.approx(WEEK, abs=0.02)
    week = curve_of(given({"2024-06-01": -5.0}, sinh_scale=30))["2024-07-01":"2024-07-07"]
    assert week.to_numpy() + 5 == pytest.approx(60 * (np.exp(WEEK) - np.exp(WEEK).mean()), abs=1.2)


def test_daily_quotes_stay_as_they_are():
    quotes = {f"2024-06-{day:02}": 50.0 + day for day in range(1, 31)}
    assert curve_of(given(quotes))["2024-06-01":"2024-06-29"].tolist() == list(range(51, 80))


def test_a_month_of_hours_begins_at_midnight():
    start, hours = datetime.fromisoformat("2027-01-04"), np.arange(504)
    values = (50 + 20 * (hours % 24 > 17)) * np.random.default_rng(2).lognormal(0, 0.01, 504)
    history = [{"time": start + timedelta(hours=i), "value": x} for i, x in enumerate(values)]
    curve = curve_of(given({"2027-02-01": 60.0, "2027-03-01": 30.0}, history=history))
    assert curve["2027-02-01":"2027-02-28T23:59"].mean() == pytest.approx(60, rel=1e-5)
    assert curve["2027-03-01T03:00:00"] == pytest.approx(30 * 50 / 55, rel=0.03)


def test_quotes_may_be_in_years():
    history = [{"time": day / 365, "value": each["value"]} for day, each in enumerate(HISTORY)]
    curve = curve_of(given({0.0: 70.0, 10 / 365: 90.0, 30 / 365: 40.0}, history=history))
    assert [curve.iloc[:10].mean(), curve.iloc[10:30].mean()] == pytest.approx([70, 90], rel=1e-5)


@pytest.mark.parametrize("shape", ["linear", "steps"])
def test_a_curve_that_lacks_a_marked_pattern_is_warned_of(shape):
    assert "coarse_curve" in codes(given(MONTHS, shape))
    daily = {f"2024-06-{day:02}": 50.0 for day in range(1, 31)}
    assert "coarse_curve" not in codes(given(daily, shape))
    even = as_history([each["value"] / np.exp(WEEK[day % 7]) for day, each in enumerate(HISTORY)])
    assert "coarse_curve" not in codes(given(MONTHS, shape, even))
