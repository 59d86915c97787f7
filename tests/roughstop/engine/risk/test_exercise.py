"""The exercise list, against QuantLib's value of waiting until tomorrow."""

import math

import pytest

import roughstop
from references import books, revaluations
from tests.support.risk import (
    BLACK_SCHOLES,
    MODELS,
    SKEW,
    TODAY,
    as_request,
    market,
    option,
    priced,
    report,
)

TOMORROW = [("2027-01-05", 1.0)]


def listed(found):
    return [each.index for each in found.exercise]


@pytest.mark.parametrize("request_", list(revaluations.deep_contracts(24)))
def test_the_list_is_quantlibs_away_from_ties(request_):
    expected, found = (
        revaluations.exercise(request_),
        roughstop.risk(revaluations.as_risk(request_)),
    )
    assert bool(found.exercise) == (expected["cost"] > 0) or abs(expected["cost"]) < 0.002
    for each in found.exercise:
        assert each.cost_of_waiting.value == pytest.approx(expected["cost"], abs=0.01)
        assert each.critical_spot.value == pytest.approx(expected["critical"] or 100, abs=1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("surface", [None, SKEW])
def test_in_the_morning_the_list_is_that_of_the_close(model, surface):
    calls = [
        option("call", strike, "2027-01-15", quantity=n) for strike in (88, 99) for n in (3, -2)
    ]
    held = (
        *calls,
        option("call", 70, exercise="european"),
        option("put", 150),
        option("call", 88, quantity=0),
    )
    morning, close = (
        report(market(MODELS[model], TOMORROW, valuation_date=day, surface=surface), *held)
        for day in (f"{TODAY}T10:00", TODAY)
    )
    assert listed(morning) == listed(close) == [0, 1]  # the put waits for the dividend
    long, short = morning.exercise
    assert (long.action, short.action, long.reason) == ("exercise", "expect_assignment", "dividend")
    assert long.cost_of_waiting.value == pytest.approx(1.5 * short.cost_of_waiting.value)
    assert long.cost_of_waiting.value == pytest.approx(
        close.exercise[0].cost_of_waiting.value, abs=0.02
    )
    assert 88 < long.critical_spot.value < 100
    assert long.critical_spot.value == pytest.approx(close.exercise[0].critical_spot.value, abs=0.1)


def test_a_deep_put_loses_a_days_interest_by_waiting():
    (found,) = report(market(books.BERGOMI), option(strike=200, multiplier=100)).exercise
    assert found.reason == "carry"
    assert found.cost_of_waiting.value == pytest.approx(-20_000 * math.expm1(-0.04 / 365), rel=0.01)
    assert not report(market(rate=0), option(strike=200), option("call", 10)).exercise


def test_the_surfaces_level_decides():
    held, calm = option(strike=125), BLACK_SCHOLES | {"sigma": 0.15}
    assert report(market(calm), held).exercise
    for volatility, wanted in ((0.45, False), (0.25, True)):
        flat = [{"time": 1, "moneyness": [1], "volatilities": [volatility]}]
        found = report(market(calm, surface=flat), held).exercise
        assert bool(found) == wanted
    expected = revaluations.exercise(as_request(market(BLACK_SCHOLES | {"sigma": 0.25}), held))
    assert found[0].critical_spot.value == pytest.approx(expected["critical"], abs=0.5)


def test_on_friday_the_list_has_the_calls_whose_share_goes_ex_dividend_on_monday():
    held, monday = option("call", 70), [("2027-01-11", 1.0)]
    days = ("2027-01-07T11:00", "2027-01-08T11:00")
    thursday, friday = (report(market(dividends=monday, valuation_date=day), held) for day in days)
    assert not thursday.exercise
    assert friday.exercise[0].reason == "dividend"
    assert friday.exercise[0].cost_of_waiting.value == pytest.approx(
        1 - 70 * 0.04 * 70 / 365, abs=0.03
    )


def test_the_close_is_that_of_the_markets_time_zone():
    zoned = {"valuation_date": f"{TODAY}T19:00Z", "timezone": "America/New_York"}
    held = (
        option("call", 70),
        option("call", 95, TODAY, exercise="european"),
        option("put", 95, TODAY),
    )
    found = report(market(dividends=TOMORROW, **zoned), *held)
    assert [(each.index, each.reason) for each in found.exercise] == [
        (0, "dividend"),
        (1, "expiry"),
    ]
    assert (found.exercise[1].critical_spot.value, found.exercise[1].cost_of_waiting.value) == (
        95,
        5,
    )


def test_a_bermudan_is_listed_only_on_its_own_dates():
    own = market(valuation_date=f"{TODAY}T10:00")
    held = [option(strike=200, exercise=[day, "2027-02-03"]) for day in (TODAY, "2027-01-05")]
    (found,) = report(own, *held).exercise
    assert found.index == 0
    assert found.cost_of_waiting.value == pytest.approx(
        -200 * math.expm1(-0.04 * 30 / 365), rel=1e-3
    )


def test_a_power_models_bermudan_has_advice_too():
    model = {"type": "rough_electricity", "spot": 50, "alpha": 0, "lambda": 5, "sigma": 0.2}
    own = {"model": model, "rate": 0.6, "exercise": [0, 0.25]}
    found = report(own, option(strike=90, maturity=0.5), option(strike=51, maturity=0.5))
    assert listed(found) == [0]
    assert 50 < found.exercise[0].critical_spot.value < 90


@pytest.mark.parametrize("spot", [-5, 0, 2])
def test_a_critical_spot_moves_the_forwards_in_parallel_where_prices_may_be_negative(spot):
    def moved(by):
        model = {"type": "rough_electricity", "alpha": -0.2, "lambda": 2, "sigma": 0.5}
        curve = [{"time": 0.1, "value": 15 + by}]
        return {"model": model | {"spot": spot + by, "sinh_scale": 40, "forward_curve": curve}}

    held = option(strike=30, maturity=0.1, exercise=[0])
    critical = report(moved(0), held).exercise[0].critical_spot.value
    (waiting,) = priced(moved(critical - spot), held | {"exercise": "european"})
    assert waiting.fair_value.value == pytest.approx(30 - critical, abs=0.01)


def test_a_critical_spot_next_to_the_strike_is_found():
    model = {"type": "rough_electricity", "alpha": -0.2, "lambda": 2, "sigma": 0.3, "spot": 2}
    model |= {"sinh_scale": 40, "forward_curve": [{"time": 0.1, "value": 40}]}
    (found,) = report({"model": model}, option(strike=30, maturity=0.1, exercise=[0])).exercise
    model |= {"spot": 30, "forward_curve": [{"time": 0.1, "value": 68}]}
    (waiting,) = priced({"model": model}, option(strike=30, maturity=0.1, exercise="european"))
    assert found.critical_spot.value == pytest.approx(30 - waiting.fair_value.value, abs=1e-3)


@pytest.mark.parametrize(("payoff", "strike"), [("put", 400), ("call", 10)])
def test_the_cost_of_waiting_discounts_each_dividend_from_its_own_date(payoff, strike):
    dividends = [{"time": 0.1, "fraction": 0.03}, {"time": 0.45, "amount": 2}]
    own = {"model": BLACK_SCHOLES | {"dividends": dividends}, "rate": 0.05}
    (found,) = report(own, option(payoff, strike, 0.5, exercise=[0])).exercise
    lost = 3 + 2 * math.exp(-0.05 * 0.45) + strike * math.expm1(-0.05 * 0.5)
    assert found.cost_of_waiting.value == pytest.approx(abs(lost), abs=2e-3)
