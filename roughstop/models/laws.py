"""The law of the underlying at one time, where European payoffs have closed-form means."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import ndtr

from roughstop.arrays import Array

_TINY = 1e-300
_BLOCK_NUMBERS = 2**16  # strikes times lognormals that are held at once


class Law(ABC):
    """The law of the underlying X at one time, in the model's units."""

    @abstractmethod
    def option(self, sign: int, strike: float) -> tuple[float, float]:
        """Returns E(sign·(X − strike))⁺ and its derivative in the spot; `sign` is −1 for a put."""

    def options(self, sign: int, strikes: Array) -> Array:
        """Returns `option` at each of a vector of strikes, as [value or derivative, strikes]."""
        return np.array([self.option(sign, each) for each in strikes.tolist()]).reshape(-1, 2).T

    @abstractmethod
    def polynomial(self, coefficients: Array) -> tuple[float, float]:
        """Returns E Σ c_k·X^k and its derivative in the spot, for coefficients from degree 0 up."""


@dataclass(frozen=True)
class Normal(Law):
    """A normal law, whose mean moves one for one with the spot."""

    variance: float
    mean: float = 0.0

    def option(self, sign: int, strike: float) -> tuple[float, float]:
        """Uses Bachelier's formula: σ·(φ(d) + d·Φ(d)), with d = sign·(mean − strike)/σ."""
        deviation, distance = math.sqrt(max(self.variance, _TINY)), strike - self.mean
        d = min(max(-sign * distance / deviation, -40.0), 40.0)
        density = math.exp(-d * d / 2) / math.sqrt(2 * math.pi)
        value = deviation * density * (self.variance > 0) - sign * distance * float(ndtr(d))
        return max(value, 0.0), sign * float(ndtr(d))

    def polynomial(self, coefficients: Array) -> tuple[float, float]:
        """Expands about the mean, and uses the central moments (k − 1)!!·σ^k of even order k."""
        coefficients = np.array(Polynomial(coefficients)(Polynomial([self.mean, 1.0])).coef, float)
        moments = np.zeros(len(coefficients))
        moments[::2] = np.cumprod(np.append(1.0, np.arange(1, len(moments) - 1, 2) * self.variance))
        slope = coefficients[1:] * np.arange(1, len(coefficients))
        return float(coefficients @ moments), float(slope @ moments[: len(slope)])


@dataclass(frozen=True)
class Lognormals(Law):
    """A mixture of lognormal laws with one log-variance σ², the given `means` and `weights`.

    `tangents` holds weight × ∂mean/∂spot for each law. By default the means are proportional to the
    spot.
    """

    means: Array
    variance: float
    weights: Array = field(default_factory=lambda: np.ones(1))
    tangents: Array | None = None

    def option(self, sign: int, strike: float) -> tuple[float, float]:
        value, slope = self.options(sign, np.array([strike]))[:, 0].tolist()
        return value, slope

    def options(self, sign: int, strikes: Array) -> Array:
        """Uses Black's formula for each mean F: sign·(F·Φ(sign·d) − strike·Φ(sign·(d − σ))).

        Here d = log(F/strike)/σ + σ/2.
        """
        deviation = math.sqrt(max(self.variance, _TINY))
        found, size = np.empty((2, len(strikes))), max(_BLOCK_NUMBERS // len(self.means), 1)
        for start in range(0, len(strikes), size):
            strike = strikes[start : start + size, None]
            d = np.log(np.maximum(self.means, _TINY) / strike) / deviation + deviation / 2
            slopes = sign * ndtr(sign * d)
            values = self.means * slopes - sign * strike * ndtr(sign * (d - deviation))
            # Unlike a matrix product, these sums round alike however many strikes there are.
            found[0, start : start + size] = (self.weights * values).sum(axis=1).clip(min=0)
            found[1, start : start + size] = (self._tangents() * slopes).sum(axis=1)
        return found

    def polynomial(self, coefficients: Array) -> tuple[float, float]:
        """Uses E X^k = F^k·exp(k(k − 1)·σ²/2) for each mean F."""
        degrees = np.arange(len(coefficients))
        in_mean = Polynomial(coefficients * np.exp(degrees * (degrees - 1) * self.variance / 2))
        value = self.weights @ in_mean(self.means)
        return float(value), float(self._tangents() @ in_mean.deriv()(self.means))

    def _tangents(self) -> Array:
        return self.weights * self.means if self.tangents is None else self.tangents


class HasLaws(ABC):
    """A model that knows the law of its underlying in closed form."""

    @abstractmethod
    def law_at(self, point: int) -> Law:
        """Returns the underlying's law at a point of the grid."""

    def means(self, points: int) -> Array:
        """Returns the underlying's mean at each of the grid's first `points` points."""
        return np.array([self.law_at(at).polynomial(np.arange(2.0))[0] for at in range(points)])
