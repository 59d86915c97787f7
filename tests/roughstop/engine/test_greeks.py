"""Greeks against closed forms, QuantLib and bumped requests, and their standard errors."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import roughstop
from references import cases, peer
from references.converged import reference
from references.random_contracts import contract
from roughstop.schema.result import GREEKS
from tests.support.library import (
    QUICK,
    SIGMAS,
    SMALL,
    MemoryStore,
    assert_agrees,
    row,
    with_policy,
)

DAY = 1 / 365


def greeks(request):
    return row(request | {"greeks": True}).greeks


def black_scholes(sign, spot=100, sigma=0.25, rate=0.04, years=0.5):
    deviation, strike = sigma * math.sqrt(years), 105 * math.exp(-rate * years)
    forward = spot * math.exp(-0.02 * years)
    d = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation)))


@pytest.mark.parametrize(("payoff", "sign"), [("put", -1), ("call", 1)])
@pytest.mark.parametrize(
    "model",
    [
        {"type": "black_scholes", "sigma": 0.25},
        {"type": "rough_bergomi", "hurst": 0.1, "eta": 0, "rho": -0.5, "xi": 0.0625},
        {"type": "rough_heston", "hurst": 0.1, "kappa": 1, "sigma": 0, "rho": -0.5, "xi": 0.0625},
    ],
    ids=lambda model: model["type"],
)
def test_european_greeks_in_closed_form(model, payoff, sign):
    request = {"model": model | {"spot": 100, "dividend_yield": 0.02}, "payoff": payoff}
    request |= {"strikes": [105], "maturity": 0.5, "rate": 0.04, "exercise": "european"}
    found, h = greeks(request | {"accuracy": "fast"}), 1e-4
    down, middle, up = (black_scholes(sign, spot=spot) for spot in (99.99, 100, 100.01))
    expected = {
        "delta": (up - down) / 0.02,
        "gamma": (up - 2 * middle + down) / 1e-4,
        "vega": (black_scholes(sign, sigma=0.25 + h) - black_scholes(sign, sigma=0.25 - h))
        / (2 * h),
        "theta": (black_scholes(sign, years=0.5 - DAY) - middle) / DAY,
        "rho": (black_scholes(sign, rate=0.04 + h) - black_scholes(sign, rate=0.04 - h)) / (2 * h),
    }
    for name, value in expected.items():
        assert_agrees(getattr(found, name), value, slack=0.001 * abs(value))


def assert_matches(request, solve):
    found, truth = greeks(request), solve(request)
    scale = solve(request | {"strikes": [100]})
    assert found.delta.value == pytest.approx(truth["delta"], abs=0.003)
    for name in GREEKS[1:]:
        within = 0.03 * max(abs(truth[name]), abs(scale[name]))
        assert getattr(found, name).value == pytest.approx(truth[name], abs=within), name


def test_greeks_on_curves_with_dividends_and_a_schedule():
    rate = [{"time": "2027-03-01", "value": -0.01}, {"time": "2027-12-01", "value": 0.03}]
    model = {"dividends": [{"time": "2027-05-10", "amount": 3}], "dividend_yield": 0.01}
    schedule = ["2027-02-01", "2027-05-07", "2027-08-02"]
    request = cases.dated("call", 95, "2027-10-15", rate=rate, model=model, exercise=schedule)
    assert_matches(request, peer.coarse)


@pytest.mark.parametrize(
    ("number", "names"),
    [(20, ["gamma"]), (31, ["vega", "theta"])],
    ids=["a boundary that a dividend sweeps away", "heston for three weeks"],
)
def test_american_greeks_are_steady_even_at_fast(number, names):
    request = contract(number)
    found, known = greeks(request | QUICK), reference(request)
    for name in names:
        scale = max(abs(known[kind][name]) for kind in ("converged", "at_the_money"))
        assert_agrees(getattr(found, name), known["converged"][name])
        assert getattr(found, name).stderr < 0.05 * scale


@pytest.mark.parametrize(
    ("payoff", "exercise"), [("put", "american"), ("call", "american"), ("put", "european")]
)
@pytest.mark.parametrize("ex_day", [5, 6, 7])
def test_theta_is_the_next_days_change_also_over_an_ex_date(payoff, exercise, ex_day):
    model = {"dividends": [{"time": f"2027-01-0{ex_day}", "amount": 1}]}
    request = cases.dated(payoff, 99, "2027-01-29", rate=0.05, model=model, exercise=exercise)
    request["accuracy"] = "fast"
    tomorrow = request | {"valuation_date": "2027-01-05"}
    tomorrow["model"] = request["model"] | {"spot": 100 - (ex_day == 5)}
    now, later = row(request | {"greeks": True}), row(tomorrow).fair_value
    change = roughstop.Estimate(
        value=(later.value - now.fair_value.value) / DAY,
        stderr=math.hypot(later.stderr, now.fair_value.stderr) / DAY,
    )
    assert_agrees(now.greeks.theta, change, slack=0.002 * abs(change.value))


def test_an_option_that_expires_within_the_day_loses_its_time_value():
    request = cases.dated("put", 100.5, "2027-01-04", rate=0.05, accuracy="fast", greeks=True)
    priced = row(request | {"valuation_date": "2027-01-04T10:00"})
    assert priced.greeks.theta.value == pytest.approx((0.5 - priced.fair_value.value) / DAY)


def test_an_option_that_is_exercised_at_once_has_the_greeks_of_its_payoff():
    found = greeks(cases.dated("put", 160, "2027-07-05", rate=0.08, accuracy="fast"))
    assert [getattr(found, name).value for name in GREEKS] == [-1, 0, 0, 0, 0]


def bumped(request, change, size):
    up, down = (row(change(request, k * size)).fair_value for k in (1, -1))
    return roughstop.Estimate(
        value=(up.value - down.value) / (2 * size),
        stderr=math.hypot(up.stderr, down.stderr) / (2 * size),
    )


def in_model(name, change=lambda value, by: value + by):
    def changed(request, by):
        return request | {"model": request["model"] | {name: change(request["model"][name], by)}}

    return changed


@pytest.mark.parametrize(
    ("request_", "step"),
    [
        (
            SMALL["fbm"]
            | cases.fbm(0.2, model={"spot": 100, "sigma": 20}, payoff="put", strikes=[100]),
            1,
        ),
        (SMALL["electricity"], 0.02),
    ],
    ids=["fbm", "electricity"],
)
def test_greeks_match_bumped_requests(request_, step):
    assert_greeks_match_bumps(request_, in_model("sigma"), step)


def assert_greeks_match_bumps(request, volatility, step=0.02):
    request = request | {"policy": "regression", "rate": 0.06, "exercise_dates": None}
    request |= {"exercise": [0.2, 0.3, 0.7], "settings": {"price_paths": 8192}}

    def later(request, by):
        return request | {"maturity": 1 - by, "exercise": [t - by for t in request["exercise"]]}

    found = greeks(request)
    for estimate, expected in [
        (found.delta, bumped(request, in_model("spot"), 2)),
        (found.vega, bumped(request, volatility, step)),
        (found.rho, bumped(request, lambda r, by: r | {"rate": 0.06 + by}, 0.02)),
        (found.theta, bumped(request, later, 0.03)),
    ]:
        assert_agrees(estimate, expected, slack=0.01 * abs(expected.value))
        assert abs(expected.value) > SIGMAS * expected.stderr  # or this would show little


@pytest.mark.parametrize("exercise", [[0.25, 0.5, 0.75], "european"])
@pytest.mark.parametrize("shape", ["linear", "steps"])
def test_each_point_of_a_forward_curve_has_its_delta(shape, exercise):
    curve = [{"time": t, "value": value} for t, value in [(0, 100), (0.4, 90), (0.9, 95)]]
    model = {"forward_curve": curve, "curve_shape": shape}
    request = cases.electricity([100], model=model, exercise=exercise, **QUICK)
    found = greeks(request)
    assert [point.time for point in found.curve] == [0, 0.4, 0.9]
    assert sum(point.value for point in found.curve) == pytest.approx(found.delta.value)
    for index, point in enumerate(found.curve):

        def moved(points, by, index=index):
            return [
                each | {"value": each["value"] + by * (i == index)} for i, each in enumerate(points)
            ]

        assert_agrees(point, bumped(request, in_model("forward_curve", moved), 1), slack=0.002)


def test_a_polynomial_has_greeks_too():
    # X² is a submartingale, so it is held, and is worth spot² + sigma²·T.
    model, polynomial = {"spot": 3, "sigma": 2}, {"terminal": [0, 0, 1]}
    request = cases.fbm(0.5, model=model, payoff="polynomial", polynomial=polynomial, **QUICK)
    found = greeks(request | {"exercise_dates": 5})
    for name, value in {"delta": 6, "gamma": 2, "vega": 4, "theta": -4, "rho": -13}.items():
        assert_agrees(getattr(found, name), value, slack=0.005 * abs(value))


def test_greeks_change_no_other_number_and_no_policy_changes_them():
    request, store = SMALL["black_scholes"], MemoryStore()
    plain = row(with_policy(request, "deep"), store=store)
    full = row(with_policy(request, "deep") | {"greeks": True}, store=store)
    assert (plain.greeks, full.cached) == (None, True)
    assert full.model_copy(update={"greeks": None, "cached": False}) == plain
    other = row(with_policy(request, "regression") | {"greeks": True})
    assert_agrees(full.fair_value, other.fair_value)
    for name in GREEKS:
        assert_agrees(getattr(full.greeks, name), getattr(other.greeks, name))


def test_own_paths_have_neither_a_fair_value_nor_greeks():
    paths = np.random.default_rng(0).normal(size=(2000, 5)).cumsum(1)
    request = {"model": {"type": "paths"}, "strikes": [0], "maturity": 1, "accuracy": "fast"}
    priced = row(request | {"greeks": True}, paths=paths - paths[:, :1])
    assert (priced.fair_value, priced.greeks) == (None, roughstop.Greeks())


def test_heston_greeks_are_steady_where_the_variance_reaches_zero():
    request = contract(111) | {"policy": "regression", "accuracy": "fast", "greeks": True}
    greeks = row(request | {"upper_bound": False}).greeks
    truth = reference(contract(111))["converged"]
    for name in ("vega", "theta"):
        found = getattr(greeks, name)
        assert abs(found.value - truth[name]) < 4 * found.stderr < 0.4 * abs(truth[name])
