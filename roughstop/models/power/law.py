"""The law of a power price with spikes or a sinh, at one time."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import ndtr

from roughstop.arrays import Array
from roughstop.models.power.links import Link
from roughstop.models.power.spikes import Arrivals


@dataclass(frozen=True)
class PowerLaw:
    """Of the link's price at x = `mean` + a normal + W. `drift` is ∂mean/∂spot."""

    link: Link
    mean: float
    variance: float
    arrivals: Arrivals | None
    drift: float

    def option(self, sign: int, level: float) -> tuple[float, float]:
        """A call's mean may lie in jumps too large for any table, so parity gives it from a put."""
        if sign > 0 and self.arrivals:
            (put, delta), (up, down) = self.option(-1, level), self._parts()
            return max(put + up - down - level, 0.0), delta + self.drift * (up + down)
        jumps, chances = self.arrivals.lattice if self.arrivals else (np.zeros(1), np.ones(1))
        strike = float(self.link.factor(torch.tensor(level, dtype=torch.float64, device="cpu")))
        deviation = math.sqrt(max(self.variance, 1e-300))
        count = max(int(np.searchsorted(self.mean + jumps, strike + 10 * deviation)), 1)
        x, chances = self.mean + jumps[:count], chances[:count]
        d, half = (x - strike) / deviation, self.variance / 2
        up = self.link.up * float(chances @ (np.exp(half + x) * ndtr(sign * (d + deviation))))
        down = self.link.down * float(chances @ (np.exp(half - x) * ndtr(sign * (d - deviation))))
        value = sign * (up - down - level * float(chances @ ndtr(sign * d)))
        return max(value, 0.0), sign * self.drift * (up + down)

    def polynomial(self, coefficients: Array) -> tuple[float, float]:
        """By the binomial theorem, the price's powers are sums of moments of e^x."""
        value = slope = 0.0
        for degree in np.flatnonzero(coefficients).tolist():
            for downs in range(degree + 1 if self.link.down else 1):
                size = self.link.up ** (degree - downs) * (-self.link.down) ** downs
                term = math.comb(degree, downs) * size * self._moment(degree - 2 * downs)
                value += coefficients[degree] * term
                slope += coefficients[degree] * term * (degree - 2 * downs)
        return float(value), float(self.drift * slope)

    def _parts(self) -> tuple[float, float]:
        return self.link.up * self._moment(1), self.link.down * self._moment(-1)

    def _moment(self, power: int) -> float:
        spiky = self.arrivals.log_moment(power) if self.arrivals else 0.0
        return float(np.exp(power * self.mean + power**2 * self.variance / 2 + spiky))
