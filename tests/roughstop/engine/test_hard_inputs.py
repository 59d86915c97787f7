"""Inputs that break other pricers, in every model and policy to which they apply."""

import math
from itertools import product

import pytest
from numpy.polynomial import Polynomial

from references import cases
from references.quadrature import bermudan
from tests.support.library import POLICIES, assert_agrees, assert_overlaps, gap, row, with_policy

EQUITIES = ["black_scholes", "rough_bergomi", "rough_heston"]
# Every policy under Black-Scholes, and every model under one policy.
COMBINATIONS = [("black_scholes", policy) for policy in POLICIES]
COMBINATIONS += [(model, "regression") for model in EQUITIES[1:]] + [("rough_bergomi", "deep")]
everywhere = pytest.mark.parametrize(("model", "policy"), COMBINATIONS)


def option(model, policy, spot, strike, sigma, rough=False, dividends=None, **fields):
    """A request whose model is Black-Scholes in disguise, unless `rough`."""
    parameters = {
        "black_scholes": {"sigma": sigma},
        "rough_bergomi": {"hurst": 0.1, "eta": 1.5 * rough, "rho": -0.6, "xi": sigma**2},
        "rough_heston": {
            "hurst": 0.1,
            "v0": sigma**2,
            "theta": sigma**2,
            "kappa": 1,
            "sigma": 0.3 * rough,
            "rho": -0.6,
        },
    }[model]
    request = {
        "model": {"type": model, "spot": spot, **parameters, **(dividends or {})},
        "strikes": [strike],
    }
    return with_policy(
        request | {"maturity": 1, "exercise_dates": 10, "accuracy": "fast"} | fields, policy
    )


@everywhere
def test_never_worth_exercising(model, policy):
    priced = row(option(model, policy, 17, 17, 0.25, payoff="call", rate=0.04, maturity=60 / 365))
    assert (priced.rule, priced.price, priced.early_exercise_premium) == (
        "hold",
        priced.european,
        0,
    )
    assert_agrees(priced.price, 0.74203, slack=5e-6)
    assert gap(priced) < 1e-6
    assert priced.exercise_probabilities[-1] == 1


@everywhere
def test_negative_rate(model, policy):
    priced = row(option(model, policy, 36, 40, 0.2, rate=-0.012))
    assert priced.price == priced.european
    assert_agrees(priced.price, 5.79508, slack=5e-6)


@everywhere
def test_exercise_today(model, policy):
    priced = row(option(model, policy, 100, 80, 0.03, payoff="call", rate=-0.05, maturity=3))
    assert (priced.rule, priced.price.value, priced.price.stderr) == ("now", 20, 0)
    assert (priced.delta.value, priced.exercise_probabilities[0]) == (1, 1)
    assert gap(priced) < 0.001


@everywhere
def test_no_volatility(model, policy):
    priced = row(option(model, policy, 90, 100, 0, rough=True, rate=0.05))
    assert priced.price.value == 10
    assert priced.upper.value == pytest.approx(10, abs=1e-4)
    assert priced.european.value == pytest.approx(100 * math.exp(-0.05) - 90, abs=1e-4)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "model", [cases.fbm(0.3)["model"], cases.electricity()["model"]], ids=["fbm", "power"]
)
def test_no_volatility_in_gaussian_models(model, policy):
    request = cases.electricity([100], exercise_dates=5, accuracy="fast") | {
        "model": model | {"spot": 90, "sigma": 0}
    }
    priced = row(with_policy(request, policy))
    assert (priced.price.value, priced.upper.value) == (10, pytest.approx(10))


def test_no_volatility_and_a_best_date_in_between():
    request = option(
        "black_scholes", "regression", 100, 60, 0, payoff="call", rate=0.1, maturity=10
    )
    request["model"]["dividend_yield"] = 0.05
    best = max(100 * math.exp(-0.05 * t) - 60 * math.exp(-0.1 * t) for t in range(11))
    assert_overlaps(row(request), best)
    assert gap(row(request)) < 1e-4


@everywhere
def test_no_path_in_the_money(model, policy):
    priced = row(option(model, policy, 100, 5, 0.1, maturity=0.1, rate=0.05))
    assert priced.rule == "hold"
    assert (priced.price.value, priced.upper.value) == pytest.approx((0, 0), abs=1e-6)
    assert priced.implied_volatility is None


@pytest.mark.parametrize(
    ("model", "policy"),
    [*product(["black_scholes"], POLICIES[:3]), ("rough_bergomi", "regression")],
)
@pytest.mark.parametrize(
    ("spot", "strike", "dividends", "fields", "expected"),
    [
        (100, 100, {"dividend_yield": 0.07}, {"rate": 0.02}, 7.8704),
        (
            50,
            48,
            {"dividends": [{"time": 0.4, "amount": 2}]},
            {"rate": 0.03, "maturity": 0.5},
            4.6099,
        ),
    ],
    ids=["yield", "cash"],
)
def test_dividends(model, policy, spot, strike, dividends, fields, expected):
    request = option(
        model,
        policy,
        spot,
        strike,
        0.25,
        False,
        dividends,
        payoff="call",
        exercise_dates=50,
        **fields,
    )
    priced = row(request)
    assert_overlaps(priced, expected, slack=5e-5)
    assert gap(priced) < (0.002 if policy == "regression" else 0.01) * expected
    reference = request | {"model": request["model"] | {"sigma": 0.25}}
    assert_agrees(priced.european, bermudan(reference, early=False)[0], slack=2e-5)


@pytest.mark.parametrize("policy", ["regression", "deep"])
def test_a_put_waits_for_a_dividend_that_can_take_the_spot_to_zero(policy):
    dividends = {"dividends": [{"time": 0, "amount": 1}, {"time": 0.7, "amount": 25}]}
    request = option("black_scholes", policy, 40, 40, 0.3, False, dividends, rate=0.05)
    request["settings"]["price_paths"] = 8192
    priced, (value, delta) = row(request), bermudan(request)
    assert priced.rule == "policy"
    assert_overlaps(priced, value, slack=1e-4)
    assert priced.european.value == pytest.approx(bermudan(request, early=False)[0], abs=1e-4)
    assert gap(priced) < (0.001 if policy == "regression" else 0.01) * value
    if policy == "regression":  # a policy's delta is the true one only if it is close to optimal
        assert_agrees(priced.delta, delta)


@pytest.mark.parametrize(
    ("model", "policy"), [*COMBINATIONS, ("electricity", "deep"), ("fbm", "linear")]
)
def test_unit_of_money(model, policy):
    def priced(unit):
        if model in EQUITIES:
            return row(option(model, policy, 36 * unit, 40 * unit, 0.2, rough=True, rate=0.06))
        request = cases.electricity([100 * unit], model={"spot": 100 * unit})
        if model == "fbm":
            request["model"] = {"type": "fbm", "hurst": 0.2, "spot": 100 * unit, "sigma": 9 * unit}
        return row(with_policy(request | {"exercise_dates": 10, "accuracy": "fast"}, policy))

    small, large = priced(1e-4), priced(1e6)
    for name in ("price", "upper", "european"):
        assert_agrees(getattr(small, name), getattr(large, name).value / 1e10, slack=1e-13)
    assert_agrees(small.delta, large.delta.value)


def test_a_large_level_does_not_swamp_small_moves():
    near, far = (
        row(
            cases.fbm(
                0.1, model={"spot": spot}, exercise_dates=10, policy="regression", accuracy="fast"
            )
        )
        for spot in (0, 1e9)
    )
    assert far.price.value - 1e9 == pytest.approx(near.price.value, abs=1e-6)


@pytest.mark.parametrize("model", EQUITIES[1:])
def test_a_call_on_a_share_that_dividends_can_take_to_zero(model):
    dividends = {"dividends": [{"time": year + 0.5, "amount": 6} for year in range(5)]}
    fields = {"payoff": "call", "rate": 0.03, "maturity": 5}
    exact, priced = (
        row(option(each, "regression", 100, 100, 0.4, False, dividends, **fields))
        for each in ("black_scholes", model)
    )
    assert_agrees(priced.european, exact.european)
    assert_agrees(priced.price, exact.price, slack=gap(priced))
    ruin = {"dividends": [{"time": 0.5, "amount": 150}]}
    assert (
        row(option(model, "regression", 100, 100, 0, False, ruin, payoff="call")).upper.value < 1e-4
    )


@pytest.mark.parametrize("model", EQUITIES)
def test_a_polynomial_centred_on_the_spot(model):
    def priced(request, centre):
        payoff = Polynomial([0, 0, 8, 0, -1])(Polynomial([-centre, 1]))
        fields = {"payoff": "polynomial", "polynomial": {"terminal": payoff.coef}, "strikes": None}
        return row(request | fields | {"maturity": 1 / 52, "exercise_dates": 8})

    share = priced(option(model, "regression", 100, 100, 0.2), 100)
    # Over a week the share is nearly a Brownian motion, here taken around 0.
    brownian = priced(cases.fbm(0.5, model={"sigma": 20}, policy="regression", accuracy="fast"), 0)
    assert_overlaps(share, brownian.price.value, brownian.upper.value, slack=0.02)
    assert share.price.value > 10


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("strike", [70, 60])
def test_rare_early_exercise_is_neither_dropped_nor_claimed_to_be_absent(strike, seed):
    request = option("black_scholes", "regression", 100, strike, 0.2, rate=0.08, seed=seed)
    priced, value = row(request), bermudan(request)[0]
    assert_overlaps(priced, value)
    assert priced.rule == "policy" or strike == 60


def test_a_weak_policy_is_not_quoted_below_todays_payoff():
    dividends = {"dividends": [{"time": 0.5, "amount": 5}]}
    priced = row(
        option("black_scholes", "expected_signature", 100, 50, 0.2, False, dividends, payoff="call")
    )
    assert priced.price.value >= 50
