"""European payoffs on a power price that is not lognormal, because of spikes or a sinh link."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import ndtr

from roughstop.arrays import Array
from roughstop.models.laws import Law
from roughstop.models.power.links import Link
from roughstop.models.power.spikes import Arrivals


@dataclass(frozen=True)
class PowerLaw(Law):
    """The law of the price a·e^x − b·e^(−x), where x = `mean` + σ·z + W.

    a and b are the link's `up` and `down`, z is standard normal, σ² is `variance`, and W is the
    spikes' part, with the law of `arrivals` or else 0. `mean_slope` is ∂mean/∂spot.
    """

    link: Link
    mean: float
    variance: float
    arrivals: Arrivals | None
    mean_slope: float

    def option(self, sign: int, strike: float) -> tuple[float, float]:
        """Return the option's value and delta, averaging over W's lattice the Black-like formula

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
        """Return a polynomial's value and delta, expanding the price's powers in e^(nx)."""
        value = slope = 0.0
        for degree in np.flatnonzero(coefficients).tolist():
            for downs in range(degree + 1 if self.link.down else 1):
                size = self.link.up ** (degree - downs) * (-self.link.down) ** downs
                term = math.comb(degree, downs) * size * self._moment(degree - 2 * downs)
                value += coefficients[degree] * term
                slope += coefficients[degree] * term * (degree - 2 * downs)
        return float(value), float(self.mean_slope * slope)

    def _mean_terms(self) -> tuple[float, float]:
        """Return a·E e^x and b·E e^(−x), whose difference is the mean price."""
        return self.link.up * self._moment(1), self.link.down * self._moment(-1)

    def _moment(self, power: int) -> float:
        """Return E e^(power·x) = exp(power·mean + power²·σ²/2)·E e^(power·W)."""
        spiky = self.arrivals.log_moment(power) if self.arrivals else 0.0
        return float(np.exp(power * self.mean + power**2 * self.variance / 2 + spiky))
