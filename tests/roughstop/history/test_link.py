"""Made-up histories with a floor and a steep end, and the distribution that their fits report."""

import numpy as np
import pytest

import roughstop
from app.cli.fit_output import render
from references.histories import WEEK, as_history, prices, rough_process
from references.links import LINK, linked
from tests.support.library import codes

TRUTH = {"alpha": -0.1, "lambda": 150, "sigma": 0.45}
DAYS = np.arange(364)
VALUES = linked(LINK, WEEK[DAYS % 7] + rough_process(TRUTH, DAYS / 365, np.random.default_rng(0)))
SPIKY = {"alpha": -0.2, "lambda": 90, "sigma": 0.3}
SPIKY |= {"spikes": {"intensity": 20, "mean": 0.15, "decay": 150}}


def fitted(values, **held):
    request = {"model": {"type": "rough_electricity"} | held, "history": as_history(values)}
    return roughstop.calibrate(request, threads=1)


def simulated(result):
    """Ten weeks of prices, from ten weeks on."""
    days = [each["time"] for each in result.market["model"]["forward_curve"][70:140]]
    request = result.market | {"maturity": days[-1], "exercise": days}
    return np.asarray(roughstop.simulate(request, paths=8192).values[:, 1:], float)


def figures(values, strikes):
    options = [np.maximum(s * (values - k), 0).mean() for k in strikes for s in (1, -1)]
    return [values.mean(), values.std(), *options]


def reported(result, side):
    found = result.fit.distribution
    chosen = [each for each in found.quantiles if each.probability in (0.1, 0.5, 0.9)]
    options = [option for each in chosen for option in (each.call, each.put)]
    return [getattr(each, side) for each in (found.mean, found.deviation, *options)]


def test_by_default_the_market_has_the_historys_distribution():
    result, strikes = fitted(VALUES), np.quantile(VALUES, [0.1, 0.5, 0.9])
    assert "link" in result.fit.fitted
    assert codes(result) == ["curve_from_history", "rate_assumed"]
    assert reported(result, "data") == pytest.approx(figures(VALUES, strikes))
    assert figures(simulated(result), strikes) == pytest.approx(figures(VALUES, strikes), rel=0.07)
    for name in ("alpha", "lambda"):
        assert abs(result.market["model"][name] - TRUTH[name]) < 3 * result.fit.stderr[name]
    assert f"{VALUES.std():.2f}" in render(result, "table")
    assert result.market["model"]["recent_prices"] == as_history(VALUES)[-60:]


def test_without_a_link_the_miss_is_warned_of():
    result = fitted(VALUES, link=False, spikes={"intensity": 0})
    assert "link" not in result.market["model"]
    assert "distribution_differs" in codes(result)


@pytest.mark.parametrize("held", [SPIKY, SPIKY | {"sinh_scale": 30}, TRUTH | {"link": LINK}])
def test_the_report_is_what_the_market_simulates(held):
    values = prices(SPIKY, 364, 1, season=0)
    result = fitted(values, **held)
    assert held.items() <= result.market["model"].items()
    paths = simulated(result)
    found = figures(paths, np.quantile(values, [0.1, 0.5, 0.9]))
    assert reported(result, "model") == pytest.approx(found, rel=0.03)
    quantiles = result.fit.distribution.quantiles
    below = [(paths < each.model).mean() for each in quantiles]
    assert below == pytest.approx([each.probability for each in quantiles], abs=0.005)


def test_a_floor_that_many_prices_share_is_fitted():
    values = VALUES.clip(min=5)
    result = fitted(values, link=True, sigma=0.2)
    assert result.market["model"]["sigma"] == 0.2
    assert simulated(result).std() == pytest.approx(values.std(), rel=0.05)


def test_a_link_with_spikes_is_refused():
    with pytest.raises(roughstop.InvalidRequest, match="cannot go with a link"):
        fitted(VALUES, link=True, spikes={"decay": 100})
