"""The bounds are tight where the value is known, valid where the fit is bad, and honest."""

import math

import pytest
import torch

import roughstop
from references import cases, published
from references.quadrature import bermudan
from roughstop.exact import fbm_zero_hurst_value
from roughstop.methods.bounds import value_strategies
from roughstop.methods.extrapolation import Extrapolation
from roughstop.methods.policies.regression import RegressionPolicy
from roughstop.methods.regression.value import ValueFunction
from roughstop.methods.strategy import Strategy
from roughstop.runtime.threads import Runner
from roughstop.simulation.nesting import Nesting
from tests.support.library import (
    QUICK,
    SIGMAS,
    SMALL,
    assert_agrees,
    assert_overlaps,
    assert_spread_matches,
    european_of,
    fresh_chunk,
    gap,
    mean_of,
    network_fit,
    problem_of,
    row,
    trained,
    with_policy,
)

EXACT_FBM = {0: fbm_zero_hurst_value(100), 0.5: 0.0, 1: 0.99 / math.sqrt(2 * math.pi)}


@pytest.mark.parametrize("hurst", [0, 0.1, 0.5, 0.8, 1])
def test_fbm_is_bracketed_tightly(hurst):
    priced = row(cases.fbm(hurst, policy="regression"))
    assert gap(priced) <= 0.0005
    assert max(priced.price.stderr, priced.upper.stderr) <= 0.0002
    if hurst in EXACT_FBM:
        assert_overlaps(priced, EXACT_FBM[hurst], slack=1e-6)
    else:
        assert_overlaps(priced, *published.FBM_BOUNDS[hurst], slack=0.0005)


@pytest.mark.parametrize("case", [(36, 0.2, 1), (40, 0.4, 1), (44, 0.4, 2)])
def test_black_scholes_is_bracketed_tightly_and_its_delta_is_right(case):
    request = cases.black_scholes(*case, policy="regression")
    priced, (value, delta) = row(request), bermudan(request)
    assert gap(priced) <= 0.0005
    assert_overlaps(priced, value, slack=1e-5)
    assert_agrees(priced.delta, delta)


def test_the_quadrature_reproduces_a_known_value():
    assert bermudan(cases.black_scholes()) == pytest.approx((4.4778, -0.696), abs=2e-4)


def test_electricity_is_bracketed_tightly():
    for priced in roughstop.price(cases.electricity([80, 120], policy="regression")).prices:
        assert gap(priced) <= 0.006
        assert priced.price.value > max(published.ELECTRICITY[priced.strike])


def test_a_polynomial_with_a_known_value():
    # For Brownian motion X² − t is a martingale, so this is 1 + ∫(X² − 1/4)ds − X⁴/6 + X² − t,
    # and Itô's formula leaves 1 − t/4 plus a martingale: stopping at once is best.
    polynomial = {"terminal": [1, 0, 1, 0, -1 / 6], "running": [-1.25, 0, 1]}
    priced = row(
        cases.fbm(0.5, payoff="polynomial", polynomial=polynomial, exercise_dates=20, **QUICK)
    )
    assert (priced.rule, priced.price.value) == ("now", pytest.approx(1))
    assert priced.european.value == pytest.approx(0.75)
    assert_agrees(priced.upper, 1, slack=0.01)


def valued(request, fit, strategy=None):
    method, european = problem_of(request).plan.method, european_of(request)
    strategy = strategy or Strategy(RegressionPolicy(method, {}))
    return value_strategies([fit], Extrapolation(), method, [strategy], [european], Runner())[0]


def spoiled(fit):
    """With a value function that is plainly wrong."""
    generator = torch.Generator().manual_seed(0)

    def spoil(network):
        noise = torch.randn(network.outer.shape, generator=generator)
        return network._replace(hidden=network.hidden.flip(0), outer=0.02 * noise)

    return fit._replace(value=ValueFunction(list(map(spoil, fit.value.networks))))


@pytest.mark.parametrize("steps_per_date", [1, 3])
@pytest.mark.parametrize("name", SMALL)
def test_the_martingale_has_mean_zero_given_the_past_even_with_a_wrong_fit(name, steps_per_date):
    request = with_policy(SMALL[name], "regression", steps_per_date=steps_per_date)
    fit = spoiled(network_fit(request))
    model, walk = fit.model, fit.walk(fresh_chunk(60_000), Nesting(4, 4), Runner())
    for start, change in zip(
        model.grid.stage_points, walk.by_stage[:, 0].diff(dim=0), strict=False
    ):
        known = walk.paths.underlying[max(start - 1, 0)]  # a point between two dates
        for weight in (1.0, torch.sign(known - known.median())):
            assert_agrees(mean_of(change * weight), 0)


@pytest.mark.parametrize("steps_per_date", [1, 4])
@pytest.mark.parametrize("model", ["black_scholes", "rough_bergomi", "rough_heston"])
def test_bounds_hold_with_a_wrong_fit(model, steps_per_date):
    request = cases.black_scholes(exercise_dates=10, **QUICK)
    value, _ = bermudan(request)
    request["settings"] = {"steps_per_date": steps_per_date, "price_paths": 4000}
    request["model"] = {
        "black_scholes": request["model"],
        "rough_bergomi": cases.bergomi(model={"spot": 36, "eta": 0, "xi": 0.04})["model"],
        "rough_heston": cases.heston(36, model={"sigma": 0, "v0": 0.04, "theta": 0.04})["model"],
    }[model]
    good = row(request)
    assert_overlaps(good, value)
    assert gap(good) < 0.005
    bad = valued(request, spoiled(network_fit(request)))
    assert 36 * (bad.upper.value - bad.price.value) > 0.2
    assert bad.price.value - SIGMAS * bad.price.stderr < value / 36
    assert bad.upper.value + SIGMAS * bad.upper.stderr > value / 36


def test_seeing_the_path_between_dates_is_worth_something():
    # At H = 0 the extra points reveal the level ξ_0, so the value lies above the plain recursion's.
    plain, finer = (
        row(cases.fbm(0, exercise_dates=10, settings={"steps_per_date": k}, **QUICK))
        for k in (1, 8)
    )
    assert_overlaps(plain, fbm_zero_hurst_value(10))
    assert finer.price.value > plain.upper.value + 0.02
    assert gap(finer) < 0.002


@pytest.mark.parametrize(("name", "fields"), [("electricity", ["price", "upper", "delta"])])
def test_standard_errors_match_the_spread_across_seeds(name, fields):
    request = SMALL[name] | {"policy": "regression", "exercise_dates": 3}
    rows = [row(request | {"seed": seed}) for seed in range(40)]
    for field in fields:
        estimates = [getattr(each, field) for each in rows]
        assert_spread_matches([e.value for e in estimates], [e.stderr for e in estimates])


def test_a_signature_policys_standard_error_matches_its_spread_across_pricing_seeds():
    request = with_policy(SMALL["fbm"], "deep")
    (strategy, fit, _), prices = trained(request)[2], []
    for seed in range(1, 61):
        prices.append(valued(request | {"seed": seed}, fit, strategy).price)
    assert_spread_matches([each.value for each in prices], [each.stderr for each in prices])
