"""fBm and electricity have the stated law, and their closed forms are right."""

import math

import numpy as np
import pytest
import torch
from scipy.integrate import quad
from scipy.special import gamma

import roughstop
from references import cases
from roughstop.models.power.matern import matern_variogram
from tests.support.library import (
    QUICK,
    assert_agrees,
    draw,
    european_of,
    in_money,
    mean_of,
    model_of,
    row,
)

CURVE = [{"time": 0.2, "value": 80}, {"time": 0.6, "value": 130}]


class UnitNoise:
    """Path i gets the i-th unit vector, so that the paths are the columns of the factor."""

    def normal(self, steps, count):
        return torch.eye(steps, count)


def covariance(request):
    model = model_of(request)
    paths = model.simulate(model.grid.steps, UnitNoise())
    factor = paths.state[:, 0].double().numpy()
    return model, factor @ factor.T


@pytest.mark.parametrize("maturity", [0.02, 1, 5])
@pytest.mark.parametrize("hurst", [0, 0.01, 0.3, 0.5, 0.9, 0.9999, 1])
def test_fbm_is_sampled_exactly(hurst, maturity):
    model, found = covariance(
        cases.fbm(hurst, model={"sigma": 3}, maturity=maturity, exercise_dates=200)
    )
    t = model.grid.times

    def power(x):
        return np.where(x > 0, x ** (2 * hurst), 0)

    expected = 9 * (power(t)[:, None] + power(t) - power(abs(t[:, None] - t))) / 2
    np.testing.assert_allclose(found * model.units.scale**2, expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize("alpha", [-0.4, 0, 0.3])
@pytest.mark.parametrize("lag", [0.001, 0.02, 0.9, 1.1, 6])
def test_the_matern_correlation_is_that_of_the_models_integral(alpha, lag):
    def rest(s):
        return (s + lag) ** alpha * math.exp(-2 * s - lag)

    integral = quad(rest, 0, 40, weight="alg", wvar=(alpha, 0), limit=500)[0]
    variance = gamma(2 * alpha + 1) / 2 ** (2 * alpha + 1)
    found = 1 - matern_variogram(np.array([lag]), alpha + 0.5)[0]
    assert found == pytest.approx(integral / variance, abs=1e-6)


@pytest.mark.parametrize("maturity", [0.02, 1, 5])
@pytest.mark.parametrize(("kind", "speed"), [("matern", 3), ("damped", 6)])
def test_electricity_at_alpha_zero_is_ornstein_uhlenbeck(kind, speed, maturity):
    changes = {"alpha": 0, "lambda": 3, "autocorrelation": kind}
    model, found = covariance(cases.electricity(model=changes, maturity=maturity))
    s, t = model.grid.times[:, None], model.grid.times
    expected = 0.04 * (np.exp(-speed * abs(t - s)) - np.exp(-speed * (t + s)))
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("decay", [1e-6, 0.02, 1e5])
@pytest.mark.parametrize("alpha", [-0.4999, 0.4999])
def test_nearly_singular_electricity_keeps_its_variance(alpha, decay):
    request = cases.electricity(
        model={"alpha": alpha, "lambda": decay, "autocorrelation": "matern"}
    )
    model, found = covariance(request | {"exercise_dates": 500})
    variogram = matern_variogram(decay * model.grid.times, alpha + 0.5)
    np.testing.assert_allclose(found.diagonal(), 0.04 * variogram * (2 - variogram), rtol=1e-5)


def test_the_forward_curve_is_the_mean():
    model = model_of(cases.electricity(model={"forward_curve": CURVE}, exercise_dates=10))
    spots = 100 * draw(model, 100_000)[0].underlying
    assert (spots[0] == 100).all()
    for date, expected in {1: 80, 4: 105, 10: 130}.items():
        assert_agrees(mean_of(spots[date]), expected)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("damped", [0.5134, 2.1384, 5.7623, 11.5827, 19.1358]),
        ("matern", [0.4971, 2.1032, 5.7180, 11.5471, 19.1187]),
    ],
)
def test_electricity_europeans(kind, expected):
    request = cases.electricity(model={"autocorrelation": kind}, exercise_dates=1, **QUICK)
    found = [each.european.value for each in roughstop.price(request).prices]
    assert found == pytest.approx(expected, abs=5e-5)


POLYNOMIAL = {"terminal": [1, -2, 0.5, 0.1], "running": [0.3, 1, -0.2]}


@pytest.mark.parametrize(
    "request_",
    [
        cases.fbm(0.3, model={"spot": 2, "sigma": 1.5}),
        cases.electricity(None, model={"spot": 2, "forward_curve": [{"time": 1, "value": 2.5}]}),
        cases.black_scholes(
            2, model={"dividend_yield": 0.03, "dividends": [{"time": 0.5, "amount": 1.8}]}
        ),
    ],
    ids=lambda request: request["model"]["type"],
)
@pytest.mark.parametrize("payoff", ["put", "call", "identity", "polynomial"])
def test_a_european_and_its_delta_match_plain_simulation(request_, payoff):
    request_ = (
        request_ | QUICK | {"payoff": payoff, "rate": 0.07, "maturity": 2, "exercise_dates": 1}
    )
    request_ |= {
        "strikes": [1.5] if payoff in ("put", "call") else None,
        "settings": {"steps_per_date": 8},
    }
    request_["polynomial"] = POLYNOMIAL if payoff == "polynomial" else None
    model = model_of(request_)
    X = in_money(model, draw(model, 200_000)[0].underlying).numpy()
    discount, value = np.exp(-0.07 * model.grid.times), np.polynomial.polynomial.polyval
    running = np.trapezoid(
        discount[:, None] * value(X, POLYNOMIAL["running"]), model.grid.times, axis=0
    )
    payoffs = {
        "put": discount[-1] * np.maximum(1.5 - X[-1], 0),
        "call": discount[-1] * np.maximum(X[-1] - 1.5, 0),
        "identity": discount[-1] * X[-1],
        "polynomial": discount[-1] * value(X[-1], POLYNOMIAL["terminal"]) + running,
    }
    assert_agrees(row(request_).european, mean_of(torch.from_numpy(payoffs[payoff])))

    def european(factor):
        changed = request_["model"] | {"spot": 2 * factor}
        if "forward_curve" in changed:
            changed["forward_curve"] = [{"time": 1, "value": 2.5 * factor}]
        return row(request_ | {"model": changed}).european.value

    reference = european_of(request_)
    assert reference.delta.value == pytest.approx(
        (european(1.002) - european(0.998)) / 0.008, abs=2e-3
    )
