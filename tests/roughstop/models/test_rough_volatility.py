"""Rough Bergomi and rough Heston: simulators, references and prices."""

import math

import numpy as np
import pytest
import torch

import roughstop
from references import cases, published
from roughstop.european.base import EuropeanEffort
from roughstop.european.conditional import conditional_european
from roughstop.runtime.threads import Runner
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise, Stream
from tests.support.library import (
    CASH,
    QUICK,
    SMALL,
    assert_agrees,
    assert_overlaps,
    draw,
    first_claim,
    gap,
    mean_of,
    model_of,
    problem_of,
    row,
)

MATURITIES = pytest.mark.parametrize("maturity", [0.02, 1, 5])


def variance_paths(request, count=40_000):
    """The model, and V on each of its steps."""
    model = model_of(request)
    noise = Noise(0, Stream.PRICE, 0, model.device)
    steps = model.scheme.run(0, None, noise.normal(model.grid.steps, 1, count), False)
    return model, steps.variance[:, 0] / model.tensor(model.grid.lengths[:, None])


@MATURITIES
@pytest.mark.parametrize(
    "request_", [cases.bergomi(), cases.rough_heston()], ids=["bergomi", "heston"]
)
def test_the_discounted_spot_is_a_martingale(request_, maturity):
    request_ = request_ | QUICK | {"maturity": maturity, "exercise_dates": 4}
    request_["model"] = request_["model"] | {"dividend_yield": 0.02}
    model = model_of(request_)
    growth = np.exp((request_["rate"] - 0.02) * np.linspace(0, maturity, 5))
    spots = draw(model, 60_000)[0].on_dates / torch.from_numpy(growth)[:, None]
    assert_agrees(mean_of(spots[-1]), 1)
    assert_agrees(mean_of((spots[-1] - spots[2]) * (spots[2] > 1)), 0)


@MATURITIES
def test_bergomi_variance_has_the_curves_mean_and_the_drivers_covariance(maturity):
    curve = [{"time": 0, "value": 0.04}, {"time": maturity, "value": 0.16}]
    H, eta, steps = 0.2, 1.0, 96
    request = cases.bergomi(model={"xi": curve, "hurst": H, "eta": eta}, maturity=maturity)
    _, V = variance_paths(request | {"settings": {"steps_per_date": 8}})
    for step in (0, 30, 95):
        assert_agrees(mean_of(V[step]), 0.04 + 0.12 * (step + 0.5) / steps, slack=1e-7)
    s, t = maturity / 3, maturity * 2 / 3
    u = s * (1 - np.linspace(0, 1, 20_001)[:-1] ** (1 / (H + 0.5)))  # removes the singularity
    expected = eta**2 * 2 * H / (H + 0.5) * s ** (H + 0.5) * np.mean((t - u) ** (H - 0.5))
    early, late = (each - each.mean() for each in V[[32, 64]].log())
    assert_agrees(mean_of(early * late), expected)


@MATURITIES
def test_heston_variance_solves_its_mean_equation(maturity):
    request = cases.rough_heston(maturity=maturity, accuracy="fast")
    _, V = variance_paths(request)
    p, alpha = request["model"], 0.6
    # ∫E[V] is a Mittag-Leffler series.
    series = sum(
        (-p["kappa"] * maturity**alpha) ** k / math.gamma(alpha * k + 2) for k in range(60)
    )
    assert_agrees(mean_of(V.mean(0)), p["theta"] + (p["v0"] - p["theta"]) * series)
    assert V.min() >= 0


@pytest.mark.parametrize("name", ["bergomi", "heston"])
def test_continuations_have_the_law_of_the_paths(name):
    model = model_of(SMALL[name] | {"model": SMALL[name]["model"] | {"dividends": CASH}})
    paths, noise = draw(model, 60_000)
    for stage in 1 + np.searchsorted(model.grid.stage_points, list(model.drops)):
        states = model.inner_samples(paths, Nesting(4), noise)(stage).states[:, 1:5]
        for f in (lambda x: x, torch.square, lambda x: x * x[0], lambda x: x.sin().abs()):
            for realised, drawn in zip(f(paths.state[stage]), f(states).mean(1), strict=True):
                assert_agrees(mean_of(realised - drawn), 0, slack=1e-4)


@pytest.mark.parametrize("steps", [4, 32])
def test_simulated_heston_europeans_converge_to_the_fourier_price(steps):
    model = {"v0": 0.04, "theta": 0.04, "sigma": 0.4}
    request = cases.rough_heston(1, model=model, payoff="call", strikes=[100], rate=0.03)
    request |= {"policy": "regression", "settings": {"steps_per_date": steps}}
    priced = row(request | {"accuracy": "fast"})
    assert priced.european.value == pytest.approx(8.336634, abs=0.001)  # QuantLib's test suite
    assert 0.3 / steps < -priced.grid_bias.value < 1.5 / steps
    problem = problem_of(request)
    effort = EuropeanEffort(0, 2**19, Runner())
    (simulated,) = conditional_european(problem.model, first_claim(problem), effort)
    estimate = roughstop.Estimate(value=100 * simulated.value, stderr=100 * simulated.stderr)
    assert_agrees(estimate, priced.european.value + priced.grid_bias.value)


WING = (-0.9, 0.1041)


@pytest.mark.parametrize(
    ("rho", "log_strike"),
    [(rho, k) for rho, smile in published.SMILES.items() for k in smile if (rho, k) != WING],
)
def test_the_smile_of_mccrickerd_and_pakkanen(rho, log_strike):
    priced = row(
        cases.smile(rho, [math.exp(log_strike)], accuracy="fast", settings={"tolerance": 4e-5})
    )
    assert priced.implied_volatility == pytest.approx(published.SMILES[rho][log_strike], abs=0.0015)


def test_the_bergomi_put_is_bracketed_tightly():
    # The intervals come from 600 steps of the hybrid scheme (± 0.005), which lies up to 0.5% low.
    intervals = {80: (3.265, 3.270), 110: (13.300, 13.320)}
    for priced in roughstop.price(cases.bergomi(list(intervals), policy="regression")).prices:
        low, high = intervals[priced.strike]
        assert_overlaps(priced, low, 1.005 * high)
        assert gap(priced) <= max(0.0025 * low, 0.012)
        assert max(priced.price.stderr, priced.upper.stderr) <= 0.006


def test_deep_comes_close_to_the_bound_under_rough_volatility():
    priced = row(cases.bergomi([110], accuracy="fast"))
    assert gap(priced) < 0.01 * priced.upper.value
    assert priced.early_exercise_premium > 1


@pytest.mark.parametrize("spot", published.HESTON_PUT)
def test_hurst_one_half_is_heston(spot):
    priced = row(cases.heston(spot, **QUICK))
    assert_overlaps(priced, published.HESTON_PUT[spot], slack=5e-5)
    assert gap(priced) < 0.002


def test_a_coarse_grid_is_reported():
    request = cases.bergomi([100], exercise_dates=2, settings={"steps_per_date": 1}, **QUICK)
    result = roughstop.price(request)
    assert result.warnings[0].code == "grid_bias"
    coarse, fine = result.prices[0], row(request | {"settings": {"steps_per_date": 48}})
    assert abs(coarse.european.value - fine.european.value) < coarse.grid_bias.value / 2
    assert_overlaps(coarse, fine.price.value, fine.upper.value)
    assert coarse.early_exercise_premium == coarse.price.value - coarse.european.value


def test_the_bergomi_scheme_converges_at_first_order_and_its_bias_is_removed():
    model = {"hurst": 0.3, "eta": 1.5, "rho": -0.5, "xi": 0.04}
    request = cases.bergomi([110], model=model, maturity=2, exercise="european", **QUICK)
    del request["exercise_dates"]
    rough, middle, fine = (
        row(request | {"settings": {"steps_per_date": n}}) for n in (24, 48, 192)
    )
    assert math.log2(rough.grid_bias.value / middle.grid_bias.value) == pytest.approx(1, abs=0.15)
    assert rough.grid_bias.value > 10 * rough.grid_bias.stderr
    assert_agrees(rough.european, fine.european, slack=0.05 * rough.grid_bias.value)  # second order


@pytest.mark.parametrize("name", SMALL)
def test_delta_matches_bumped_requests(name):
    request = SMALL[name] | {"policy": "regression", "rate": 0.06}
    request["settings"] = request["settings"] | {"price_paths": 16384}
    spot = request["model"].get("spot", 0)
    bump = 0.01 * spot or 0.05
    down, middle, up = (
        row(request | {"model": request["model"] | {"spot": spot + k * bump}}) for k in (-1, 0, 1)
    )
    bumped = roughstop.Estimate(
        value=(up.price.value - down.price.value) / (2 * bump),
        stderr=math.hypot(up.price.stderr, down.price.stderr) / (2 * bump),
    )
    assert_agrees(middle.delta, bumped)


@pytest.mark.parametrize(
    "request_",
    [
        cases.bergomi([100], exercise_dates=1000, rate=0.0537),
        cases.rough_heston(1000, model={"hurst": 0.5, "v0": 0.15, "sigma": 0.9}),
        cases.rough_heston(1000, model={"dividends": CASH}),
    ],
    ids=["bergomi", "heston", "rough heston"],
)
def test_no_drift_gathers_over_many_steps(request_):
    """The cubature is unbiased for the simulated law, so its means show a drift of 1e-8 a step."""
    model = model_of(request_ | QUICK)
    paths, noise = draw(model, 1024)
    inner_samples, spots = (
        model.inner_samples(paths, Nesting(16, 6), noise),
        paths.underlying.double(),
    )
    excess = 0
    for step in range(model.grid.steps - 1):
        inner, growth = inner_samples(step + 1), math.exp(model.drift[step + 1] - model.drift[step])
        forward = (spots[step] - model.drops.get(step, 0)).relu() * growth
        excess -= ((inner.underlying[1:] - forward) * inner.weights[1:]).sum(0)
    mean = mean_of(excess)
    assert mean.stderr < 3e-5
    assert_agrees(mean, 0, slack=5e-6)
