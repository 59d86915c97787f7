"""Black's formula and its inverse for arrays, undiscounted and on a forward of 1.

k is log(strike/forward), and the deviation s is volatility·√maturity. The time value is the price
of the option that is out of the money, and d = s/2 − k/s.
"""

import math

import numpy as np
from scipy.special import erfcx, ndtr

from roughstop.arrays import Array

_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)
_MOST_STEPS = 40
MOST_DEVIATION = 12.0  # at which an option is worth all that it can be


def intrinsic_value(k: Array, sign: Array | int) -> Array:
    """Returns the price less the time value, of a call (`sign` 1) or a put (−1)."""
    return np.asarray((-sign * np.expm1(k)).clip(min=0))


def time_value(k: Array, deviation: Array) -> Array:
    """Returns the price of the put where k < 0, and of the call elsewhere."""
    ratio, log_vega = _value_over_vega(k, deviation)
    return np.asarray(ratio * np.exp(log_vega))


def vega(k: Array, deviation: Array) -> Array:
    """Returns φ(d), the derivative of the price in the deviation."""
    return np.asarray(np.exp(-((deviation / 2 - k / deviation) ** 2) / 2) / _ROOT_2_PI)


def call_delta(k: Array, deviation: Array) -> Array:
    """Returns Φ(d), the derivative of the call in the forward."""
    return np.asarray(ndtr(deviation / 2 - k / deviation))


def implied_deviation(k: Array, value: Array) -> Array:
    """Returns the deviation at which `time_value` is `value`, or NaN where there is none.

    The value's logarithm is concave in s, so Newton's steps rise to the root from a lower bound.
    """
    possible = (value > 0) & (value < np.exp(np.minimum(k, 0)) * (1 - 1e-8))
    k, log_value = np.where(possible, k, 0.0), np.log(np.where(possible, value, 0.1))
    scaled = log_value - k / 2
    deviation = np.maximum(_ROOT_2_PI * np.exp(scaled), np.abs(k) / np.sqrt(-2 * scaled))
    for _ in range(_MOST_STEPS):
        ratio, log_vega = _value_over_vega(k, deviation)
        step = (log_value - np.log(np.maximum(ratio, 1e-300)) - log_vega) * ratio
        deviation = (deviation + step).clip(1e-12, MOST_DEVIATION)
        if (np.abs(step) <= 1e-7 * deviation).all():
            break
    return np.where(possible, deviation, np.nan)


def _value_over_vega(k: Array, deviation: Array) -> tuple[Array, Array]:
    """Returns the time value over the vega, and the vega's logarithm; neither underflows.

    The first is R(|k|/s − s/2) − R(|k|/s + s/2), for Mills's ratio R(x) = Φ(−x)/φ(x).
    """
    far, half = np.abs(k) / deviation, deviation / 2
    ratio = (erfcx((far - half) / _ROOT_2) - erfcx((far + half) / _ROOT_2)) * (_ROOT_2_PI / 2)
    return ratio, (k - far**2 - half**2) / 2 - math.log(_ROOT_2_PI)
