"""Desk contracts at `standard`. Values are from QuantLib 1.44 on fine grids, unless stated."""

import pytest

import roughstop
from references import cases
from tests.support.library import assert_agrees, assert_marks, codes, gap, row

CURVE = [
    {"time": "2027-04-05", "value": 0.02},
    {"time": "2027-07-05", "value": 0.035},
    {"time": "2028-01-04", "value": 0.05},
]
TWICE = {"dividends": [{"time": day, "amount": 1.5} for day in ("2027-03-15", "2027-09-15")]}
AT_EXPIRY = {"dividends": [{"time": "2027-03-19", "amount": 2}]}
SCHEDULE = ["2027-06-18", "2027-07-02", "2027-12-17"]


def share(strike, sigma, rate, maturity, spot=100, dividends=(), **fields):
    cash = [{"time": time, "amount": amount} for time, amount in dividends]
    model = {"type": "black_scholes", "spot": spot, "sigma": sigma, "dividends": cash}
    contract = {"strikes": [strike], "rate": rate, "maturity": maturity}
    return {"model": model, **contract, "policy": "regression"} | fields


def heston(strikes, rate, maturity, **parameters):
    model = {"type": "rough_heston", "spot": 1, "hurst": 0.5} | parameters
    contract = {"strikes": strikes, "rate": rate, "maturity": maturity}
    return {"model": model, **contract, "policy": "regression"}


QUARTERLY = [(time, 2) for time in (0.2, 0.45, 0.7, 0.95)]
BLACK_SCHOLES = {
    "a dividend between two dates": (
        share(100, 0.3, 0.06, 1, dividends=[(0.9, 7)], payoff="call", exercise_dates=1),
        11.4958,
    ),
    "one in each period": (
        share(100, 0.3, 0.06, 1, dividends=QUARTERLY, exercise_dates=4),
        12.6236,
    ),
    "not today": (share(40, 0.2, 0.06, 1, spot=30, exercise=[0.25, 0.5, 0.75, 1]), 9.4419),
    "a lockout": (share(40, 0.2, 0.06, 1, spot=30, exercise=[0.5, 0.75]), 8.9707),
    "put on a curve": (cases.dated("put", 105, "2027-12-17", rate=CURVE, model=TWICE), 12.0859),
    "call on a curve": (cases.dated("call", 85, "2027-12-17", rate=CURVE, model=TWICE), 18.9507),
    "put, ex at expiry": (
        cases.dated("put", 105, "2027-03-19", rate=0.045, model=AT_EXPIRY),
        8.2558,
    ),
    "call, ex at expiry": (
        cases.dated("call", 95, "2027-03-19", rate=0.045, model=AT_EXPIRY),
        7.8671,
    ),
    "a schedule": (cases.dated("put", 115, "2027-12-17", rate=0.06, exercise=SCHEDULE), 16.1038),
}


@pytest.mark.parametrize("name", [name for name in BLACK_SCHOLES if name != "put on a curve"])
def test_black_scholes(name):
    request, value = BLACK_SCHOLES[name]
    result = roughstop.price(request, threads=1)
    assert_marks(result.prices[0], value, within=0.003, slack=1e-4)
    assert gap(result.prices[0]) <= 0.05
    assert not result.warnings


def test_the_american_put_and_its_greeks():
    priced = row(share(40, 0.2, 0.06, 1, spot=36, exercise="american", greeks=True))
    assert_marks(priced, 4.48667, within=0.003 * 0.36)
    assert gap(priced) <= 0.05 * 0.36
    assert priced.greeks.delta.value == pytest.approx(-0.6968, abs=0.003)
    for name, value in {"gamma": 0.0867, "vega": 10.94, "theta": -0.474, "rho": -10.33}.items():
        assert getattr(priced.greeks, name).value == pytest.approx(value, rel=0.03)
        assert_agrees(getattr(priced.greeks, name), value, slack=0.001 * abs(value))


def test_a_maturity_meant_as_days_is_warned_of():
    result = roughstop.price(share(100, 0.2, 0.05, 88, accuracy="fast"), threads=1)
    (warning,) = (each for each in result.warnings if each.code == "long_maturity")
    assert "dates" in warning.detail


def test_a_price_that_the_grid_does_not_touch_gets_no_warning():
    request = heston([1], 0, 1, hurst=0.05, v0=0.025, theta=0.025, kappa=0, sigma=0.4088, rho=-0.65)
    result = roughstop.price(request | {"accuracy": "fast"}, threads=1)
    (priced,) = result.prices
    assert priced.price == priced.upper == priced.fair_value == priced.european
    assert priced.european.stderr == 0
    assert not codes(result)


@pytest.mark.parametrize(
    ("accuracy", "spots", "within", "width"),
    [("fast", [8, 9, 11, 12], 3e-4, 2e-3)],
)
def test_the_american_heston_puts_of_quantlibs_test_suite(accuracy, spots, within, width):
    # test-suite/fdheston.cpp, for a strike of 10. A price is homogeneous in spot and strike.
    values = {8: 2.00000, 9: 1.10763, 10: 0.520038, 11: 0.213681, 12: 0.082046}
    strikes = [10 / spot for spot in spots]
    request = heston(strikes, 0.1, 0.25, v0=0.0625, kappa=5, theta=0.16, sigma=0.9, rho=0.1)
    request |= {"exercise": "american", "accuracy": accuracy}
    for spot, priced in zip(spots, roughstop.price(request, threads=1).prices, strict=True):
        assert_marks(priced, values[spot] / spot, within, slack=1e-6)
        assert gap(priced) <= width
