"""Optimal stopping values that are known exactly."""

import math
from statistics import NormalDist

__all__ = ["fbm_zero_hurst_value"]


def fbm_zero_hurst_value(dates: int) -> float:
    """Return sup E[X_τ] for fractional Brownian motion at H = 0, over dates j = 0…J = `dates`.

    There X_j = (ξ_j − ξ_0)/√2 with independent standard normals ξ, whatever the maturity. The
    value is μ_1/√2, where μ_J = 0 and

        μ_j = s·γ(μ_{j+1}/s),    s = √(j/(j + 1)),    γ(x) = φ(x) + x·Φ(x).

    Reference: Bayer, Hager, Riedel and Schoenmakers, "Optimal stopping with signatures",
    appendix B.

    >>> round(fbm_zero_hurst_value(100), 4)
    1.583
    """
    if dates < 1:
        raise ValueError(f"dates must be at least 1, not {dates!r}")
    normal, value = NormalDist(), 0.0
    for j in range(dates - 1, 0, -1):
        scale = math.sqrt(j / (j + 1))
        x = value / scale
        value = scale * (normal.pdf(x) + x * normal.cdf(x))
    return value / math.sqrt(2)
