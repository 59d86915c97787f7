"""The law of a rough Heston forward: its parameters, and its forward variance curve."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from roughstop.arrays import Array, ComplexArray
from roughstop.kernels.riccati import pole_sums
from roughstop.market.curves import Curve

_TALBOT_NODES = 28
# The knots of `mean_variance`, as fractions of the maturity. They crowd towards 0, where the mean
# variance moves as t^α.
_KNOTS = np.append(0.0, np.geomspace(1e-4, 1, 4096) ** 2)


@dataclass(frozen=True)
class HestonLaw:
    """Rough Heston (El Euch and Rosenbaum, 2019) in forward variance form, up to `maturity`:

        dS = S·√V dB,    S_0 = 1,    d⟨B, W⟩ = rho·dt,
        V_t = xi(t) + ∫ K(t − s)·(kappa·(xi(s) − V_s) ds + sigma·√V_s dW_s),

    where K(t) = t^(α−1)/Γ(α) and α = hurst + ½. A `hurst` of ½ is Heston's model.
    """

    hurst: float
    kappa: float
    sigma: float
    rho: float
    xi: Curve
    maturity: float

    def __post_init__(self) -> None:
        variances = self.xi_points[1]
        numbers = [self.kappa, self.sigma, variances.min(), variances.max()]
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

    def __hash__(self) -> int:
        """Leaves out most of xi, which can have thousands of points."""
        return hash(
            (self.hurst, self.kappa, self.sigma, self.rho, self.maturity, self.xi.values[-1])
        )

    @property
    def alpha(self) -> float:
        """The order α of the kernel's fractional integral."""
        return self.hurst + 0.5

    @cached_property
    def certain(self) -> bool:
        """Whether there is no variance up to maturity."""
        return not (self.xi_points[1].min() or self.xi.integrals(np.array([0.0, self.maturity]))[0])

    @cached_property
    def xi_points(self) -> tuple[Array, Array]:
        """xi's times and values."""
        return np.array(self.xi.times, float), np.array(self.xi.values, float)


@lru_cache(maxsize=16)
def mean_variance(hurst: float, v0: float, kappa: float, theta: float, maturity: float) -> Curve:
    """Returns xi(t) = E[V_t] for V_t = v0 + ∫K(t − s)·(kappa·(theta − V_s) ds + sigma·√V_s dW_s).

    With the Mittag-Leffler function E_α, xi(t) = v0 + (theta − v0)·(1 − E_α(−kappa·t^α)). The last
    factor has the Laplace transform kappa/(s·(s^α + kappa)). The curve is right to seven digits of
    v0 − theta.
    """
    if v0 == theta or not kappa:
        return Curve.flat(v0)
    alpha, times = hurst + 0.5, maturity * _KNOTS
    reached = (kappa * resolvent_integral(alpha, kappa, times[1:])).clip(0, 1)
    values = v0 + (theta - v0) * np.append(0.0, reached)
    return Curve(tuple(times.tolist()), tuple(values.clip(min=0).tolist()))


def resolvent_integral(alpha: float, kappa: float, times: Array) -> Array:
    """Returns the function with the Laplace transform 1/(s·(s^α + kappa)), to about 13 digits.

    With s = c/t, the inversion is t^α·Im Σ w/(c^α + kappa·t^α) over the nodes c of a contour.
    `times` is a vector.
    """
    powers = times**alpha
    return np.asarray(powers * pole_sums(*_talbot_terms(alpha), kappa * powers))


@lru_cache(maxsize=16)
def _talbot_terms(alpha: float) -> tuple[ComplexArray, ComplexArray]:
    """Returns w and −c^α for the midpoint rule on Talbot's contour.

    The contour has the parameters of Weideman (2006, SIAM J. Numer. Anal. 44).
    """
    angle = np.pi * np.arange(1, _TALBOT_NODES, 2) / _TALBOT_NODES
    cotangent = 1 / np.tan(0.6407 * angle)
    contour = _TALBOT_NODES * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    return 2 * np.exp(contour) * slope / contour, -(contour**alpha)
