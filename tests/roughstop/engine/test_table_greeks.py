"""The Greeks of a share's Americans at `fast`: around ex-dates, in the last minutes, in books."""

from itertools import pairwise

import numpy as np
import pytest

import roughstop
from references import book_values, books, cases, edge_contracts, rollback
from references.converged import reference
from references.solved import solved
from roughstop.schema.result import GREEKS
from tests.support.library import QUICK, SIGMAS, assert_agrees, row

FAST = QUICK | {"greeks": True, "upper_bound": False}
PAYING = {"spot": 81, "dividends": [{"time": "2027-02-10", "amount": 1.2}]}
NEAR_AN_EX_DATE = cases.dated("put", 92, "2027-04-16", rate=0.045, model=PAYING)
LAST_MINUTES = cases.dated("put", 450.4, "2027-02-19", model={"spot": 450.3, "sigma": 0.16})
# An index fund on the evening before its ex-date, with a variance that is low and rough.
FUND = {"spot": 450, "hurst": 0.17, "eta": 1.9, "rho": -0.72, "xi": 0.012}
FUND |= {"dividends": [{"time": "2027-01-05", "amount": 1.6}]}
EVENING = {"valuation_date": "2027-01-04T16:31", "model": books.BERGOMI | FUND, "rate": 0.055}
EVENING |= {"exercise": "american"} | FAST


@pytest.mark.parametrize(
    "request_",
    [
        NEAR_AN_EX_DATE | {"valuation_date": "2027-02-08"},
        NEAR_AN_EX_DATE | {"valuation_date": "2027-02-09T10:00"},
        LAST_MINUTES | {"valuation_date": "2027-02-19T15:58", "rate": 0.045},
    ],
    ids=["two days before an ex-date", "its eve", "two minutes left"],
)
def test_against_finite_differences(request_):
    found, (known, errors) = row(request_ | FAST).greeks, solved(rollback.converged, request_)
    for name in ("delta", "gamma", "vega", "theta"):
        own = getattr(found, name)
        assert_agrees(own, known[name], slack=errors[name] + 1e-9)
        assert own.stderr < 0.015 * abs(known[name])


@pytest.mark.parametrize("name", edge_contracts.CONTRACTS)
def test_the_contracts_at_the_edges(name):
    request = edge_contracts.CONTRACTS[name]
    found, known = row(request | FAST).greeks, reference(request)
    for greek in ("delta", "gamma", "theta"):
        value, money = known["converged"][greek], known["at_the_money"][greek]
        within = 0.1 * max(abs(value), abs(money))
        assert getattr(found, greek).value == pytest.approx(value, abs=within), greek


def test_a_call_that_is_exercised_before_tomorrows_dividend_has_its_payoffs_greeks():
    model = {"sigma": 0.2, "dividends": [{"time": "2027-01-05", "amount": 1}]}
    priced = row(cases.dated("call", 90, "2027-01-15", rate=0.05, model=model) | FAST)
    assert priced.rule == "now"
    assert [getattr(priced.greeks, name).value for name in GREEKS] == [1, 0, 0, 0, 0]


def test_thetas_error_covers_its_spread_over_seeds():
    request = EVENING | {"strikes": [454], "maturity": "2027-01-08"}
    thetas = [row(request | {"seed": seed}).greeks.theta for seed in range(8)]
    values, errors = np.array([(each.value, each.stderr) for each in thetas]).T
    assert (np.abs(values - values.mean()) < SIGMAS * errors).all()
    assert errors.max() < 0.1 * abs(values.mean())


def test_gamma_and_vega_keep_their_sign_through_the_exercise_boundary():
    request = EVENING | {"strikes": np.arange(452.0, 476), "maturity": "2027-01-19"}
    rows = roughstop.price(request).prices
    assert rows[-1].greeks.delta.value < -0.99 < rows[5].greeks.delta.value
    for each in (priced.greeks for priced in rows):
        assert min(each.gamma.value, each.vega.value, -each.rho.value, 1 + each.delta.value) >= 0
    # A clamp would hide a wrong sign, but not that delta must then fall with the strike.
    deltas = [each.greeks.delta for each in rows]
    assert all(b.value < a.value + SIGMAS * b.stderr + 1e-12 for a, b in pairwise(deltas))


def test_a_listed_book_under_heston():
    request, known = book_values.REQUESTS["listed_heston"], book_values.reference("listed_heston")
    rows = roughstop.price(request).prices
    for priced, truth, money in zip(rows, known["figures"], known["at_the_money"], strict=True):
        assert priced.fair_value.value == pytest.approx(truth["value"], abs=0.015)
        for name in ("gamma", "theta") if abs(truth["delta"]) > 0.1 else ():
            within = 0.1 * max(abs(truth[name]), abs(money[name]))
            assert getattr(priced.greeks, name).value == pytest.approx(truth[name], abs=within)
