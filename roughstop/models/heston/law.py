"""The parameters that fix the law of a rough Heston forward at its maturity."""

import math
from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class HestonLaw:
    """dS = S√V dB with S_0 = 1 and d⟨B, W⟩ = rho·dt, up to `maturity`, where

        V_t = v0 + ∫ K(t − s)·(kappa·(theta − V_s) ds + sigma·√V_s dW_s),

    K(t) = t^(α−1)/Γ(α) and α = hurst + ½. A `hurst` of ½ is Heston's model.
    """

    hurst: float
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    maturity: float

    def __post_init__(self) -> None:
        if not (
            all(map(math.isfinite, astuple(self)))
            and 0 < self.hurst <= 0.5
            and min(self.v0, self.kappa, self.theta, self.sigma) >= 0
            and abs(self.rho) <= 1
            and self.maturity > 0
        ):
            raise ValueError(
                "rough Heston needs hurst in (0, 0.5], rho in [-1, 1], a positive maturity and "
                f"finite v0, kappa, theta and sigma of at least 0, not {self}"
            )

    @property
    def alpha(self) -> float:
        """The order α of the kernel's fractional integral."""
        return self.hurst + 0.5
