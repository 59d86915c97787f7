"""The Greeks of path-dependent options when a date, a dividend or a barrier is close."""

import numpy as np
import pytest

from references.path_options import BLACK_SCHOLES
from tests.support.library import assert_agrees, row
from tests.support.path_contracts import PUT, barrier

DAY = 1 / 365
CALL = PUT | {"payoff": "call", "maturity": 20 * DAY, "exercise": "european", "greeks": True}


def test_theta_passes_over_exercise_dates_before_the_first_fixing():
    asian = PUT | {"maturity": 20 * DAY, "asian": {"times": [10 * DAY, 20 * DAY]}, "greeks": True}
    daily, late = (row(asian | {"exercise": (DAY * np.arange(n, 21)).tolist()}) for n in (1, 10))
    assert daily.greeks.theta.value == pytest.approx(late.greeks.theta.value)


@pytest.mark.parametrize("minutes", [5, 60, 360])
def test_a_fixing_that_is_about_to_be_made_is_nearly_todays(minutes):
    held = PUT | {"maturity": 0.5, "exercise": "european", "greeks": True}
    soon, now = (
        row(held | {"asian": {"times": [first, 0.5]}}).greeks for first in (minutes * DAY / 1440, 0)
    )
    assert_agrees(soon.delta, now.delta)
    assert_agrees(soon.gamma, now.gamma)


def test_a_barrier_that_is_about_to_be_looked_at():
    """The expected figures are a quadrature of the Black-Scholes formula over the look."""
    request = PUT | {"model": BLACK_SCHOLES | {"dividend_yield": 0}, "rate": 0.04, "maturity": 0.5}
    request |= barrier("down_and_out", 99.9, [5 * DAY / 1440])
    found = row(request | {"exercise": "european", "greeks": True}).greeks
    assert_agrees(found.delta, 17.554)
    assert_agrees(found.gamma, -210.08)


def test_a_dividend_that_is_paid_at_once_brings_the_barrier_nearer():
    near = CALL | barrier("down_and_out", 96.9, "continuous")
    before, after = (
        row(near | {"model": BLACK_SCHOLES | change}).greeks
        for change in ({"dividends": [{"time": 0, "amount": 3}]}, {"spot": 97})
    )
    assert_agrees(before.delta, after.delta)
    assert_agrees(before.gamma, after.gamma)


@pytest.mark.parametrize("level", [99.98, 99.99, 99.995])
def test_delta_on_the_brink_of_a_barrier(level):
    found = row(CALL | barrier("down_and_out", level, "continuous"))
    assert found.greeks.delta.value == pytest.approx(found.price.value / (100 - level), rel=0.02)


@pytest.mark.parametrize("sinh", [{}, {"sinh_scale": 40}])
def test_a_barriers_delta_in_the_forward_quotes_holds_the_recent_prices(sinh):
    def request(quote):
        model = {"type": "rough_electricity", "alpha": -0.2, "lambda": 20, "sigma": 0.4, "spot": 50}
        model["forwards"] = [{"from": "2027-01-05", "to": "2027-01-31", "value": quote}]
        model["recent_prices"] = [{"time": "2027-01-03", "value": 54}]
        days = ["2027-01-06", "2027-01-09"]
        return {
            "model": model | sinh,
            "valuation_date": "2027-01-04",
            "maturity": days[-1],
            "exercise": days,
            "strikes": [52],
            "barrier": {"type": "up_and_out", "level": 70, "times": days},
            "accuracy": "fast",
            "upper_bound": False,
        }

    up, down = (row(request(each)).fair_value.value for each in (61, 59))
    delta = row(request(60) | {"greeks": True}).greeks.delta
    assert delta.value == pytest.approx((up - down) / 2, rel=0.02)
