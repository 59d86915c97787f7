"""Puts so far in the money that only the date of exercise matters, before large cash dividends."""

import math

import pytest

import roughstop

SPOT, RATE = 100, 0.05
MODELS = {
    "black_scholes": {"sigma": 0.3},
    "rough_bergomi": {"hurst": 0.1, "eta": 1.5, "rho": -0.7, "xi": 0.09},
    "rough_heston": {"hurst": 0.1, "kappa": 0.3, "sigma": 0.3, "rho": -0.7, "xi": 0.09},
}


def share(model, dividends):
    paid = [{"time": time, "amount": amount} for time, amount in dividends]
    return {"type": model, "spot": SPOT, "dividends": paid} | MODELS[model]


def priced(model, dividends, strikes, maturity):
    request = {"model": share(model, dividends), "strikes": strikes, "maturity": maturity}
    request |= {"rate": RATE, "exercise": "american", "policy": "regression", "accuracy": "fast"}
    return roughstop.price(request).prices


def on_the_best_date(strike, dividends):
    """The value of exercise today or just after a dividend, for a share that cannot go below 0."""
    best, left = strike - SPOT, SPOT
    for time, amount in dividends:
        left = max(left - amount * math.exp(-RATE * time), 0)
        best = max(best, strike * math.exp(-RATE * time) - left)
    return best


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "dividends", [[(0.1, 30)], [(0.003, 250)], [(0.05, 10), (0.15, 10)], [(0.02, 1), (0.18, 25)]]
)
def test_a_deep_put_is_worth_exercise_on_the_best_date(model, dividends):
    for row in priced(model, dividends, [300, 400, 600, 1000, 2000], 0.2):
        # The goal for an option at the money is 1.5e-4 of its strike. This is a tenth of it.
        allowed = 3 * row.fair_value.stderr + 1.5e-5 * row.strike
        assert row.fair_value.value == pytest.approx(
            on_the_best_date(row.strike, dividends), abs=allowed
        )
        assert row.fair_value.stderr < 2e-5 * row.strike
        assert row.price.value <= row.fair_value.value < row.strike


@pytest.mark.parametrize("model", MODELS)
def test_a_deep_put_may_wait_for_the_first_dividend_alone(model):
    """The second is worth less than the interest until then."""
    dividends = [(0.25, 20), (2.5, 20)]
    (row,) = priced(model, dividends, [900], 3)
    assert row.fair_value.value == pytest.approx(
        on_the_best_date(900, dividends), abs=3 * row.fair_value.stderr + 1.5e-5 * 900
    )
    assert row.fair_value.stderr < 0.015


@pytest.mark.parametrize("model", MODELS)
def test_a_crash_leaves_a_put_at_exercise_on_the_best_date(model):
    """At a fifth of the spot, the strike is five times the share, and the dividend 30% of it."""
    put = {"payoff": "put", "strike": 500, "maturity": 0.2, "quantity": 1}
    market = {"rate": RATE, "model": share(model, [(0.1, 30)]) | {"spot": 5 * SPOT}}
    report = roughstop.risk(
        {"markets": {"A": market}, "positions": [put], "scenarios": [{"spot": -0.8}]}
    )
    pnl = report.scenarios[0].pnl
    assert report.totals.value.value + pnl.value == pytest.approx(
        on_the_best_date(500, [(0.1, 30)]), abs=3 * pnl.stderr + 1.5e-5 * 500
    )
