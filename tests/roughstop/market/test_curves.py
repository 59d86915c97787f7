"""Curves against QuantLib and quadrature."""

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from roughstop.market.curves import Curve, forward_rates
from roughstop.market.market import Market


@pytest.mark.parametrize("seed", range(5))
def test_discount_factors_are_quantlibs_log_linear_ones(seed):
    rng, today = np.random.default_rng(seed), ql.Date(4, 1, 2027)
    days = np.unique(rng.integers(1, 700, 1 + seed))
    zeros = rng.uniform(-0.02, 0.08, len(days))
    dates = [today + int(day) for day in (0, *days)]
    peer = ql.DiscountCurve(dates, [1, *np.exp(-zeros * days / 365)], ql.Actual365Fixed())
    market = Market(forward_rates(Curve.through(zip(days / 365, zeros, strict=True))))
    times = np.linspace(0, 3, 50)
    assert market.discount(times) == pytest.approx([peer.discount(t, True) for t in times])


def test_a_step_holds_from_its_time_until_the_next():
    points, times = [(0.5, 3.0), (0.2, 1.0)], np.array([0, 0.2, 0.35, 0.5, 9])
    assert Curve.through(points, steps=True).at(times).tolist() == [1, 1, 1, 3, 3]
    assert Curve.through(points).at(times) == pytest.approx([1, 1, 2, 3, 3])


@pytest.mark.parametrize("steps", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_integrals_and_shifts(seed, steps):
    rng = np.random.default_rng(seed)
    curve = Curve.through(rng.uniform(0.01, 1, (6, 2)).tolist(), steps)
    edges = np.linspace(0, 1.2, 8)
    middles = (np.arange(70_000) + 0.5) * 1.2 / 70_000
    by_quadrature = curve.at(middles).reshape(7, -1).mean(1) * np.diff(edges)
    assert curve.integrals(edges) == pytest.approx(by_quadrature, abs=2e-5)
    assert curve.shifted(0.1, 0.25).at(edges) == pytest.approx(curve.at(edges + 0.25) + 0.1)
    roots = np.sqrt(curve.with_root_shifted(0.01).at(edges))
    assert roots == pytest.approx(np.sqrt(curve.at(edges)) + 0.01, abs=2e-5)
