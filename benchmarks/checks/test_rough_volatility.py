"""Rough volatility against published values, the hybrid scheme, finer dates and bumps."""

import math

import pytest
from scipy import stats

import roughstop
from references import cases, hybrid, published
from tests.roughstop.engine import test_greeks
from tests.roughstop.engine.test_exercise import styled
from tests.roughstop.models.test_rough_volatility import WING
from tests.support.library import (
    SMALL,
    assert_agrees,
    assert_overlaps,
    gap,
    row,
)


def test_the_published_call_wing_holds_its_grids_bias_and_ours_is_the_limit():
    rho, log_strike = WING
    request = cases.smile(
        rho, [math.exp(log_strike)], accuracy="fast", settings={"steps_per_date": 192}
    )
    coarse, fine = (
        hybrid.implied_volatility(request, log_strike, n, 50_000)[0] for n in (312, 1248)
    )
    assert coarse == pytest.approx(published.SMILES[rho][log_strike], abs=0.0015)
    limit = fine - (coarse - fine) / (4 ** (3 * 0.07 + 0.5) - 1)  # Richardson, at order 3H + ½
    assert row(request).implied_volatility == pytest.approx(limit, abs=0.0015)


def test_the_rough_heston_put_reaches_breneiss_bound():
    priced = row(cases.rough_heston(16, policy="regression"))
    assert priced.price.value >= published.ROUGH_HESTON_PUT[16] - 0.03
    assert gap(priced) <= 0.005 * priced.price.value


@pytest.mark.parametrize(("hurst", "eta", "rho"), [(0.5, 3, -0.3), (0.7, 2, -0.7)])
def test_a_wildly_spread_variance_agrees_with_the_hybrid_scheme(hurst, eta, rho):
    model = {"spot": 1, "hurst": hurst, "eta": eta, "xi": 0.04}
    request = cases.smile(
        rho, [0.9], model=model, maturity=10, accuracy="fast", settings={"steps_per_date": 500}
    )
    # The hybrid scheme has a bias of its own, which takes a finer grid to hide.
    volatility, stderr = hybrid.implied_volatility(request, math.log(0.9), 2000, 30_000)
    priced, deviation = row(request), volatility * math.sqrt(10)
    vega = math.sqrt(10) * stats.norm.pdf(math.log(0.9) / deviation - deviation / 2)
    ours = roughstop.Estimate(value=priced.implied_volatility, stderr=priced.european.stderr / vega)
    assert_agrees(ours, roughstop.Estimate(value=volatility, stderr=stderr))


@pytest.mark.parametrize("name", ["bergomi", "heston"])
def test_a_rough_american_lies_just_above_many_dates(name):
    american = row(styled(name, "american", policy="regression"))
    many = row(styled(name, None, exercise_dates=96, policy="regression"))
    # A holder who must wait for a date loses at most the interest on the strike over a period.
    most = SMALL[name]["strikes"][0] * SMALL[name]["rate"] / 96
    assert_overlaps(american, many.price.value, many.upper.value + most, 4 * many.price.stderr)
    assert_agrees(american.fair_value, many.fair_value, slack=most / 4)


@pytest.mark.parametrize("name", ["bergomi", "heston"])
def test_greeks_match_bumped_requests(name):
    model = SMALL[name]["model"] | {"xi": 0.06}
    model = {key: each for key, each in model.items() if key not in ("v0", "theta")}
    volatility = test_greeks.in_model("xi", lambda xi, by: (math.sqrt(xi) + by) ** 2)
    test_greeks.assert_greeks_match_bumps(SMALL[name] | {"model": model}, volatility)
