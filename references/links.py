"""A power model's `link` with evenly spaced points, without the library's code."""

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

# Made up: a floor near 0, a body around 40, and a steep end that makes spikes.
PRICES = [-2, 0, 1, 3, 15, 40, 60, 75, 95, 160, 320]
LINK = [{"factor": (at - 5) / 4, "price": price} for at, price in enumerate(PRICES)]

_NORMALS = np.linspace(-9, 9, 1801)
_WEIGHTS = norm.pdf(_NORMALS) / norm.pdf(_NORMALS).sum()


def linked(link, x):
    """The mean of the straight lines over one gap around x, which rounds each corner."""
    factors, prices = (np.array([each[name] for each in link]) for name in ("factor", "price"))
    gap = factors[1] - factors[0]
    slopes = np.diff(prices) / gap
    found = prices[0] + slopes[0] * (np.asarray(x) - factors[0])
    for corner, turn in zip(factors[1:-1], np.diff(slopes), strict=True):
        high, low = (np.maximum(x - corner + side * gap / 2, 0) for side in (1, -1))
        found = found + turn * (high**2 - low**2) / (2 * gap)
    return found


def mean_of(payoff, link, season, variance):
    return float(_WEIGHTS @ payoff(linked(link, season + variance**0.5 * _NORMALS)))


def season_for(link, mean, variance):
    return brentq(lambda m: mean_of(lambda price: price, link, m, variance) - mean, -99, 99)
