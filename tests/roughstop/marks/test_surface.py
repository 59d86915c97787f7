"""A surface is exact at its points, follows the model elsewhere, and holds no arbitrage."""

import numpy as np
import pytest

import roughstop
from roughstop.market.calendar import Calendar
from roughstop.marks.convex import lowered_puts, minorant, puts, without_butterflies
from roughstop.marks.shapes import Shapes
from roughstop.marks.surface import Points, Surface
from roughstop.runtime.threads import Runner
from roughstop.schema.models import MODELS

FLAT = {"type": "black_scholes", "spot": 100, "sigma": 0.2}
BERGOMI = {"type": "rough_bergomi", "spot": 100, "hurst": 0.1, "eta": 1.8, "rho": -0.7, "xi": 0.04}
HESTON = {"type": "rough_heston", "spot": 100, "hurst": 0.2, "kappa": 1, "sigma": 0.35}
HESTON |= {"rho": -0.6, "v0": 0.03, "theta": 0.05}
EVERY = pytest.mark.parametrize("model", [FLAT, BERGOMI, HESTON], ids=lambda each: each["type"])


def shapes_of(model):
    return Shapes(MODELS[model["type"]].model_validate(model), Calendar(), Runner())


def ssvi(years, k, level=0.05, rho=-0.5, eta=0.9):
    """The volatilities of Gatheral and Jacquier (2014), which hold no arbitrage."""
    theta = level * years
    phi = eta / np.sqrt(theta * (1 + theta))
    total = theta / 2 * (1 + rho * phi * k + np.sqrt((phi * k + rho) ** 2 + 1 - rho**2))
    return np.sqrt(total / years)


def surface_of(model, times, count=15, **shape):
    every = [(each, 0.22 * np.sqrt(each) * np.linspace(-2.5, 1.5, count)) for each in times]
    return Surface([Points(t, k, ssvi(t, k, **shape)) for t, k in every], shapes_of(model))


@EVERY
def test_it_is_exact_at_its_points_and_near_a_smooth_surface_between_them(model):
    surface = surface_of(model, [0.1, 0.25, 0.5, 1.0])
    for years, k, volatilities in surface.points:
        assert surface.volatilities(years, k) == pytest.approx(volatilities, abs=1e-9)
        between = (k[2:-1] + k[1:-2]) / 2
        assert surface.volatilities(years, between) == pytest.approx(ssvi(years, between), abs=1e-3)
    k = np.linspace(-0.15, 0.1, 9)
    assert surface.volatilities(0.7, k) == pytest.approx(ssvi(0.7, k), abs=1e-3)


def test_under_a_flat_model_it_is_constant_beyond_its_points():
    points = Points(0.5, np.log([0.9, 1.0, 1.1]), np.array([0.25, 0.24, 0.235]))
    surface = Surface([points], shapes_of(FLAT))
    for years in (0.1, 0.5, 1.0):
        found = surface.volatilities(years, np.log([0.7, 1.0, 1.4]))
        assert found == pytest.approx([0.25, 0.24, 0.235], abs=1e-6)


@pytest.mark.parametrize(
    "model", [BERGOMI, HESTON, BERGOMI | {"dividends": [{"time": 0.2, "amount": 3}]}]
)
def test_one_point_takes_the_shape_of_the_model(model):
    forward = 97 if "dividends" in model else 100
    k = np.array([0.0, -0.25, -0.1, 0.1])
    request = {"model": model, "strikes": (forward * np.exp(k)).tolist(), "maturity": 0.5}
    rows = roughstop.price(request | {"exercise": "european", "policy": "regression"}).prices
    own = np.array([row.implied_volatility for row in rows])
    surface = Surface([Points(0.5, k[:1], own[:1] + 0.02)], shapes_of(model))
    assert surface.volatilities(0.5, k) == pytest.approx(own + 0.02, abs=0.002)


def test_an_event_in_xi_comes_between_two_expiries_where_the_model_has_it():
    xi = [{"time": t, "value": v} for t, v in ((0, 0.04), (0.3, 2.0), (0.31, 0.04))]
    shapes = shapes_of(BERGOMI | {"eta": 0, "xi": xi, "curve_shape": "steps"})
    zero, total = np.zeros(1), 0.04 * 0.49 + 0.02
    points = [Points(0.2, zero, zero + 0.2), Points(0.5, zero, zero + (total / 0.5) ** 0.5)]
    found = [Surface(points, shapes).volatilities(years, zero)[0] for years in (0.29, 0.32)]
    assert found == pytest.approx([0.2, ((0.04 * 0.31 + 0.02) / 0.32) ** 0.5], abs=1e-3)


@EVERY
@pytest.mark.parametrize("seed", range(4))
def test_no_expiry_holds_a_butterfly_and_the_variance_never_falls(model, seed):
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0.01, 2, 4))
    shape = {"level": random.uniform(0.02, 0.1), "rho": random.uniform(-0.8, 0.2)}
    surface = surface_of(model, times.tolist(), int(random.integers(3, 20)), **shape)
    k, before = np.log(np.linspace(0.3, 2.2, 120)), 0
    for years in np.sort([*times, *random.uniform(0.003, 3, 8)]):
        values = puts(k, surface.volatilities(years, k) * np.sqrt(years))
        assert np.diff(values, 2).min() > -2e-6
        assert (values - before).min() > -2e-5
        before = values


def test_the_minorant_is_the_lower_hull():
    x, y = np.arange(6.0), np.array([4.0, 3, 3.5, 1, 2, 2.5])
    assert minorant(x, y) == pytest.approx([4, 3, 2, 1, 1.75, 2.5])


@pytest.mark.parametrize("seed", range(5))
def test_repair_keeps_points_without_arbitrage_whatever_lies_between(seed):
    k, kept = np.linspace(-0.8, 0.6, 141), np.arange(10, 135, 12)
    deviations = ssvi(1.0, k)
    noise = np.random.default_rng(seed).normal(0, 0.01, len(k))
    noise[kept] = 0
    found = without_butterflies(k, deviations + noise, kept)
    assert found[kept] == pytest.approx(deviations[kept], abs=1e-8)
    assert lowered_puts(k, puts(k, found)) == pytest.approx(puts(k, found), abs=1e-9)
