"""Closed-form expectations under the normal law and mixtures of lognormal ones.

Each method returns a value and its derivative in the spot, both in the model's units.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import ndtr

from roughstop.arrays import Array

_TINY = 1e-300


class Law(Protocol):
    """The law of the underlying at one time."""

    def option(self, sign: int, level: float) -> tuple[float, float]: ...

    def polynomial(self, coefficients: Array) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Normal:
    """A normal, which the spot shifts."""

    variance: float
    mean: float = 0.0

    def option(self, sign: int, level: float) -> tuple[float, float]:
        deviation, level = math.sqrt(max(self.variance, _TINY)), level - self.mean
        d = min(max(-sign * level / deviation, -40.0), 40.0)
        density = math.exp(-d * d / 2) / math.sqrt(2 * math.pi)
        value = deviation * density * (self.variance > 0) - sign * level * float(ndtr(d))
        return max(value, 0.0), sign * float(ndtr(d))

    def polynomial(self, coefficients: Array) -> tuple[float, float]:
        coefficients = np.array(Polynomial(coefficients)(Polynomial([self.mean, 1.0])).coef, float)
        moments = np.zeros(len(coefficients))
        moments[::2] = np.cumprod(np.append(1.0, np.arange(1, len(moments) - 1, 2) * self.variance))
        slope = coefficients[1:] * np.arange(1, len(coefficients))
        return float(coefficients @ moments), float(slope @ moments[: len(slope)])


@dataclass(frozen=True)
class Lognormals:
    """Lognormals with one log-variance and these `means`, mixed with these `weights`.

    `tangents` holds weight × ∂mean/∂spot, by default that of means proportional to the spot.
    """

    means: Array
    variance: float
    weights: Array = field(default_factory=lambda: np.ones(1))
    tangents: Array | None = None

    def option(self, sign: int, level: float) -> tuple[float, float]:
        deviation = math.sqrt(max(self.variance, _TINY))
        d = np.log(np.maximum(self.means, _TINY) / level) / deviation + deviation / 2
        slopes = sign * ndtr(sign * d)
        values = self.means * slopes - sign * level * ndtr(sign * (d - deviation))
        return max(float(self.weights @ values), 0.0), float(self._tangents() @ slopes)

    def polynomial(self, coefficients: Array) -> tuple[float, float]:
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
        """The law at a simulated point."""

    def means(self, points: int) -> Array:
        """Of the first so many."""
        return np.array([self.law_at(at).polynomial(np.arange(2.0))[0] for at in range(points)])
