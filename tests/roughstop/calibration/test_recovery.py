"""Quotes made by independent code give back their model, and the market prices as it was fitted."""

import math

import pytest

import roughstop
from references import chains, peer
from references.solved import solved
from tests.support.chains import CLASSICAL, RATE, ROUGH, americans, europeans
from tests.support.library import codes

BERGOMI = {"hurst": 0.12, "eta": 1.7, "rho": -0.75, "xi": 0.05}
AS_BERGOMI = {"type": "rough_bergomi", "kappa": None}


def assert_recovers(result, truth, rate_error):
    model, last = result.market["model"], result.fit.expiries[-1]
    assert result.fit.max_error < 0.001
    assert model["hurst"] == pytest.approx(truth["hurst"], abs=0.03)
    assert (model["sigma"], model["rho"]) == pytest.approx((truth["sigma"], truth["rho"]), rel=0.03)
    assert -math.log(last.discount) / last.years == pytest.approx(RATE, abs=rate_error)


def test_rough_heston_europeans():
    result = roughstop.calibrate(europeans())
    assert_recovers(result, ROUGH, 1e-4)
    yields = [each["value"] for each in result.market["model"]["dividend_yield"]]
    assert yields == pytest.approx([ROUGH["dividend_yield"]] * 5, abs=2e-4)
    assert (codes(result), result.fit.inside_spread) == ([], 1)
    assert result.fit.fitted == ["hurst", "sigma", "rho", "xi", "rate", "dividend_yield"]


def test_heston_americans_with_dividends():
    result = roughstop.calibrate(americans())
    assert_recovers(result, CLASSICAL, 0.002)
    assert set(codes(result)) <= {"parameter_at_limit"}
    put = next(q for q in result.quotes[::-1] if q.payoff == "put" and not q.reason)
    option = {"model": CLASSICAL, "rate": RATE, "valuation_date": chains.TODAY, "payoff": "put"}
    option |= {"strikes": [put.strike], "maturity": put.maturity}
    american, european = (
        solved(peer.solve, option | {"exercise": style}, (400, 150, 50))[0]
        for style in ("american", "european")
    )
    assert american - european > 0.03
    assert put.early_exercise_premium == pytest.approx(
        american - european, abs=4 * put.model_price_stderr
    )


def test_americans_fitted_as_europeans_come_out_wrong():
    result = roughstop.calibrate(americans(exercise="european", rate=RATE))
    assert result.fit.max_error > 0.002


def test_rough_bergomi_from_the_hybrid_scheme():
    result = roughstop.calibrate(chains.bergomi_volatilities(BERGOMI, 624, 20_000))
    assert result.fit.max_error < 0.0015
    found = result.market["model"]
    assert found["hurst"] == pytest.approx(BERGOMI["hurst"], abs=0.03)
    assert (found["eta"], found["rho"]) == pytest.approx((1.7, -0.75), rel=0.08)
    assert [each["value"] for each in found["xi"]] == pytest.approx([0.05] * 5, rel=0.06)


def test_kappa_is_fitted_only_where_hurst_is_held_at_a_half():
    assert roughstop.calibrate(europeans(model={"kappa": None})).market["model"]["kappa"] == 0
    quotes = chains.heston_europeans(ROUGH | {"hurst": 0.5}, RATE)
    quotes["model"]["hurst"] = 0.5
    found = roughstop.calibrate(quotes).market["model"]
    assert (found["hurst"], found["kappa"]) == (0.5, pytest.approx(ROUGH["kappa"], rel=0.05))


def test_what_is_given_is_held():
    rate = [{"time": 0.5, "value": RATE}, {"time": "2028-06-01", "value": RATE}]
    held = {"rho": -0.6, "v0": ROUGH["v0"], "dividend_yield": 0.012}
    result = roughstop.calibrate(europeans(model=held, rate=rate))
    model = result.market["model"]
    assert (model | held, result.market["rate"]) == (model, rate)
    assert model["theta"] == pytest.approx(ROUGH["theta"], rel=0.1)
    assert result.fit.fitted == ["hurst", "sigma", "theta"]
    whole = roughstop.calibrate(europeans(model=ROUGH, rate=RATE))
    assert (whole.market["model"], whole.fit.fitted) == (ROUGH, [])
    assert whole.fit.max_error < 1e-4  # which is the pricer against QuantLib's


@pytest.mark.parametrize(
    "request_of",
    [
        europeans,
        lambda: europeans(model=AS_BERGOMI),
        lambda: americans(model=AS_BERGOMI),
    ],
    ids=["European Heston", "European Bergomi", "American Bergomi"],
)
def test_what_was_fitted_is_what_prices(request_of):
    result = roughstop.calibrate(request := request_of())
    wanted = chains.day(35), chains.day(182)
    quotes = [each for each in result.quotes if each.maturity in wanted and not each.reason]
    options = [each.model_dump(include={"payoff", "strike", "maturity"}) for each in quotes]
    book = {"options": options, "exercise": request["exercise"], "upper_bound": False}
    rows = roughstop.price(result.market | book | {"accuracy": "fast"}).prices
    for quote, row in zip(quotes, rows, strict=True):
        stderr = math.hypot(row.fair_value.stderr, quote.model_price_stderr)
        # Beside the sampling errors, the smile is interpolated to 0.005 volatility points.
        spline = 5e-5 * 40 * row.exercise_times[-1] ** 0.5
        assert row.fair_value.value == pytest.approx(quote.model_price, abs=4 * stderr + spline)
        assert row.implied_volatility == pytest.approx(quote.model_volatility, abs=0.001)


def test_the_numbers_depend_on_the_seed_alone():
    request = americans(lambda q: q["maturity"] < chains.day(100), model=AS_BERGOMI)
    one, two = (roughstop.calibrate(request, threads=each) for each in (1, 2))
    assert (one.market, one.quotes) == (two.market, two.quotes)
    other = roughstop.calibrate(request | {"seed": 1})
    assert other.market != one.market
    assert other.fit.rmse == pytest.approx(one.fit.rmse, abs=3e-4)


def test_a_yield_beside_cash_is_not_taken_for_a_lower_rate():
    request = chains.heston_americans(CLASSICAL | {"dividend_yield": 0.02}, RATE, days=(91, 365))
    request["model"]["hurst"] = 0.5
    last = roughstop.calibrate(request).fit.expiries[-1]
    assert -math.log(last.discount) == pytest.approx(RATE, abs=0.003)
