"""Futures and proportional dividends, against QuantLib and closed forms."""

import math

import numpy as np
import pytest

import roughstop
from references import books, chains, peer
from references.solved import solved
from roughstop import InvalidRequest
from roughstop.market.black import time_value
from tests.support.library import assert_agrees, row

BASE = {"valuation_date": chains.TODAY, "rate": 0.05, "exercise": "american", "payoff": "call"}
BASE |= {"policy": "regression", "accuracy": "fast", "greeks": True}
FUTURE = {"type": "black_scholes", "spot": 70, "sigma": 0.35, "future": True}
PAYING = {"type": "black_scholes", "spot": 100, "sigma": 0.3}
PAYING |= {"dividends": [{"time": "2027-03-05", "fraction": 0.04}]}


@pytest.mark.parametrize("exercise", ["american", "european"])
def test_a_futures_rho_holds_its_price(exercise):
    request = BASE | {
        "model": FUTURE,
        "strikes": [65],
        "maturity": "2027-10-04",
        "exercise": exercise,
    }

    def value(rate):
        model = {"type": "black_scholes", "spot": 70, "sigma": 0.35, "dividend_yield": rate}
        return solved(peer.solve, request | {"model": model, "rate": rate}, (1600, 800))[0]

    found = row(request)
    assert found.fair_value.value == pytest.approx(value(0.05), abs=0.002)
    assert found.greeks.rho.value == pytest.approx((value(0.052) - value(0.048)) / 0.004, rel=0.01)


def test_a_call_before_a_proportional_dividend():
    """The holder chooses once, at the last close, between the payoff and Black's value."""
    request = BASE | {"model": PAYING, "strikes": [95], "maturity": "2027-07-05"}
    first, rest, z = 59 / 365, 123 / 365, np.linspace(-8, 8, 16001)
    spots = 100 * np.exp((0.05 - 0.045) * first + 0.3 * math.sqrt(first) * z)
    forwards = 0.96 * spots * math.exp(0.05 * rest)
    held = forwards * time_value(np.log(95 / forwards), 0.3 * math.sqrt(rest))
    held = math.exp(-0.05 * rest) * (held + (forwards - 95).clip(min=0))
    weights = np.exp(-(z**2) / 2)
    exact = math.exp(-0.05 * first) * np.average(np.maximum(held, spots - 95), weights=weights)
    assert exact == pytest.approx(10.1177, abs=1e-4)  # QuantLib's
    assert row(request).fair_value.value == pytest.approx(exact, abs=0.001)
    marked = request | {"model": PAYING | {"sigma": 0.25}}
    surface = [{"time": 0.5, "moneyness": [1], "volatilities": [0.3]}]
    assert row(marked | {"surface": surface}).mark.value == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize("model", [PAYING, books.BERGOMI, books.ROUGH_HESTON])
def test_a_european_sees_only_the_spot_that_is_left(model):
    request = BASE | {"strikes": [95], "maturity": "2027-07-05", "exercise": "european"}
    paying = row(request | {"model": model | {"dividends": PAYING["dividends"]}})
    lower = row(request | {"model": model | {"dividends": [], "spot": 96}})
    assert_agrees(paying.fair_value, lower.fair_value, slack=1e-9)


def test_theta_lets_a_proportional_dividend_fall_overnight():
    model = PAYING | {"dividends": [{"time": chains.day(1), "fraction": 0.04}]}
    request = BASE | {"model": model, "payoff": "put", "strikes": [100], "maturity": chains.day(60)}
    today = row(request)
    tomorrow = row(request | {"valuation_date": chains.day(1), "model": model | {"spot": 96}})
    change = 365 * (tomorrow.fair_value.value - today.fair_value.value)
    assert today.greeks.theta.value == pytest.approx(change, rel=0.02)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (FUTURE | {"dividend_yield": 0.05}, "cannot stand beside future"),
        (FUTURE | {"dividends": PAYING["dividends"]}, "cannot stand beside future"),
        (PAYING | {"dividends": [{"time": 0.1, "fraction": 4}]}, "0.04 was probably meant"),
        (PAYING | {"dividends": [{"time": 0.1, "fraction": 0.1, "amount": 1}]}, "not both"),
        (PAYING | {"dividends": [{"time": 0.1}]}, "needs an amount"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(InvalidRequest, match=words):
        roughstop.price(BASE | {"model": model, "strikes": [100], "maturity": 1})
