"""European payoffs on a power price that is not lognormal, because of spikes or its link."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.polynomial import Polynomial
from scipy.special import ndtr

from roughstop.arrays import Array
from roughstop.models.laws import Law
from roughstop.models.power.links import Exponentials
from roughstop.models.power.polyline import Polyline
from roughstop.models.power.spikes import Arrivals

# Gauss-Legendre on each part of the normal's axis, which these values and the link's knots cut up.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_CUTS = np.linspace(-12, 12, 25)


@dataclass(frozen=True)
class PowerLaw(Law):
    """The law of the price a·e^x − b·e^(−x), where x = `mean` + σ·z + W.

    a and b are the link's `up` and `down`, z is standard normal, σ² is `variance`, and W is the
    spikes' part, with the law of `arrivals` or else 0. `mean_slope` is ∂mean/∂spot.
    """

    link: Exponentials
    mean: float
    variance: float
    arrivals: Arrivals | None
    mean_slope: float

    def option(self, sign: int, strike: float) -> tuple[float, float]:
        """Returns the option's value and delta, averaging over W's lattice the Black-like formula

            ω·(a·e^(y + σ²/2)·Φ(ω(d + σ)) − b·e^(−y + σ²/2)·Φ(ω(d − σ)) − strike·Φ(ω·d)).

        Here ω is the `sign`, y = mean + W, and d = (y − k)/σ for the factor k at which the price is
        the strike. With spikes, a call's mean may lie in jumps too large for any lattice, so parity
        gives it from the put.
        """
        if sign > 0 and self.arrivals:
            (put, delta), (up, down) = self.option(-1, strike), self._mean_terms()
            return max(put + up - down - strike, 0.0), delta + self.mean_slope * (up + down)
        jumps, masses = self.arrivals.lattice if self.arrivals else (np.zeros(1), np.ones(1))
        threshold = float(self.link.factor(torch.tensor(strike, dtype=torch.float64, device="cpu")))
        deviation = math.sqrt(max(self.variance, 1e-300))
        count = max(int(np.searchsorted(self.mean + jumps, threshold + 10 * deviation)), 1)
        x, masses = self.mean + jumps[:count], masses[:count]
        d, half = (x - threshold) / deviation, self.variance / 2
        up = self.link.up * float(masses @ (np.exp(half + x) * ndtr(sign * (d + deviation))))
        down = self.link.down * float(masses @ (np.exp(half - x) * ndtr(sign * (d - deviation))))
        value = sign * (up - down - strike * float(masses @ ndtr(sign * d)))
        return max(value, 0.0), sign * self.mean_slope * (up + down)

    def polynomial(self, coefficients: Array) -> tuple[float, float]:
        """Returns a polynomial's value and delta, expanding the price's powers in e^(nx)."""
        value = slope = 0.0
        for degree in np.flatnonzero(coefficients).tolist():
            for downs in range(degree + 1 if self.link.down else 1):
                size = self.link.up ** (degree - downs) * (-self.link.down) ** downs
                term = math.comb(degree, downs) * size * self._moment(degree - 2 * downs)
                value += coefficients[degree] * term
                slope += coefficients[degree] * term * (degree - 2 * downs)
        return float(value), float(self.mean_slope * slope)

    def _mean_terms(self) -> tuple[float, float]:
        """Returns a·E e^x and b·E e^(−x), whose difference is the mean price."""
        return self.link.up * self._moment(1), self.link.down * self._moment(-1)

    def _moment(self, power: int) -> float:
        """Returns E e^(power·x) = exp(power·mean + power²·σ²/2)·E e^(power·W)."""
        spiky = self.arrivals.log_moment(power) if self.arrivals else 0.0
        return float(np.exp(power * self.mean + power**2 * self.variance / 2 + spiky))


@dataclass(frozen=True)
class PolylineLaw(Law):
    """The law of the price g(`mean` + σ·z), where g is `line`, and the rest is as in `PowerLaw`.

    Payoffs are polynomials between g's knots and the strike, so quadrature is exact to rounding.
    """

    line: Polyline
    mean: float
    variance: float
    mean_slope: float

    def option(self, sign: int, strike: float) -> tuple[float, float]:
        prices, slopes, weights = self._rule(self.line.factor(np.array([strike])))
        paid = sign * (prices - strike)
        weights = weights * (paid > 0)
        return float(weights @ paid), sign * self.mean_slope * float(weights @ slopes)

    def polynomial(self, coefficients: Array) -> tuple[float, float]:
        (prices, slopes, weights), payoff = self._rule(np.empty(0)), Polynomial(coefficients)
        slope = float(weights @ (payoff.deriv()(prices) * slopes))
        return float(weights @ payoff(prices)), self.mean_slope * slope

    def _rule(self, kinks: Array) -> tuple[Array, Array, Array]:
        """Returns g, g′ and the weight at each node, for a payoff with kinks at these factors."""
        deviation = math.sqrt(max(self.variance, 1e-200))
        own = (np.append(self.line.knots, kinks) - self.mean) / deviation
        cuts = np.union1d(_CUTS, own.clip(_CUTS[0], _CUTS[-1]))
        halves = np.diff(cuts)[:, None] / 2
        z = (cuts[:-1, None] + halves * (1 + _NODES)).ravel()
        weights = (halves * _WEIGHTS).ravel() * np.exp(-z * z / 2)
        x = self.mean + deviation * z
        return self.line.price(x), self.line.slope(x), weights / weights.sum()
