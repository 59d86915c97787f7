"""The inverse Gaussian scheme for rough Heston: its coefficients and its exact law.

The scheme of Abi Jaber and Attal draws, for each step i, the integrated variance U_i and
Z_i = ∫√V dW. In resolvent form it reads

    m_i = u_i + Σ_{j<i} r_ij·Z_j,    U_i ~ IG(mean m_i, shape (m_i/r_ii)²),
    Z_i = (U_i − m_i)/r_ii,              Δlog S = −U_i/2 + rho·Z_i + √((1 − rho²)·U_i)·N_i.
"""

from functools import partial

import numpy as np

from roughstop.arrays import Array, ComplexArray
from roughstop.errors import PricingError
from roughstop.kernels.riccati import scheme_steps
from roughstop.models.heston.law import HestonLaw, resolvent_integral
from roughstop.simulation.grid import Grid

_BLOCK = 16  # steps whose sum over all later ones is one matrix product
_ALL_AT_ONCE = 256  # steps, up to which one call takes the lags of all points


def scheme_coefficients(law: HestonLaw, grid: Grid) -> tuple[Array, Array]:
    """Returns u [steps] and the lower triangular r [steps, steps], both non-negative.

    Mean reversion is solved exactly, so that no kappa·dt is too large: V_t = xi(t) +
    sigma·∫R(t − s)√V_s dW_s, where R has the Laplace transform 1/(s^α + kappa). Then u_i is the
    integral of xi over step i, and r_ij that of sigma·R(t − t_j). The means m_i stay
    non-negative, up to rounding, unless xi falls faster than the variance itself can.

    Raises:
        PricingError: if rho·r_ii ≥ 1, where the simulated forward is no martingale.
    """
    integral = partial(resolvent_integral, law.alpha, law.kappa)
    if grid.steps > _ALL_AT_ONCE:
        integrals = grid.by_lag(integral)
    else:
        integrals = grid.times[:, None] - grid.times
        later = integrals > 0
        integrals[later], integrals[~later] = integral(integrals[later]), 0.0
    r = law.sigma * np.diff(integrals[:, :-1], axis=0)
    if law.rho * r.diagonal().max() >= 1:
        raise PricingError(
            f"the steps are too long for rough Heston with sigma {law.sigma:g} and rho "
            f"{law.rho:g}: the simulated spot would lose value. Raise settings.steps_per_date."
        )
    return law.xi.integrals(grid.times), np.maximum(r, 0.0, out=r)


def scheme_exponent(u: Array, r: Array, rho: float, z: ComplexArray) -> ComplexArray:
    """Returns log E[S_T^z] under the scheme, for z of shape [nodes] with real part in [0, 1].

    By the inverse Gaussian's Laplace transform, step i turns E[exp(a·U_i + b·Z_i)] into
    exp(ψ_i·m_i), where ψ_i = a + (b + r_ii·ψ_i)²/2. Here a = ((1 − rho²)z² − z)/2, and
    b = rho·z + Σ_(k>i) r_ki·ψ_k collects the later steps. The result is Σ ψ_i·u_i.
    """
    psi, parts = np.empty((len(u), 2, len(z))), np.array([z.real, z.imag])
    flat = psi.reshape(len(u), -1)
    for end in range(len(u), 0, -_BLOCK):
        first = max(end - _BLOCK, 0)
        np.matmul(r[end:, first:end].T, flat[end:], out=flat[first:end])
        scheme_steps(psi, r, first, end, parts, float(rho))
    found = u @ flat
    return np.asarray(found[: len(z)] + 1j * found[len(z) :])
