"""The solver for contracts by the minute, against closed forms and QuantLib's own engines."""

import math

import pytest
from scipy.stats import norm

from references import books, cases, edge_contracts, peer, rollback
from references.converged import CONTRACTS, reference
from references.random_contracts import COUNT, contract


def test_a_call_in_its_last_minutes_has_the_closed_forms():
    request = edge_contracts.CONTRACTS["ten minutes left"]
    (K,), T, sigma, r = request["strikes"], 10 / (365 * 1440), 0.25, 0.05
    deviation = sigma * math.sqrt(T)
    d = (math.log(100 / K) + r * T) / deviation + deviation / 2
    cash = K * math.exp(-r * T) * norm.cdf(d - deviation)
    value = 100 * norm.cdf(d) - cash
    exact = {"value": value, "delta": norm.cdf(d), "gamma": norm.pdf(d) / (100 * deviation)}
    exact |= {"theta": -365 * value, "vega": 100 * norm.pdf(d) * math.sqrt(T), "rho": T * cash}
    assert rollback.converged(request)[0] == pytest.approx(exact, rel=1e-5)


def test_a_put_beside_its_boundary_agrees_with_the_fixed_point_of_the_boundary():
    request = cases.dated("put", 120.7, "2027-07-05", rate=0.08)
    assert rollback.converged(request)[0] == pytest.approx(peer.plain_american(request), rel=5e-3)


def test_on_the_eve_a_put_is_worth_the_put_on_the_fallen_spot():
    request = edge_contracts.CONTRACTS["the eve, a put"]
    fallen = request | {"model": request["model"] | {"spot": 99, "dividends": []}}
    assert rollback.converged(request)[0] == pytest.approx(peer.plain_american(fallen), rel=1e-3)


@pytest.mark.parametrize(
    "name", ["the eve, a call beyond the boundary", "Heston, the eve, a call beyond the boundary"]
)
def test_an_option_that_is_best_exercised_today_has_the_greeks_of_its_payoff(name):
    request = edge_contracts.CONTRACTS[name]
    payoff = {"value": 100 - request["strikes"][0], "delta": 1}
    payoff |= dict.fromkeys(["gamma", "theta", "vega", "rho"], 0)
    assert rollback.on_one_grid(request, 1) == pytest.approx(payoff)


def test_theta_two_days_before_an_ex_date_is_the_change_to_the_eve():
    request = edge_contracts.CONTRACTS["two days before, a call near the boundary"]
    today, eve = (
        rollback.converged(request | {"valuation_date": day})[0]
        for day in ("2027-01-04", "2027-01-05")
    )
    assert today["theta"] == pytest.approx(365 * (eve["value"] - today["value"]), rel=1e-3)


def test_heston_with_a_dividend_agrees_with_quantlibs_engine():
    option = {"payoff": "call", "strike": 96, "maturity": "2027-03-19"}
    request = books.alone(books.book(books.paying(books.HESTON)), option)
    found, errors = rollback.converged(request, greeks=False)
    assert found["value"] == pytest.approx(peer.settled(request), abs=0.002)
    assert errors["value"] < 0.001


def test_curves_dividends_and_bermudan_dates_are_read_as_quantlib_reads_them():
    def has_all(request):
        model = request["model"]
        curved = isinstance(request["rate"], list) and isinstance(request["exercise"], list)
        return curved and model["type"] == "black_scholes" and "dividends" in model

    request = next(filter(has_all, map(contract, range(COUNT))))
    found = rollback.converged(request, greeks=False)[0]["value"]
    assert found == pytest.approx(reference(request)["converged"]["value"], abs=2e-4)


def test_one_solve_serves_no_other_strike_across_a_dividend():
    request = edge_contracts.CONTRACTS["two days before, a put"]
    with pytest.raises(ValueError, match="a solve of its own"):
        rollback.across_strikes(request, [90], (1, 2, 4))


def test_the_kept_figures_of_an_edge_contract_are_the_solvers():
    request = CONTRACTS[COUNT]
    figures = reference(request)["converged"]
    assert figures.pop("error") < 1e-6
    assert figures == pytest.approx(rollback.converged(request)[0], rel=1e-5)
