"""Black's formula for whole arrays, on a unit forward and undiscounted.

A value is that of the option which is out of the money at the log-strike k, and a deviation is the
volatility times the root of the maturity.
"""

import math

import numpy as np
from scipy.special import erfcx, ndtr

from roughstop.arrays import Array

_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)
_MOST_STEPS, _WIDEST = 40, 12.0


def _over_vega(k: Array, deviation: Array) -> tuple[Array, Array]:
    """The value over its derivative in the deviation, and the logarithm of that derivative."""
    far, half = np.abs(k) / deviation, deviation / 2
    ratio = (erfcx((far - half) / _ROOT_2) - erfcx((far + half) / _ROOT_2)) * (_ROOT_2_PI / 2)
    return ratio, (k - far**2 - half**2) / 2 - math.log(_ROOT_2_PI)


def time_value(k: Array, deviation: Array) -> Array:
    ratio, log_vega = _over_vega(k, deviation)
    return np.asarray(ratio * np.exp(log_vega))


def vega(k: Array, deviation: Array) -> Array:
    """The derivative in the deviation."""
    return np.asarray(np.exp(-((deviation / 2 - k / deviation) ** 2) / 2) / _ROOT_2_PI)


def call_delta(k: Array, deviation: Array) -> Array:
    return np.asarray(ndtr(deviation / 2 - k / deviation))


def deviation_of(k: Array, value: Array) -> Array:
    """The inverse of `time_value`; NaN where there is none.

    The value's logarithm is concave, so Newton's steps rise to the root from a lower bound.
    """
    possible = (value > 0) & (value < np.exp(np.minimum(k, 0)) * (1 - 1e-8))
    k, goal = np.where(possible, k, 0.0), np.log(np.where(possible, value, 0.1))
    scaled = goal - k / 2
    found = np.maximum(_ROOT_2_PI * np.exp(scaled), np.abs(k) / np.sqrt(-2 * scaled))
    for _ in range(_MOST_STEPS):
        ratio, log_vega = _over_vega(k, found)
        step = (goal - np.log(np.maximum(ratio, 1e-300)) - log_vega) * ratio
        found = (found + step).clip(1e-12, _WIDEST)
        if (np.abs(step) <= 1e-7 * found).all():
            break
    return np.where(possible, found, np.nan)
