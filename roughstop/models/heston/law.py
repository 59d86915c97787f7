"""The law of a rough Heston forward: its parameters, and its forward variance curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roughstop.arrays import Array, ComplexArray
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
    """Return xi(t) = E[V_t] for V_t = v0 + ∫K(t − s)·(kappa·(theta − V_s) ds + sigma·√V_s dW_s).

    With the Mittag-Leffler function E_α, xi(t) = v0 + (theta − v0)·(1 − E_α(−kappa·t^α)). The last
    factor has the Laplace transform kappa/(s·(s^α + kappa)). The curve is right to seven digits of
    v0 − theta.
    """
    if v0 == theta or not kappa:
        return Curve.flat(v0)
    alpha, times = hurst + 0.5, maturity * _KNOTS
    reached = inverse_laplace(lambda s: kappa / (s * (s**alpha + kappa)), times[1:]).clip(0, 1)
    values = v0 + (theta - v0) * np.append(0.0, reached)
    return Curve(tuple(times.tolist()), tuple(values.clip(min=0).tolist()))


def inverse_laplace(transform: Callable[[ComplexArray], ComplexArray], times: Array) -> Array:
    """Return f at positive `times` from its Laplace transform, to about 13 digits.

    This is the midpoint rule on Talbot's contour, with the parameters of Weideman (2006, SIAM J.
    Numer. Anal. 44). `transform` is called once, on [times, nodes].
    """
    angle = np.pi * np.arange(1, _TALBOT_NODES, 2) / _TALBOT_NODES
    cotangent = 1 / np.tan(0.6407 * angle)
    contour = _TALBOT_NODES * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    terms = np.exp(contour) * slope * transform(contour / times[:, None])
    return np.asarray(2 * terms.imag.sum(axis=1) / times)
