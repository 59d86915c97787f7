"""American, European and listed exercise, in every model and policy."""

import math
from datetime import date, datetime, timedelta, timezone
from itertools import product

import numpy as np
import pytest
import torch

import roughstop
from references import cases, peer
from references.random_contracts import contract
from references.solved import solved
from roughstop import decide
from tests.support.library import (
    POLICIES,
    QUICK,
    SMALL,
    assert_agrees,
    assert_marks,
    assert_ordered,
    codes,
    row,
    trained,
    with_policy,
)


def styled(name, exercise, **fields):
    return SMALL[name] | {"exercise_dates": None, "exercise": exercise, "settings": {}} | fields


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_bounds_the_american_value_and_marks_it_alike(policy):
    request = cases.black_scholes(exercise_dates=None, exercise="american", accuracy="fast")
    assert_marks(row(with_policy(request, policy)), 4.48667, within=0.005)


@pytest.mark.parametrize("name", SMALL)
def test_a_list_of_even_times_is_those_dates(name):
    times = np.linspace(0, 1, 7).tolist()
    even = row(SMALL[name] | {"policy": "regression", "settings": {}})
    listed = row(styled(name, times[::-1], policy="regression"))
    assert listed.exercise_times == even.exercise_times == pytest.approx(times)
    assert_agrees(listed.fair_value, even.fair_value)


@pytest.mark.parametrize(
    ("name", "policy"),
    [*product(SMALL, ["regression"]), *product(["fbm", "spiky", "black_scholes"], ["deep"])],
)
def test_more_rights_are_worth_more(name, policy):
    european, few, more = (
        row(with_policy(styled(name, exercise), policy))
        for exercise in ("european", [0.6], [0.13, 0.6, 0.77])
    )
    assert european.fair_value.value == european.european.value
    assert (european.exercise_times, european.exercise_probabilities) == ([1], [1])
    assert more.exercise_times == [0.13, 0.6, 0.77, 1]
    assert sum(more.exercise_probabilities) == pytest.approx(1)
    assert european.fair_value.value < few.fair_value.value < more.fair_value.value
    assert_ordered(more)


def test_today_counts_only_if_it_is_listed():
    request = cases.black_scholes(20, exercise_dates=None, **QUICK)
    locked, free = (row(request | {"exercise": times}) for times in ([0.5], [0, 0.5]))
    assert (free.rule, free.fair_value.value, free.exercise_times) == ("now", 20, [0, 0.5, 1])
    assert_marks(locked, 40 * math.exp(-0.03) - 20, within=1e-3)
    assert row(request | {"exercise": "european"}).price.value < 18


@pytest.mark.parametrize(
    ("payoff", "strike", "rate", "dividend_yield"),
    [("put", 112, -0.01, -0.06), ("call", 90, -0.04, 0), ("call", 90, 0.01, 0.08)],
    ids=["two boundaries", "negative rate", "yield"],
)
def test_american_exercise_where_the_carry_is_unusual(payoff, strike, rate, dividend_yield):
    model = {"dividend_yield": dividend_yield, "sigma": 0.15}
    request = cases.dated(payoff, strike, "2027-08-04", rate=rate, model=model)
    priced = row(request)
    truth = solved(peer.converged, request, greeks=False)
    assert_marks(priced, truth["value"], within=0.003, slack=truth["error"])
    assert priced.early_exercise_premium > 0.05


@pytest.mark.parametrize("number", [n for n in range(7) if n not in (1, 4)])
def test_random_contracts_agree_with_quantlib(number):
    request = contract(number, seed=1)
    truth = solved(peer.converged, request, greeks=False)
    priced = row(request | QUICK)
    assert_marks(priced, truth["value"], 0.02 + 0.002 * truth["value"], 1e-4 + truth["error"])


def test_a_call_that_is_never_worth_exercising_is_its_european():
    priced = row(cases.dated("call", 90, "2027-12-17", rate=0.05))
    assert priced.price == priced.upper == priced.fair_value == priced.european


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, True),
        ({"exercise_dates": 50}, False),
        ({"rate": 0.002}, False),
        ({"payoff": "call"}, False),
        (
            {
                "payoff": "call",
                "strikes": [30],
                "model": {"dividends": [{"time": 0.5, "amount": 9}]},
            },
            True,
        ),
    ],
)
def test_the_american_value_is_pointed_out_only_where_it_matters(changes, warned):
    request = cases.black_scholes(maturity=3, **{"exercise_dates": None, "rate": 0.1} | changes)
    assert ("american_higher" in codes(roughstop.price(request | QUICK))) == warned


def test_dates_are_years_of_365_days_in_any_spelling():
    years = row(cases.dated("put", 105, 73 / 365, rate=0.05, exercise=[0.1], accuracy="fast"))
    zone = timezone(timedelta(hours=-5))
    for valuation, maturity, early in [
        ("2027-01-04", "2027-03-18", "2027-02-10T04:00"),
        (date(2027, 1, 4), np.datetime64("2027-03-18"), 0.1),
        (datetime(2027, 1, 4, 16, tzinfo=zone), "2027-03-18", "2027-02-10T09:00:00Z"),
    ]:
        request = cases.dated("put", 105, maturity, rate=0.05, exercise=[early], accuracy="fast")
        dated = row(request | {"valuation_date": valuation})
        assert dated.exercise_times == pytest.approx([0.1, 0.2])
        assert dated.fair_value.value == pytest.approx(years.fair_value.value, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"exercise": ["2026-12-01", "2027-02-01"]}, "past_exercise"),
        ({"model": {"dividends": [{"time": 0.5, "amount": 1}]}}, "dividend_at_maturity"),
    ],
)
def test_what_has_no_effect_is_warned_of(changes, code):
    request = cases.dated("put", 100, 0.5, accuracy="fast", **changes)
    assert codes(roughstop.price(request)) == [code]


@pytest.mark.parametrize("name", ["electricity", "bergomi"])
def test_a_rate_curve_discounts_each_date_at_its_own_zero_rate(name):
    curve = [{"time": 0.5, "value": 0.2}, {"time": 1, "value": 0.04}]
    held = row(styled(name, "european", rate=curve))
    assert_agrees(held.price, row(styled(name, "european", rate=0.04)).price, slack=1e-9)
    flat = [{"time": time, "value": 0.1} for time in (0.3, 0.8)]
    curved, plain = (row(styled(name, [0.5], rate=rate, **QUICK)) for rate in (flat, 0.1))
    assert_agrees(curved.fair_value, plain.fair_value)


def test_own_paths_take_a_list_of_their_times():
    generator = torch.Generator().manual_seed(0)
    steps = 0.06 / 4 - 0.2**2 / 8 + 0.1 * torch.randn(60_000, 4, generator=generator).numpy()
    paths = 30 * np.exp(np.pad(steps.cumsum(1), [(0, 0), (1, 0)]))
    request = {"model": {"type": "paths"}, "strikes": [40], "maturity": 1, "rate": 0.06}
    priced = row(request | {"exercise": [0.5, 0.75], "accuracy": "fast"}, paths=paths)
    assert priced.exercise_times == [0.5, 0.75, 1]
    assert_agrees(priced.price, 8.9707)  # QuantLib
    held = row(request | {"exercise": "european"}, paths=paths)
    assert_agrees(held.price, priced.european, slack=1e-6)
    with pytest.raises(roughstop.InvalidRequest, match="one of the set's times"):
        row(request | {"exercise": [0.6]}, paths=paths)


@pytest.mark.parametrize("policy", ["deep", "regression"])
def test_decisions_on_a_schedule_skip_today_and_the_dividends_point(policy):
    model = {"dividends": [{"time": 0.1, "amount": 0.2}]}
    request = cases.black_scholes(33, model=model, exercise_dates=None, exercise=[0.25, 0.6])
    stored = trained(with_policy(request | {"accuracy": "fast"}, policy))[1]
    assert not decide(stored, [33]).exercise
    assert decide(stored, [33, 30]).exercise
    assert not decide(stored, [33, 39, 39.5]).exercise
    assert decide(stored, [33, 39, 39.5, 41]).date_index == 3


def test_puts_that_wait_for_a_dividend_next_to_the_boundary():
    """Most are exercised at once after it, and a period's carry is all their time value."""
    model = {"sigma": 0.17, "dividends": [{"time": "2027-02-15", "amount": 0.6}]}
    request = cases.dated("put", 115, "2027-07-05", model=model, rate=0.05, accuracy="fast")
    for priced in roughstop.price(request | {"strikes": [114, 116, 118, 119, 120]}).prices:
        assert_marks(
            priced, solved(peer.settled, request | {"strikes": [priced.strike]}), 0.005, 5e-4
        )


@pytest.mark.parametrize("seed", range(6))
def test_puts_far_beyond_the_boundary_are_worth_their_payoff(seed):
    """The fits are poorest there, and without an upper bound nothing else would hold them back."""
    model = {"type": "rough_bergomi", "spot": 100, "hurst": 0.1, "eta": 2, "rho": -0.75, "xi": 0.04}
    request = {"model": model, "maturity": 30 / 365, "rate": 0.05, "exercise": "american"}
    request |= QUICK | {"strikes": range(110, 117), "upper_bound": False, "seed": seed}
    for priced in roughstop.price(request, threads=1).prices:
        assert priced.fair_value.value == pytest.approx(priced.strike - 100, abs=5e-4)
