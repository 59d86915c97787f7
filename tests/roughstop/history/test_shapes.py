"""The shape of a day, which changes with the season."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import roughstop
from roughstop.schema.forwards import Pattern
from tests.roughstop.history.test_history import CALM, ROUGH, fitted
from tests.support.library import codes, row

LINK = [{"factor": x, "price": price} for x, price in ((-1, 5), (0, 50), (1, 110))]
FORMS = {"exponential": {"link": False}, "sinh": {"sinh_scale": 30}, "link": {"link": LINK}}
BATTERY = {"capacity": 1, "inject": 1, "withdraw": 1}


@cache
def fit(summer, form="exponential"):
    """Three weeks each of January and July. A wave around 50 spans 20 a day, or `summer`."""
    hours = pd.date_range("2026-01-05", periods=504, freq="h")
    hours = hours.append(hours + pd.Timedelta(weeks=26))
    peaks = np.where(hours.month == 1, 20, summer) * -np.sin(hours.hour * np.pi / 12) / 2
    values = (50 + peaks) * np.random.default_rng(2).lognormal(0, 0.02, len(hours))
    history = [{"time": time, "value": x} for time, x in zip(hours, values, strict=True)]
    return fitted(history, CALM | FORMS[form] | {"alpha": ROUGH["alpha"], "lambda": 2000})


def a_days_spread(market, month, quoted=True):
    """The intrinsic value of buying at the wave's trough and selling at its crest."""
    quote = {"from": f"2027-{month:02}-01", "to": f"2027-{month:02}-28", "value": 50}
    times = [f"2027-{month:02}-13T{hour:02}:00" for hour in (6, 18)]
    model = market["model"] | ({"forwards": [quote]} if quoted else {})
    contract = {"storage": BATTERY, "exercise": times, "maturity": times[-1], "accuracy": "fast"}
    return row(market | {"model": model} | contract).intrinsic.value


@pytest.mark.parametrize("form", FORMS)
def test_each_season_has_its_own_spread(form):
    market = fit(60, form).market
    assert a_days_spread(market, 1) == pytest.approx(20, rel=0.1)
    assert a_days_spread(market, 7) == pytest.approx(60, rel=0.1)


def test_a_month_that_the_history_lacks_lies_between_and_is_warned_of():
    result = fit(60)
    assert a_days_spread(result.market, 4) == pytest.approx(40, rel=0.1)
    (warning,) = [each for each in result.warnings if each.code == "seasonal_shape"]
    assert "in March, April, May, September, October, November." in warning.detail


def test_the_historys_own_curve_has_the_seasons_too():
    assert a_days_spread(fit(60).market, 1, quoted=False) == pytest.approx(20, rel=0.1)


def test_the_pattern_outlasts_the_curve():
    market = fit(60).market
    times = ["2028-01-12T06:00", "2028-01-12T18:00"]
    assert market["model"]["forward_curve"][-1]["time"] < times[0]
    contract = {"storage": BATTERY, "exercise": times, "maturity": times[-1], "accuracy": "fast"}
    result = roughstop.price(market | contract)
    assert result.prices[0].intrinsic.value == pytest.approx(20, rel=0.1)
    assert "curve_ended" not in codes(result)


def test_without_seasons_one_week_serves_the_year():
    assert "monthly_weeks" not in fit(20).market["model"]["pattern"]
    assert "seasonal_shape" in codes(fit(20))


def test_a_scenario_moves_every_week():
    pattern = Pattern(week=[1] * 7, monthly_weeks=[[month] * 7 for month in range(12)])
    assert pattern.moved(2, 1).monthly_weeks == [[2 * month + 1] * 7 for month in range(12)]


def test_weeks_of_unlike_lengths_are_refused():
    market = fit(60).market
    pattern = market["model"]["pattern"] | {"monthly_weeks": [[50] * 7] * 12}
    with pytest.raises(roughstop.InvalidRequest, match="must have 168 values"):
        a_days_spread(market | {"model": market["model"] | {"pattern": pattern}}, 1)
