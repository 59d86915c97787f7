"""Rough Heston on a forward variance curve, and its inverse Gaussian draws."""

import math

import numpy as np
import pytest
import torch
from scipy import stats

import roughstop
from references import cases
from roughstop.models.heston.inverse_gaussian import relative_excess
from tests.support.library import QUICK, assert_agrees, codes, row


def on_curve(request, xi, **changes):
    return request | {"model": request["model"] | {"v0": None, "theta": None, "xi": xi} | changes}


def curve(times, values):
    return [{"time": time, "value": value} for time, value in zip(times, values, strict=True)]


@pytest.mark.parametrize("q", [1e-4, 0.03, 0.5, 4, 20])
def test_draws_are_the_inverse_gaussians_quantiles(q):
    normals = torch.linspace(-4.5, 4.5, 41)[None]
    drawn = 1 + relative_excess(normals, torch.full_like(normals, q))[0].double().numpy()
    shape = 1 / (4 * q**2)  # at mean 1
    reached = stats.norm.ppf(stats.invgauss.cdf(drawn, 1 / shape, scale=shape))
    np.testing.assert_allclose(reached, normals[0], atol=3e-3)


def test_draws_have_the_right_mean_between_the_tables_rows():
    """Of the driver, in its standard deviations. N steps add it up √N times."""
    normals = torch.linspace(-6, 6, 24001, dtype=torch.float64)
    q = torch.logspace(-3, 0, 200)[:, None].expand(-1, len(normals))
    drivers = relative_excess(normals.float().expand_as(q), q) / (2 * q)
    means = (drivers.double() @ (-(normals**2) / 2).softmax(0)).abs()
    assert means[q[:, 0] < 0.1].max() < 1e-6
    assert means.max() < 2e-5


def test_the_curve_of_hestons_mean_variance_gives_hestons_prices():
    request, times = cases.heston(10, **QUICK), np.linspace(0, 0.25, 200)
    xi = curve(times, 0.16 + (0.0625 - 0.16) * np.exp(-5 * times))
    plain, curved = row(request), row(on_curve(request, xi))
    assert curved.european.value == pytest.approx(plain.european.value, abs=2e-6)
    assert_agrees(curved.fair_value, plain.fair_value)


@pytest.mark.parametrize(
    "request_",
    [cases.bergomi([100], model={"eta": 0}), cases.rough_heston(model={"sigma": 0}, strikes=[100])],
    ids=["bergomi", "heston"],
)
@pytest.mark.parametrize(("shape", "variance"), [("steps", 0.0784), ("linear", 0.0892)])
def test_a_certain_variance_is_its_curves_integral(request_, shape, variance):
    request = on_curve(request_, curve([0, 0.36], [0.04, 0.1]), curve_shape=shape)
    priced = row(request | QUICK | {"rate": 0})
    exact = 100 * (2 * stats.norm.cdf(math.sqrt(variance) / 2) - 1)
    assert_agrees(priced.european, exact, slack=1e-4)


def test_a_stepped_curve_is_simulated_as_it_is_priced():
    request = on_curve(cases.rough_heston(1), curve([0, 0.3], [0.03, 0.08]), curve_shape="steps")
    exact = row(request | QUICK).european
    # A call's cash dividend, however small, turns the reference from Fourier's to simulation.
    request["model"]["dividends"] = [{"time": 0.5, "amount": 1e-6}]
    assert_agrees(row(request | QUICK).european, exact, slack=1e-4)


@pytest.mark.parametrize(("later", "warnings"), [(0.005, ["steep_xi"]), (0.12, [])])
def test_a_curve_that_falls_too_fast_is_warned_of(later, warnings):
    request = on_curve(cases.rough_heston(1), curve([0, 0.5], [0.09, later]), curve_shape="steps")
    result = roughstop.price(request | QUICK | {"rate": 0})
    assert codes(result) == warnings
    assert all("whole value of an Asian" in each.detail for each in result.warnings)


@pytest.mark.parametrize("exercise", ["european", [0.5, 1]])
def test_a_path_options_error_allows_for_the_floor_s_variance(exercise):
    request = on_curve(cases.rough_heston(1), curve([0, 0.5], [0.09, 0.005]), curve_shape="steps")
    request |= QUICK | {"exercise": exercise, "exercise_dates": None, "strikes": [100]}
    asian = {"times": [0.5, 1], "window": 1}
    results = [roughstop.price(request | each) for each in ({}, {"asian": asian})]
    plain, found = (each.prices[0].fair_value for each in results)
    assert any("due to steep_xi" in each.detail for each in results[1].warnings)
    assert 0.3 * found.stderr < found.value - plain.value < 1.5 * found.stderr


def test_the_floor_s_variance_stays_out_of_a_european_with_cash_dividends():
    request = on_curve(cases.rough_heston(1), curve([0, 0.5], [0.09, 0.01]), curve_shape="steps")
    request |= QUICK | {"exercise": "european", "exercise_dates": None, "payoff": "call"}
    model, request = request["model"], request | {"strikes": [1.2 * request["model"]["spot"]]}
    paid = 0.005 * model["spot"]
    paying, lower = (
        roughstop.price(request | {"model": model | each}).prices[0].european
        for each in ({"dividends": [{"time": 0, "amount": paid}]}, {"spot": model["spot"] - paid})
    )
    # The floor alone would add 0.06. What is left must be within the accuracy of `fast`.
    assert paying.value == pytest.approx(lower.value, abs=0.015)


def test_the_floor_s_variance_stays_out_of_an_option_that_is_hardly_exercised():
    request = on_curve(cases.rough_heston(12), curve([0, 0.5], [0.09, 0.03]), curve_shape="steps")
    result = roughstop.price(request | QUICK | {"rate": 1e-4})
    assert "steep_xi" in codes(result)
    (found,) = result.prices
    assert_agrees(found.fair_value, found.european.value, slack=1e-4 * found.strike)
