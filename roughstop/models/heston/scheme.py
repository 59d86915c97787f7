"""The inverse Gaussian scheme for rough Heston: its coefficients and its exact law.

The scheme of Abi Jaber and Attal draws, for each step i, the integrated variance U_i and
Z_i = ∫√V dW. In resolvent form it reads

    m_i = u_i + Σ_{j<i} r_{i−j}·Z_j,    U_i ~ IG(mean m_i, shape (m_i/r_0)²),
    Z_i = (U_i − m_i)/r_0,              Δlog S = −U_i/2 + rho·Z_i + √((1 − rho²)·U_i)·N_i.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from roughstop.errors import PricingError
from roughstop.models.heston.law import HestonLaw

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

_TALBOT_NODES = 28
_DIRECT_STEPS = 64


def scheme_coefficients(law: HestonLaw, steps: int) -> tuple[_Real, _Real]:
    """The arrays u and r, each [steps] and non-negative.

    Mean reversion is solved exactly, so that no kappa·dt is too large: V_t = E[V_t] +
    sigma·∫R(t − s)√V_s dW_s, where R has the Laplace transform 1/(s^α + kappa). Then u_i is the
    integral of E[V] over step i, and r_l that of sigma·R over the l-th step of lag. The means m_i
    stay non-negative, up to rounding.

    Raises:
        PricingError: if rho·r_0 ≥ 1, where the simulated forward is no martingale.
    """
    if steps < 1:
        raise ValueError(f"steps must be at least 1, not {steps}")
    alpha, kappa = law.alpha, law.kappa
    times = law.maturity * np.arange(1, steps + 1, dtype=np.float64) / steps
    u = _step_integrals(
        lambda s: (law.v0 * s**alpha + kappa * law.theta) / (s * (s**alpha + kappa)), times
    )
    r = law.sigma * _step_integrals(lambda s: 1 / (s**alpha + kappa), times)
    if law.rho * r[0] >= 1:
        raise PricingError(
            f"{steps} steps are too few for rough Heston with sigma {law.sigma:g} and rho "
            f"{law.rho:g}: the simulated spot would lose value. Raise settings.steps_per_date."
        )
    return u, r


def scheme_exponent(law: HestonLaw, steps: int, z: _Complex) -> _Complex:
    """log E[S_T^z] under the scheme, for z of shape [nodes] with real part in [0, 1].

    By the inverse Gaussian's Laplace transform, step i turns E[exp(a·U_i + b·Z_i)] into
    exp(ψ_i·m_i), where ψ_i = a + (b + r_0·ψ_i)²/2. Here a = ((1 − rho²)z² − z)/2, and
    b = rho·z + Σ_{l>0} r_l·ψ_{i+l} collects the later steps. The result is Σ ψ_i·u_i.
    """
    u, r = scheme_coefficients(law, steps)
    base = 1 - 2 * r[0] * law.rho * z - r[0] ** 2 * ((1 - law.rho**2) * z * z - z)
    # Rows count steps back from maturity. Each holds Σ r_l·ψ_{i+l} until ψ_i replaces it.
    psi = np.zeros((steps, len(z)), dtype=np.complex128)

    def solve(start: int, stop: int) -> None:
        if stop - start <= _DIRECT_STEPS:
            for row in range(start, stop):
                lags = r[row - start : 0 : -1].copy()
                later = psi[row] + (lags @ psi[start:row].view(np.float64)).view(np.complex128)
                root = np.sqrt(base - 2 * r[0] * later)
                numerator = z * z - z + later * (2 * law.rho * z + later)
                psi[row] = numerator / (1 - r[0] * (law.rho * z + later) + root)
            return
        # Halving, with one FFT for the effect of the first half on the second, costs n·log²n.
        middle, size = (start + stop) // 2, fft.next_fast_len(stop - start)
        solve(start, middle)
        spectrum = fft.fft(psi[start:middle], size, axis=0)
        spectrum *= fft.fft(r[: stop - start], size)[:, None]
        psi[middle:stop] += fft.ifft(spectrum, axis=0)[middle - start : stop - start]
        solve(middle, stop)

    solve(0, steps)
    return np.asarray(u[::-1] @ psi, dtype=np.complex128)


def _step_integrals(transform: Callable[[_Complex], _Complex], times: _Real) -> _Real:
    """The integrals, from each time to the next, of a non-negative function of known transform.

    The Laplace transform is inverted to about 13 digits on Talbot's contour, as optimised by
    Weideman (SIAM J. Numer. Anal. 44, 2006).
    """
    angle = np.pi * np.arange(1, _TALBOT_NODES, 2) / _TALBOT_NODES
    cotangent = 1 / np.tan(0.6407 * angle)
    contour = _TALBOT_NODES * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    terms = np.exp(contour) * slope / contour * transform(contour / times[:, None])
    return np.asarray(np.diff(2 * terms.imag.sum(axis=1), prepend=0.0).clip(min=0.0))
