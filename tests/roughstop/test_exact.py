"""The exact value of stopping fractional Brownian motion at H = 0."""

import math

import numpy as np
import pytest
from scipy import stats

from roughstop.exact import fbm_zero_hurst_value


def test_the_paper_s_value():
    """Bayer, Hager, Riedel and Schoenmakers, "Optimal stopping with signatures", section 8.1."""
    assert fbm_zero_hurst_value(100) == pytest.approx(1.5830, abs=5e-5)


def test_one_and_two_dates():
    """With two dates the holder takes max(X_1, E[X_2 | X_1]) = max(X_1, X_1/2)."""
    assert fbm_zero_hurst_value(1) == 0
    assert fbm_zero_hurst_value(2) == pytest.approx(0.5 / math.sqrt(2 * math.pi))


def test_matches_least_squares_monte_carlo():
    """The continuation value is linear in the running sum, so the regression has no bias."""
    normals = np.random.default_rng(0).normal(size=(11, 400_000))
    X = (normals - normals[0]) / math.sqrt(2)
    sums, reward = X.cumsum(axis=0), X[-1]
    for date in range(9, 0, -1):
        continuation = np.polyval(np.polyfit(sums[date], reward, 1), sums[date])
        reward = np.where(X[date] >= continuation, X[date], reward)
    assert abs(reward.mean() - fbm_zero_hurst_value(10)) < 4 * stats.sem(reward)


def test_needs_a_date():
    with pytest.raises(ValueError, match="at least 1"):
        fbm_zero_hurst_value(0)
