"""Asians, lookbacks and barriers against published values, a solver, QuantLib and a scheme."""

import math

import pytest

import roughstop
from references import hybrid, path_peer, path_solver
from references.path_options import (
    BERGOMI,
    BLACK_SCHOLES,
    HESTON,
    LONGSTAFF_SCHWARTZ,
    MONTHLY,
    barrier,
    longstaff_schwartz,
    moving_window,
    option,
    random_contract,
)
from references.solved import solved
from tests.support.library import assert_agrees, assert_marks, assert_overlaps, gap, row

FAST, HELD = {"accuracy": "fast"}, {"exercise": "european"}
SOLVER = 2e-3  # its error at level 1, per 100 of spot


def estimate(pair):
    return roughstop.Estimate(value=pair[0], stderr=pair[1])


@pytest.mark.parametrize("name", MONTHLY)
def test_the_monthly_contracts(name):
    request, bermudan, european = MONTHLY[name]
    priced = row(request | FAST)
    assert_marks(priced, bermudan, within=0.01)
    assert_agrees(priced.european, european, slack=5e-5)
    assert gap(priced) < 0.001 * bermudan
    assert sum(priced.exercise_probabilities) == pytest.approx(1)


@pytest.mark.parametrize(
    "request_",
    [
        MONTHLY["Asian put"][0],
        MONTHLY["floating lookback put"][0],
        MONTHLY["down-and-out put"][0],
        barrier("call", "down_and_out", 99, "continuous", rebate=2, **HELD),
        barrier("put", "down_and_in", 90, "continuous", exercise="american", maturity=0.5),
        random_contract(3),  # a lookback that never pays to exercise
        random_contract(43),  # one that does only because the rate is just below 0
    ],
)
def test_greeks(request_):
    priced, expected = row(request_ | FAST | {"greeks": True}), solved(path_solver.greeks, request_)
    for name, value in expected.items():
        assert_agrees(getattr(priced.greeks, name), value, slack=0.005 * abs(value))
    assert priced.delta.value == pytest.approx(expected["delta"], abs=0.005)


@pytest.mark.parametrize("number", range(16))
def test_random_contracts(number):
    request = random_contract(number, seed=1)
    priced, value = row(request | FAST), solved(path_solver.value, request)
    assert_overlaps(priced, value, slack=SOLVER)
    assert_agrees(priced.fair_value, value, slack=SOLVER)
    assert_agrees(priced.european, solved(path_solver.value, request | HELD), slack=SOLVER)


def test_an_asian_of_longstaff_and_schwartz():
    weekly, monthly = (longstaff_schwartz(100, 100, yearly) for yearly in (48, 12))
    effect = (
        abs(solved(path_solver.value, weekly) - solved(path_solver.value, monthly)) / 3
    )  # it is first order
    american, european = LONGSTAFF_SCHWARTZ[100, 100]
    priced = row(weekly | FAST)
    assert_agrees(priced.fair_value, american, slack=0.03 + effect)
    assert_agrees(priced.european, european, slack=0.03 + effect)


def test_a_moving_window_is_bracketed():
    priced = row(moving_window() | FAST)
    assert gap(priced) < 0.005 * priced.upper.value


@pytest.mark.parametrize(
    "request_",
    [
        barrier("put", "down_and_out", 85, "continuous", rebate=3),
        barrier("call", "up_and_in", 120, "continuous", rebate=3),
        option("call", BLACK_SCHOLES, asian={"times": [0.25, 0.5, 1], "past": [95]}),
        barrier("put", "down_and_in", 80, "continuous", model=HESTON),
        option("put", HESTON, asian={"times": [0.25, 0.5, 0.75, 1]}),
    ],
)
def test_europeans_agree_with_quantlib(request_):
    assert_agrees(
        row(request_ | HELD | FAST).european, estimate(solved(path_peer.european, request_)), 1e-4
    )


def test_rough_bergomi_europeans_agree_with_the_hybrid_scheme():
    names = "Asian call", "down-and-out put", "floating lookback put"
    requests = [MONTHLY[name][0] | HELD | FAST | {"model": BERGOMI} for name in names]
    for request, theirs in zip(
        requests, solved(hybrid.path_europeans, requests, 480, 10_000), strict=True
    ):
        assert_agrees(row(request).european, estimate(theirs))


def test_without_volatility_the_path_is_known():
    model = BLACK_SCHOLES | {"sigma": 0, "dividend_yield": 0}
    hit = math.log(1.02) / 0.05
    request = barrier("put", "up_and_out", 102, "continuous", rebate=5, model=model, **HELD)
    assert row(request | FAST).european.value == pytest.approx(5 * math.exp(-0.05 * hit), abs=1e-4)
