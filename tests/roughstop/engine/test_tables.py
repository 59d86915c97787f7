"""A share's puts and calls under `regression`: values, the store, and decisions."""

import numpy as np
import pytest
import torch

import roughstop
from models_store import ModelsStore
from references import book_values, books, cases, rollback
from references.solved import solved
from roughstop.methods.table.walking import TableWalk
from tests.support.library import (
    CASH,
    QUICK,
    assert_agrees,
    assert_marks,
    draw,
    figures,
    gap,
    mean_of,
    model_of,
    observations,
    row,
)


@pytest.fixture
def store(tmp_path):
    return ModelsStore(str(tmp_path)).of("public")


@pytest.mark.parametrize("name", ["bergomi", "heston", "heston_with_dividends"])
def test_a_book_at_fast_is_near_its_references(name):
    rows = roughstop.price(book_values.REQUESTS[name]).prices
    known = book_values.reference(name)["figures"]
    errors = np.array([a.fair_value.value - b["value"] for a, b in zip(rows, known, strict=True)])
    assert np.abs(errors).max() < 0.015
    assert np.sqrt(np.mean(errors**2)) < 0.005


def test_the_bounds_of_a_book_are_close():
    request = books.book(strikes=5, upper_bound=True)
    short = [each for each in request["options"] if each["maturity"] <= books.IN_A_YEAR]
    assert max(map(gap, roughstop.price(request | {"options": short}).prices)) < 0.15


@pytest.mark.parametrize("strike", [150, 160])
def test_a_far_call_at_fast(strike):
    model = {"dividend_yield": 0.08}
    request = cases.dated("call", strike, "2027-04-05", rate=0.05, model=model, accuracy="fast")
    value = solved(rollback.converged, request, greeks=False)[0]["value"]
    assert row(request).fair_value.value == pytest.approx(value, rel=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_values_are_ordered_and_convex_in_the_strike(seed):
    generator = np.random.default_rng(seed)
    hurst, eta, rho, xi, rate, years = generator.uniform(
        [0.05, 0.5, -0.9, 0.01, 0.01, 0.02], [0.5, 2.5, 0.0, 0.2, 0.1, 1]
    )
    model = books.BERGOMI | {"hurst": hurst, "eta": eta, "rho": rho, "xi": xi}
    strikes = 100 + 100 * np.sqrt(xi * years) * np.linspace(-1.5, 2, 15)
    request = {"model": model | {"dividends": CASH[: seed % 2]}, "strikes": strikes, "rate": rate}
    rows = roughstop.price(request | {"maturity": years, "exercise": "american"} | QUICK).prices
    fair, errors = np.array([(each.fair_value.value, each.fair_value.stderr) for each in rows]).T
    assert (np.diff(fair) > 0).all()
    assert (np.diff(fair, 2) > -4 * errors[1:-1].clip(min=errors[:-2]).clip(min=errors[2:])).all()
    assert min(map(gap, rows)) >= 0


@pytest.mark.parametrize("dividends", [[], CASH], ids=["plain", "cash"])
def test_a_row_does_not_depend_on_the_other_rows_or_the_store(dividends, store):
    request = cases.bergomi([80, 97, 100.5, 118], model={"dividends": dividends}, **QUICK)
    request |= {"greeks": True, "exercise_dates": 6}
    together = roughstop.price(request, threads=2).prices
    for each in together[1:]:
        assert figures(row(request | {"strikes": [each.strike]}, store=store)) == figures(each)


def test_a_book_at_a_moved_spot_walks_no_path(store, monkeypatch):
    request = books.book(strikes=51)
    request["options"] = request["options"][102:204]
    moved = request | {"model": request["model"] | {"spot": 102}}
    expected = roughstop.price(moved).prices
    roughstop.price(request, store=store)
    monkeypatch.delattr(TableWalk, "drawn")
    found = roughstop.price(moved, store=store).prices
    assert all(each.cached for each in found)
    assert list(map(figures, found)) == list(map(figures, expected))


@pytest.mark.parametrize(
    "request_",
    [
        cases.black_scholes(38, rate=0.12),
        cases.black_scholes(46, model={"dividends": CASH}, payoff="call", rate=0.0),
        cases.bergomi([107], model={"dividends": CASH[:1]}, rate=0.15),
        cases.rough_heston(rate=0.15, strikes=[101]),
    ],
    ids=["put", "call with cash", "bergomi with cash", "heston"],
)
def test_decisions_earn_the_lower_bound(request_, store):
    """They are compared with holding on the same paths, which takes out most of the noise."""
    request = request_ | QUICK | {"exercise_dates": 4}
    priced, model = row(request, store=store), model_of(request)
    policy, sign = store.load_policy(priced.policy_id), 1 if request.get("payoff") == "call" else -1
    ends = np.searchsorted(model.grid.observed, model.grid.date_points[1:]) + 1
    discounts, gains = np.exp(-request["rate"] * np.array(priced.exercise_times[1:])), []
    for path in observations(model, draw(model, 1500)[0]):
        paid = discounts * (sign * (path.reshape(len(path), -1)[ends - 1, 0] - priced.strike))
        stops = (
            j
            for j in range(3)
            if paid[j] > 0 and roughstop.decide(policy, path[: ends[j]]).exercise
        )
        gains.append(max(paid[next(stops, 3)], 0) - max(paid[3], 0))
    premium = priced.grid_bounds.lower.value - priced.european.value
    earned = mean_of(torch.tensor(gains))
    assert_agrees(earned, premium - (priced.grid_bias.value if priced.grid_bias else 0))
    assert earned.value > 3 * earned.stderr  # or this would show little


def test_a_tolerance_is_met():
    request = cases.bergomi([105], **QUICK)
    loose, tight = (row(request | {"settings": each}) for each in ({}, {"tolerance": 0.002}))
    assert tight.price.sampling_error < 0.002 < loose.price.sampling_error
    assert_agrees(tight.fair_value, loose.fair_value)


@pytest.mark.parametrize("amount", [30, 95, 150])
def test_a_dividend_may_take_most_or_all_of_the_spot(amount):
    model = {"dividends": [{"time": "2027-05-10", "amount": amount}], "sigma": 0.4}
    request = cases.dated("put", 100, "2027-10-15", rate=0.05, model=model, accuracy="fast")
    known, errors = solved(rollback.converged, request, greeks=False)
    assert_marks(row(request), known["value"], within=0.005, slack=errors["value"] + 2e-4)
