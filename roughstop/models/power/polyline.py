"""A link of straight lines with rounded corners, g, and its means under a normal factor."""

import math

import numpy as np
from scipy.special import ndtr

from roughstop.arrays import Array
from roughstop.schema.link import Parabolas

_MOST_STEPS, _SOLVED = 100, 1e-12  # of Newton's method, and the move of the factor that ends it


class Polyline:
    """The function g(x) = prices[j] + slopes[j]·u + bends[j]·u²/2, with u = x − starts[j].

    Piece j runs from knot j − 1 to knot j. The first and the last piece are straight, and endless.
    """

    def __init__(self, parabolas: Parabolas) -> None:
        self.knots, prices, slopes = map(np.array, parabolas)
        self.starts, self.prices, self.slopes = (
            np.append(each[0], each) for each in (self.knots, prices, slopes)
        )
        self.bends = np.pad(np.diff(slopes) / np.diff(self.knots), 1)

    def price(self, factor: Array) -> Array:
        """Returns g at each factor."""
        j = np.searchsorted(self.knots, factor)
        u = factor - self.starts[j]
        return np.asarray(self.prices[j] + u * (self.slopes[j] + u * self.bends[j] / 2))

    def slope(self, factor: Array) -> Array:
        """Returns g′ at each factor."""
        j = np.searchsorted(self.knots, factor)
        return np.asarray(self.slopes[j] + (factor - self.starts[j]) * self.bends[j])

    def factor(self, price: Array) -> Array:
        """Returns the factor at which g is each price, from the quadratic of its piece."""
        j = np.searchsorted(self.prices[1:], price)
        rise, slope = price - self.prices[j], self.slopes[j]
        there = np.sqrt((slope**2 + 2 * self.bends[j] * rise).clip(min=0))
        return np.asarray(self.starts[j] + 2 * rise / (slope + there))

    def mean(self, middle: Array, variance: Array | float) -> tuple[Array, Array]:
        """Returns E g(X) and E g′(X), for a normal X with each mean `middle` and variance s².

        Where g″ jumps by c at a knot, d deviations above the mean, g holds c·(x − knot)₊²/2.
        With a standard normal z, that term's mean follows from

            E(z − |d|)₊ = φ(d) − |d|·Φ(−|d|),    E(z − |d|)₊² = Φ(−|d|) − |d|·E(z − |d|)₊.

        Each is added to g and g′ at the mean, so that nothing cancels far from the knots.
        """
        s = np.sqrt(np.maximum(np.broadcast_to(variance, middle.shape), 1e-200))
        apart, jumps = self.knots - middle[:, None], np.diff(self.bends)
        d = (np.abs(apart) / s[:, None]).clip(max=30.0)
        beyond = ndtr(-d)
        first = np.exp(-d * d / 2) / math.sqrt(2 * math.pi) - d * beyond
        second = beyond - d * first
        convexity = s**2 / 2 * (np.where(apart > 0, second, 1 - second) @ jumps)
        return self.price(middle) + convexity, self.slope(middle) + s * (first @ jumps)

    def middle(self, mean: Array, variance: Array | float) -> tuple[Array, Array]:
        """Inverts `mean` by Newton's method within a bracket. Returns the factor, and E g′."""
        x = self.factor(mean)
        reach = 10 * np.sqrt(variance) * np.ones_like(x)
        low, high = x - reach, x + reach
        for _ in range(_MOST_STEPS):
            found, slope = self.mean(x, variance)
            step = (mean - found) / slope
            if (np.minimum(np.abs(step), high - low) <= _SOLVED * (1 + np.abs(x))).all():
                break
            low, high = np.where(step > 0, x, low), np.where(step < 0, x, high)
            x = np.where((low <= x + step) & (x + step <= high), x + step, (low + high) / 2)
        return x, slope
