"""The parameters that fix the law of a rough Heston forward at its maturity."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roughstop.arrays import Array, ComplexArray
from roughstop.market.curves import Curve

_TALBOT_NODES = 28
# Shares of the maturity. They crowd towards 0, where the mean variance moves as t^α.
_KNOTS = np.append(0.0, np.geomspace(1e-4, 1, 4096) ** 2)


@dataclass(frozen=True)
class HestonLaw:
    """dS = S√V dB with S_0 = 1 and d⟨B, W⟩ = rho·dt, up to `maturity`, where

        V_t = xi(t) + ∫ K(t − s)·(kappa·(xi(s) − V_s) ds + sigma·√V_s dW_s),

    K(t) = t^(α−1)/Γ(α) and α = hurst + ½. A `hurst` of ½ is Heston's model.
    """

    hurst: float
    kappa: float
    sigma: float
    rho: float
    xi: Curve
    maturity: float

    def __post_init__(self) -> None:
        numbers = [self.kappa, self.sigma, *self.xi.values]
        if not (
            0 < self.hurst <= 0.5
            and all(0 <= number < math.inf for number in numbers)
            and abs(self.rho) <= 1
            and 0 < self.maturity < math.inf
        ):
            raise ValueError(
                "rough Heston needs hurst in (0, 0.5], rho in [-1, 1], a positive maturity and "
                "finite kappa, sigma and variances of at least 0"
            )

    @property
    def alpha(self) -> float:
        """The order α of the kernel's fractional integral."""
        return self.hurst + 0.5


def mean_variance(hurst: float, v0: float, kappa: float, theta: float, maturity: float) -> Curve:
    """The xi of V_t = v0 + ∫K(t − s)·(kappa·(theta − V_s)ds + …), to seven digits of v0 − theta."""
    if v0 == theta or not kappa:
        return Curve.flat(v0)
    alpha, times = hurst + 0.5, maturity * _KNOTS
    reached = inverse_laplace(lambda s: kappa / (s * (s**alpha + kappa)), times[1:]).clip(0, 1)
    values = v0 + (theta - v0) * np.append(0.0, reached)
    return Curve(tuple(times.tolist()), tuple(values.clip(min=0).tolist()))


def inverse_laplace(transform: Callable[[ComplexArray], ComplexArray], times: Array) -> Array:
    """To about 13 digits, on Talbot's contour as Weideman tuned it (SIAM J. Numer. Anal. 44)."""
    angle = np.pi * np.arange(1, _TALBOT_NODES, 2) / _TALBOT_NODES
    cotangent = 1 / np.tan(0.6407 * angle)
    contour = _TALBOT_NODES * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    terms = np.exp(contour) * slope * transform(contour / times[:, None])
    return np.asarray(2 * terms.imag.sum(axis=1) / times)
