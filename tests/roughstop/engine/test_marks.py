"""Marks, and the volatilities of a book's quotes, against QuantLib."""

import math

import numpy as np
import pytest

import roughstop
from references import books, chains, peer
from references.solved import solved
from roughstop import InvalidRequest
from roughstop.planning.parsing import parse_request
from tests.support.library import MemoryStore

FLAT = {"type": "black_scholes", "spot": 100, "sigma": 0.2}
YEAR = chains.day(365)
BASE = {"model": FLAT, "valuation_date": chains.TODAY, "rate": 0.05, "maturity": YEAR}
BASE |= {"exercise": "american", "policy": "regression", "accuracy": "fast", "upper_bound": False}
GRID = (1200, 600)
SKEW = {"time": YEAR, "moneyness": [0.7, 0.85, 1, 1.15, 1.3]}
SKEW |= {"volatilities": [0.3, 0.265, 0.235, 0.215, 0.21]}


def flat(volatility, time=YEAR):
    return [{"time": time, "moneyness": [0.5, 1, 2], "volatilities": [volatility] * 3}]


def quantlib(request, strike, volatility):
    model = request["model"] | {"sigma": volatility}
    return solved(peer.solve, request | {"model": model, "strikes": [strike]}, GRID)[0]


def codes(result):
    return {each.code: each for each in result.warnings}


@pytest.mark.parametrize("volatility", [0.14, 0.27])
@pytest.mark.parametrize(
    "terms",
    [
        {"payoff": "put"},
        {"payoff": "put", "exercise": "european"},
        {"payoff": "put", "exercise": [chains.day(days) for days in (91, 182, 273)]},
        {"payoff": "call", "model": FLAT | {"dividend_yield": 0.08}},
        {"payoff": "put", "rate": -0.01, "model": FLAT | {"dividend_yield": -0.04}},
    ],
    ids=["put", "european", "bermudan", "call", "two boundaries"],
)
def test_a_mark_is_the_value_at_the_level_of_the_surface(terms, volatility):
    request = BASE | terms | {"strikes": [70, 85, 100, 110, 120, 140]}
    for row in roughstop.price(request | {"surface": flat(volatility)}).prices:
        assert row.mark_volatility == pytest.approx(volatility, abs=1e-12)
        assert row.mark.value == pytest.approx(quantlib(request, row.strike, volatility), abs=0.008)


def test_a_call_at_a_huge_volatility_stays_below_the_spot():
    request = BASE | {"model": FLAT | {"dividend_yield": 0.2}, "payoff": "call", "strikes": [50]}
    (row,) = roughstop.price(request | {"surface": flat(4.5)}).prices
    (same,) = roughstop.price(request | {"model": request["model"] | {"sigma": 4.5}}).prices
    assert row.mark.value == pytest.approx(same.fair_value.value, rel=0.01)


@pytest.mark.parametrize("payoff", ["put", "call"])
def test_with_cash_dividends_the_surface_is_of_the_net_forward(payoff):
    request = BASE | {"payoff": payoff, "model": books.paying(FLAT), "strikes": [85, 100, 115]}
    truth = request | {"model": request["model"] | {"sigma": 0.23}}
    paid = [
        (np.datetime64(d["time"]) - np.datetime64(chains.TODAY)).astype(int)
        for d in truth["model"]["dividends"]
    ]
    net = 100 - sum(0.6 * math.exp(-0.05 * (day - 1) / 365) for day in paid if day <= 365)
    smile = {"time": YEAR, "moneyness": [k / net / math.exp(0.05) for k in request["strikes"]]}
    smile["volatilities"] = [row.implied_volatility for row in roughstop.price(truth).prices]
    for row in roughstop.price(request | {"surface": [smile]}).prices:
        assert row.mark.value == pytest.approx(quantlib(request, row.strike, 0.23), abs=0.005)


def test_on_its_own_surface_a_rough_model_marks_at_its_fair_values():
    request = BASE | {"model": books.BERGOMI, "strikes": [80, 90, 100, 108, 116]}
    own = roughstop.price(request | {"accuracy": "standard"}).prices
    smile = {"time": YEAR, "moneyness": [row.strike / 100 / math.exp(0.05) for row in own]}
    smile["volatilities"] = [row.implied_volatility for row in own]
    for row, truth in zip(roughstop.price(request | {"surface": [smile]}).prices, own, strict=True):
        error = math.hypot(row.mark.stderr, truth.fair_value.stderr)
        assert abs(row.mark.value - truth.fair_value.value) < 3 * error + 1e-9


@pytest.mark.parametrize("payoff", ["put", "call"])
@pytest.mark.parametrize("model", [FLAT, books.BERGOMI, books.paying(books.ROUGH_HESTON)])
def test_marks_are_monotone_convex_and_above_their_floors(model, payoff):
    strikes = np.linspace(40, 188.5, 100)
    request = BASE | {"model": model, "payoff": payoff, "strikes": strikes, "surface": [SKEW]}
    american, european = (
        np.array([row.mark.value for row in roughstop.price(request | {"exercise": each}).prices])
        for each in ("american", "european")
    )
    sign = 1 if payoff == "call" else -1
    assert (american >= np.maximum(european - 1e-9, sign * (100 - strikes))).all()
    assert (sign * np.diff(american)).max() <= 1e-12
    assert np.diff(american, 2).min() > -1e-10


def test_the_repair_of_a_ladder_moves_no_mark_beyond_its_error():
    """Each mark alone is what it is among the others, before any is lowered to be convex."""
    strikes = np.arange(70.0, 135)
    surface = [{"time": YEAR, "moneyness": [1], "volatilities": [0.17]}]  # a point above its own
    request, store = BASE | {"model": books.BERGOMI, "surface": surface}, MemoryStore()
    rows = roughstop.price(request | {"strikes": strikes}, store=store).prices
    for row in rows:
        (alone,) = roughstop.price(request | {"strikes": [row.strike]}, store=store).prices
        assert 0 <= alone.mark.value - row.mark.value + 1e-9 < alone.mark.stderr + 1e-6


def test_an_option_that_is_best_exercised_stays_at_its_payoff():
    request = BASE | {"model": books.BERGOMI, "strikes": [160.5], "surface": [SKEW]}
    (row,) = roughstop.price(request).prices
    assert (row.mark.value, row.rule) == (60.5, "now")


def test_the_surface_moves_with_the_forward_and_trains_nothing():
    store, request = MemoryStore(), BASE | {"strikes": [90]}
    (plain,) = roughstop.price(request, store=store).prices
    (first,) = roughstop.price(request | {"surface": [SKEW]}, store=store).prices
    assert (first.cached, first.policy_id, plain.mark) == (True, plain.policy_id, None)
    assert first.fair_value == plain.fair_value
    doubled = request | {"model": FLAT | {"spot": 200}, "strikes": [180], "surface": [SKEW]}
    assert roughstop.price(doubled).prices[0].mark.value == pytest.approx(2 * first.mark.value)
    assert parse_request(doubled).to_json()["surface"] == [SKEW]


@pytest.mark.parametrize("model", [FLAT, FLAT | {"sigma": 0.4}])
def test_a_quotes_volatility_is_net_of_early_exercise(model):
    options = [
        {"strike": k, "bid": quantlib(BASE, k, 0.24), "ask": quantlib(BASE, k, 0.26)}
        for k in (80, 100, 120)
    ]
    options.append({"strike": 150, "bid": 49.9, "ask": 51})
    *rows, deep = roughstop.price(BASE | {"model": model, "options": options}).prices
    for row in rows:
        assert (row.bid_volatility, row.ask_volatility) == pytest.approx((0.24, 0.26), abs=3e-4)
    assert (deep.bid, deep.bid_volatility, deep.mark) == (49.9, None, None)
    assert quantlib(BASE, 150, deep.ask_volatility) == pytest.approx(51, abs=0.01)


def test_a_book_totals_its_marks_and_says_where_they_lie():
    options = [
        {"strike": 100, "quantity": -2, "multiplier": 100, "bid": 1, "ask": 2},
        {"strike": 90, "payoff": "call", "quantity": 3, "bid": 10, "ask": 30},
        {"strike": 60, "bid": 5},
        {"strike": 100, "maturity": chains.day(700)},
    ]
    result = roughstop.price(BASE | {"options": options, "surface": [SKEW]})
    total = sum(row.quantity * row.multiplier * row.mark.value for row in result.prices)
    assert result.totals.mark.value == pytest.approx(total)
    assert [row.against_spread for row in result.prices] == ["above", "inside", "below", None]
    assert codes(result)["outside_quotes"].rows == [2, 3]
    assert sum(each["position_value"] for each in result.rows()) == pytest.approx(total)


def test_a_swing_has_no_mark_and_counts_with_its_fair_value():
    swing = {"swing": {"total": [0, 2]}, "exercise": [chains.day(100), chains.day(200)]}
    result = roughstop.price(BASE | swing | {"options": [{"strike": 100}], "surface": [SKEW]})
    assert (result.prices[0].mark, result.totals.mark) == (None, result.totals.fair_value)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        (
            {"surface": [SKEW | {"volatilities": [30, 26, 23, 21, 21]}]},
            "/surface/0/volatilities/0",
            "0.3 was",
        ),
        (
            {"surface": [SKEW | {"moneyness": [70, 85, 100, 115, 130]}]},
            "/surface/0/moneyness",
            "per cent",
        ),
        (
            {"surface": [SKEW | {"moneyness": [0.7, 1, 0.85, 1.1, 1.3]}]},
            "/surface/0/moneyness",
            "index 2",
        ),
        (
            {"surface": [SKEW | {"moneyness": [-0.2, 0, 0.1, 0.2, 0.3]}]},
            "/surface/0/moneyness/0",
            "forward",
        ),
        ({"surface": [SKEW | {"volatilities": [0.2]}]}, "/surface/0", "one for each"),
        ({"surface": [SKEW, SKEW | {"time": 0.5}]}, "/surface/1/time", "later than"),
        ({"surface": [SKEW | {"time": 0}]}, "/surface/0/time", "above 0"),
        (
            {"surface": [SKEW], "valuation_date": None, "maturity": 1},
            "/surface/0/time",
            "valuation_date",
        ),
        (
            {"surface": [SKEW], "model": {"type": "fbm", "hurst": 0.3}, "exercise": None},
            "/surface",
            "share",
        ),
        (
            {"strikes": None, "options": [{"strike": 9, "bid": 2, "ask": 1}]},
            "/options/0",
            "above its ask",
        ),
    ],
)
def test_refusals(changes, pointer, words):
    with pytest.raises(InvalidRequest) as refusal:
        parse_request(BASE | {"strikes": [100]} | changes)
    assert refusal.value.errors[0].pointer == pointer
    assert words in refusal.value.errors[0].detail


def test_arbitrage_is_named_where_it_lies():
    humped = SKEW | {"volatilities": [0.3, 0.265, 0.33, 0.215, 0.21]}
    surface = [flat(0.4, chains.day(300))[0], humped]
    strikes = np.linspace(80, 130, 26)
    result = roughstop.price(
        BASE | {"strikes": strikes, "exercise": "european", "surface": surface}
    )
    found = codes(result)
    assert f"moneyness 1 of the expiry {YEAR} (/surface/1)" in found["butterfly_arbitrage"].detail
    assert "(/surface/0)" in found["calendar_arbitrage"].detail
    assert np.diff([row.mark.value for row in result.prices], 2).min() > -1e-10


def test_a_surface_whose_expiries_have_all_passed_leaves_the_model():
    result = roughstop.price(BASE | {"strikes": [100], "surface": flat(0.5, "2026-12-18")})
    assert result.prices[0].mark.value == pytest.approx(result.prices[0].fair_value.value)
    assert set(codes(result)) == {"past_points", "outside_quotes"}
