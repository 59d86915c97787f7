"""The inverse Gaussian scheme for rough Heston: its coefficients and its exact law.

The scheme of Abi Jaber and Attal draws, for each step i, the integrated variance U_i and
Z_i = ∫√V dW. In resolvent form it reads

    m_i = u_i + Σ_{j<i} r_ij·Z_j,    U_i ~ IG(mean m_i, shape (m_i/r_ii)²),
    Z_i = (U_i − m_i)/r_ii,              Δlog S = −U_i/2 + rho·Z_i + √((1 − rho²)·U_i)·N_i.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from roughstop.arrays import Array, ComplexArray
from roughstop.errors import PricingError
from roughstop.models.heston.law import HestonLaw, inverse_laplace
from roughstop.simulation.grid import Grid

_BLOCK = 64
_KNOTS_PER_FACTOR_E = 100


def scheme_coefficients(law: HestonLaw, grid: Grid) -> tuple[Array, Array]:
    """u [steps] and the lower triangular r [steps, steps], both non-negative.

    Mean reversion is solved exactly, so that no kappa·dt is too large: V_t = xi(t) +
    sigma·∫R(t − s)√V_s dW_s, where R has the Laplace transform 1/(s^α + kappa). Then u_i is the
    integral of xi over step i, and r_ij that of sigma·R(t − t_j). The means m_i stay
    non-negative, up to rounding, unless xi falls faster than the variance itself can.

    Raises:
        PricingError: if rho·r_ii ≥ 1, where the simulated forward is no martingale.
    """
    low, high = np.log(grid.lengths.min()) - 0.1, np.log(grid.maturity) + 0.1
    knots = np.linspace(low, high, int(_KNOTS_PER_FACTOR_E * (high - low)))
    integral = CubicSpline(
        knots, inverse_laplace(lambda s: 1 / (s * (s**law.alpha + law.kappa)), np.exp(knots))
    )
    r = np.diff(grid.by_lag(lambda lags: law.sigma * integral(np.log(lags)))[:, :-1], axis=0)
    if law.rho * r.diagonal().max() >= 1:
        raise PricingError(
            f"the steps are too long for rough Heston with sigma {law.sigma:g} and rho "
            f"{law.rho:g}: the simulated spot would lose value. Raise settings.steps_per_date."
        )
    return law.xi.integrals(grid.times), np.maximum(r, 0.0, out=r)


def scheme_exponent(u: Array, r: Array, rho: float, z: ComplexArray) -> ComplexArray:
    """log E[S_T^z] under the scheme, for z of shape [nodes] with real part in [0, 1].

    By the inverse Gaussian's Laplace transform, step i turns E[exp(a·U_i + b·Z_i)] into
    exp(ψ_i·m_i), where ψ_i = a + (b + r_ii·ψ_i)²/2. Here a = ((1 − rho²)z² − z)/2, and
    b = rho·z + Σ_(k>i) r_ki·ψ_k collects the later steps. The result is Σ ψ_i·u_i.
    """
    psi = np.zeros((len(u), len(z)), dtype=np.complex128)
    real, twice_a = psi.view(np.float64), (1 - rho**2) * z * z - z
    for end in range(len(u), 0, -_BLOCK):
        start = max(end - _BLOCK, 0)
        # Each row holds its sum over later steps until ψ_i replaces it.
        real[start:end] = r[end:, start:end].T @ real[end:]
        for i in range(end - 1, start - 1, -1):
            later = psi[i] + (r[i + 1 : end, i].copy() @ real[i + 1 : end]).view(np.complex128)
            own, b = r[i, i], rho * z + later
            root = np.sqrt(1 - 2 * own * b - own**2 * twice_a)
            psi[i] = (z * z - z + later * (2 * rho * z + later)) / (1 - own * b + root)
    return np.asarray(u @ psi, dtype=np.complex128)
