"""A calibration's surface marks every quote, seen or not, and still does on the next day."""

import functools
import math

import numpy as np
import pytest

import roughstop
from references import chains, peer
from references.solved import solved
from roughstop import calibrate
from roughstop.marks.convex import lowered_puts, puts
from tests.support.chains import CLASSICAL, RATE, ROUGH, americans, europeans
from tests.support.library import codes

BERGOMI = {"type": "rough_bergomi"}
DAYS = (1, 3, 14, 35, 91, 365, 1000)
FAST = {"accuracy": "fast", "upper_bound": False}


def in_bergomi(request):
    return request | {
        "model": {k: v for k, v in request["model"].items() if k != "kappa"} | BERGOMI
    }


@functools.cache
def wide():
    """Classical Heston's Europeans from a day to three years, and far into the wings."""
    deviations = np.linspace(-3, 1.8, 17).tolist()
    request = in_bergomi(chains.heston_europeans(ROUGH | {"hurst": 0.5}, RATE, DAYS, deviations))
    return request, calibrate(request)


def marked(market, quotes, exercise):
    return roughstop.price(market | FAST | {"options": quotes, "exercise": exercise})


def test_every_expiry_is_marked_inside_its_spread_though_the_model_is_not():
    request, fit = wide()
    assert [each["time"] for each in fit.market["surface"]] == list(map(chains.day, DAYS))
    assert len(fit.market["model"]["xi"]) == len(DAYS)
    assert fit.fit.inside_spread < 0.7 < 0.99 < fit.fit.surface.inside_spread
    assert f"of {fit.fit.surface.used} usable quotes" in fit.fit.summary
    result = marked(fit.market, request["quotes"], "european")
    assert [row.mark.value for row in result.prices] == pytest.approx([q.mark for q in fit.quotes])
    usable = [row for row, quote in zip(result.prices, fit.quotes, strict=True) if quote.usable]
    assert (
        np.mean([row.against_spread == "inside" for row in usable]) == fit.fit.surface.inside_spread
    )
    assert set(codes(result)) <= {"outside_quotes", "grid_bias"}


def test_the_expiries_that_are_not_chosen_move_no_parameter():
    request, fit = wide()
    chosen = {each.maturity for each in fit.fit.expiries}
    alone = calibrate(
        request | {"quotes": [q for q in request["quotes"] if q["maturity"] in chosen]}
    )
    for name in ("hurst", "eta", "rho"):
        assert fit.market["model"][name] == pytest.approx(alone.market["model"][name], rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_quotes_give_a_surface_without_arbitrage(seed):
    request, random = wide()[0], np.random.default_rng(seed)
    noisy = []
    for quote in request["quotes"]:
        shift = random.normal(0, 2) * (quote["ask"] - quote["bid"])
        noisy.append(quote | {side: max(quote[side] + shift, 0) for side in ("bid", "ask")})
    market, before = calibrate(request | {"quotes": noisy}).market, None
    for smile in market["surface"]:
        years = (np.datetime64(smile["time"]) - np.datetime64(chains.TODAY)).astype(int) / 365
        k, deviations = np.log(smile["moneyness"]), np.array(smile["volatilities"]) * years**0.5
        assert lowered_puts(k, puts(k, deviations)) == pytest.approx(puts(k, deviations), abs=1e-8)
        if before:
            assert (before[1] <= np.interp(before[0], k, deviations, np.inf, np.inf) + 1e-8).all()
        before = k, deviations


def test_americans_that_the_fit_has_not_seen_come_back():
    fit = calibrate(in_bergomi(americans()))
    assert fit.fit.surface.inside_spread > 0.9
    market, options = {"model": CLASSICAL, "rate": RATE, "valuation_date": chains.TODAY}, []
    for days in (63, 91, 240):
        for payoff, deviations in (("put", -1), ("put", -0.15), ("call", 0.45)):
            strike = 100 * math.exp(deviations * 0.22 * math.sqrt(days / 365))
            option = {"payoff": payoff, "maturity": chains.day(days)}
            terms = market | option | {"strikes": [strike], "exercise": "american"}
            options.append(
                option | {"strike": strike, "bid": solved(peer.solve, terms, (100, 100, 40))[0]}
            )
    for row in marked(fit.market, options, "american").prices:
        assert abs(row.mark_volatility - row.bid_volatility) <= 0.001


def test_stale_quotes_are_flagged_in_the_money_too_and_so_is_a_stale_expiry():
    request = europeans()
    quotes = request["quotes"]
    assert (quotes[35]["payoff"], quotes[35]["strike"] < 90) == ("call", True)
    quotes[35] |= {side: quotes[35][side] + 0.8 for side in ("bid", "ask")}
    late = [each | {"maturity": 2.5} for each in quotes[16:32]]
    fit = calibrate(request | {"quotes": quotes + late})
    rows = {each.code: each.rows for each in fit.warnings}
    assert (rows["stale_quotes"], min(rows["stale_expiry"])) == ([35], len(quotes))
    assert fit.fit.surface.stale == 1 + len(rows["stale_expiry"])
    assert "stale" in fit.quotes[35].reason
    assert fit.fit.surface.inside_spread == 1


@pytest.mark.parametrize("days", [1, 3, 20])
def test_a_market_prices_after_its_first_expiries_have_passed(days):
    market, today = wide()[1].market, chains.day(days)
    option = [{"strike": 100, "maturity": chains.day(91)}]
    first = marked(market, option, "american").prices[0]
    result = marked(market | {"valuation_date": today}, option, "american")
    assert result.prices[0].mark_volatility == pytest.approx(first.mark_volatility, abs=0.002)
    assert ("past_points" in codes(result)) == (days > 1)
    xi = market["model"]["xi"]
    left = [xi[sum(each["time"] <= today for each in xi[1:])] | {"time": 0}]
    left += [each for each in xi[1:] if each["time"] > today]
    tidy = market | {"valuation_date": today, "model": market["model"] | {"xi": left}}
    value = marked(tidy, option, "american").prices[0].fair_value.value
    assert result.prices[0].fair_value.value == pytest.approx(value, abs=0.01)


def test_a_future_is_named_and_then_fitted_without_a_yield():
    request = chains.heston_europeans(ROUGH | {"hurst": 0.5, "dividend_yield": RATE}, RATE)
    assert "future_likely" in codes(calibrate(request))
    fit = calibrate(request | {"model": request["model"] | {"future": True}})
    assert "future_likely" not in codes(fit)
    assert "dividend_yield" not in fit.market["model"]
    last = fit.fit.expiries[-1]
    assert (last.forward, last.discount) == pytest.approx((100, math.exp(-RATE)), abs=1e-4)
    rows = marked(fit.market, request["quotes"][::7], "european").prices
    assert {row.against_spread for row in rows} == {"inside"}


def test_a_borrow_fee_is_named_in_place_of_its_symptoms():
    model = ROUGH | {"hurst": 0.5, "dividend_yield": 0.5}
    fit = calibrate(
        chains.heston_americans(model, RATE, (35, 91), grid=(100, 100, 25)) | {"rate": RATE}
    )
    assert not set(codes(fit)) & {"spot_mismatch", "hidden_dividends"}
    assert "yield of 50%" in next(each.detail for each in fit.warnings if each.code == "borrow_fee")


def test_a_proportional_dividend_is_no_yield():
    model = ROUGH | {"hurst": 0.5, "dividend_yield": 0.0}
    request = chains.heston_europeans(model | {"spot": 97}, RATE)
    paying = {"spot": 100, "dividends": [{"time": chains.day(5), "fraction": 0.03}]}
    fit = calibrate(request | {"model": request["model"] | paying})
    assert np.abs([each["value"] for each in fit.market["model"]["dividend_yield"]]).max() < 1e-4
    assert fit.fit.surface.inside_spread == 1
