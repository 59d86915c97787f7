"""Swings by dynamic programming on a grid of one Markov factor, without the library's code.

Volumes lie on an even grid, and every take between its points is tried. So nothing here assumes
that takes are all or nothing.
"""

import math

import numpy as np
from scipy.special import ndtr

_POINTS, _REACH = 601, 6.0


def _transition(x, means, deviation):
    """[from, to]: the normal's weights on hat functions, with the hats' own variance taken off."""
    step = x[1] - x[0]
    deviation = math.sqrt(max(deviation**2 - step**2 / 6, 1e-30))
    d = (means[:, None] - np.r_[x[0] - step, x, x[-1] + step]) / deviation
    calls = deviation * (d * ndtr(d) + np.exp(-d * d / 2) / math.sqrt(2 * math.pi))
    weights = np.diff(calls, 2) / step
    return weights / weights.sum(1, keepdims=True)


def _markov(model, rate, times):
    """The factor's grid, the price on it at each time, and each period's transition."""
    spot, sigma = model["spot"], model["sigma"]
    if model["type"] == "black_scholes":
        x = np.linspace(-1, 1, _POINTS) * _REACH * sigma * math.sqrt(times[-1])
        drift = rate - model.get("dividend_yield", 0.0) - sigma**2 / 2
        prices = [spot * np.exp(x + drift * t) for t in times]
        return x, prices, [_transition(x, x, sigma * math.sqrt(dt)) for dt in np.diff(times)]
    assert model["alpha"] == 0, "only then is the model Markov"
    speed, scale = model["lambda"], model.get("sinh_scale")
    variances = -(sigma**2) * np.expm1(-2 * speed * times)
    x = np.linspace(-1, 1, _POINTS) * _REACH * math.sqrt(variances[-1])
    curve = model.get("forward_curve")
    means = spot * np.exp(variances / 2)
    if curve:
        means = np.interp(times, *zip(*((p["time"], p["value"]) for p in curve), strict=True))
        means[0] = spot
    calm = means * np.exp(-variances / 2)
    prices = [scale * np.sinh(np.arcsinh(c / scale) + x) if scale else c * np.exp(x) for c in calm]
    kept = np.exp(-speed * np.diff(times))
    return x, prices, [_transition(x, k * x, sigma * math.sqrt(1 - k * k)) for k in kept]


def swing_value(request, unit):
    """Of the request's first strike. All its volumes must be multiples of `unit`."""
    terms, rate = request["swing"], request.get("rate", 0.0)
    listed = request.get("exercise") or np.linspace(
        0, request["maturity"], request["exercise_dates"] + 1
    )
    times, sign = np.union1d(0.0, listed), 1 if request.get("payoff") == "call" else -1
    x, prices, transitions = _markov(request["model"], rate, times)
    least, most = (round(each / unit) for each in terms.get("per_date", [0, 1]))
    low, high = (round(each / unit) for each in terms.get("total") or [0, most * unit * len(times)])
    gap, barred = terms.get("min_gap", 1), -1e30
    values = np.zeros((gap, high + 1, len(x)))  # by the wait, the volume so far, and the factor
    values[:, :low] = barred
    for date in reversed(range(len(times))):
        if date or min(listed) == 0:
            payoff = (
                sign * unit * math.exp(-rate * times[date]) * (prices[date] - request["strikes"][0])
            )
            after = values[-1]
            values = values[np.r_[0, : gap - 1]] + (barred if least else 0.0)
            for take in range(max(least, 1), min(most, high) + 1):
                np.maximum(values[0, :-take], after[take:] + take * payoff, out=values[0, :-take])
        if date:
            values = values @ transitions[date - 1].T
    return float(values[0, 0, len(x) // 2])
