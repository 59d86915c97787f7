"""The correlation of Bennedsen's (2017) rough, mean-reverting process."""

import numpy as np
from scipy.special import gamma, kv, rgamma

from roughstop.arrays import Array


def matern_variogram(x: Array, nu: float) -> Array:
    """Returns 1 − ρ(x) for the Matérn correlation ρ(x) = 2^(1−ν)/Γ(ν)·x^ν·K_ν(x), for x [lags].

    Below x = 1 it comes from K_ν's series, since subtracting ρ from 1 would lose every digit.
    """
    small, large = np.minimum(x, 1.0)[:, None] / 2, np.maximum(x, 1.0)
    k = np.arange(12)
    terms = small ** (2 * k) * rgamma(k + 1)
    rough = small[:, 0] ** (2 * nu) * (terms @ rgamma(k + 1 + nu))
    series = gamma(1 - nu) * (rough - terms[:, 1:] @ rgamma(k[1:] + 1 - nu))
    direct = 1 - 2 ** (1 - nu) / gamma(nu) * large**nu * kv(nu, large)
    return np.where(x < 1, series, direct)


def decorrelation(lags: Array, alpha: float, decay: float, damped: bool = False) -> Array:
    """Returns 1 − ρ(decay·h) at lags h in years, for the Matérn correlation with ν = alpha + ½.

    `damped` multiplies ρ by e^(−decay·h), as "Optimal stopping with signatures" prints it.
    """
    found = matern_variogram(decay * lags, alpha + 0.5)
    return found - (1 - found) * np.expm1(-decay * lags) if damped else found
