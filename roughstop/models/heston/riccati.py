"""The characteristic function of rough Heston, from its fractional Riccati equation.

Reference: El Euch and Rosenbaum, "The characteristic function of rough Heston models",
arXiv:1609.02108.
"""

import math
from collections.abc import Sequence

import numpy as np

from roughstop.arrays import Array, ComplexArray
from roughstop.market.curves import Curve
from roughstop.models.heston.law import HestonLaw


def riccati_exponent(law: HestonLaw, refinement: int, z: ComplexArray) -> ComplexArray:
    """Return log E[S_T^z] at the law's maturity, for z of shape [nodes] with real part ½:

        log E[S_T^z] = ∫xi(T − t)·(F(h) + kappa·h) dt,    h = K ∗ F(h),
        F(h) = (z² − z)/2 + (rho·sigma·z − kappa)·h + sigma²·h²/2.

    F is taken to be linear between the points of a mesh, and each implicit step is a quadratic
    equation, solved exactly; explicit methods blow up at large |z|. The mesh has `refinement` times
    the least stable number of steps, and the error is of order refinement^−2, then
    refinement^−(2+α).
    """
    return np.asarray(riccati_exponents(law, refinement, z, [law.maturity])[0])


def riccati_exponents(
    law: HestonLaw, refinement: int, z: ComplexArray, maturities: Sequence[float]
) -> ComplexArray:
    """Return log E[S_T^z] as [maturities, nodes], for maturities T up to the law's.

    One solution h of the equation in `riccati_exponent` serves them all.
    """
    alpha, sigma = law.alpha, law.sigma
    times = _mesh(law, refinement, float(np.abs(z).max()))
    weights = _fractional_weights(times, alpha)
    constant, linear = (z * z - z) / 2, law.rho * sigma * z - law.kappa
    # linear² − 2·sigma²·constant, expanded because its terms in z² cancel at rho = ±1.
    discriminant = law.kappa**2 + sigma * z * (
        sigma - 2 * law.kappa * law.rho - sigma * (1 - law.rho**2) * z
    )
    h = np.zeros((len(times), len(z)), dtype=np.complex128)
    F = np.empty_like(h)
    F[0] = constant
    for i in range(1, len(times)):
        past = (weights[i, :i] @ F[:i].view(np.float64)).view(np.complex128)
        w = weights[i, i]
        root = np.sqrt(1 + w * (w * discriminant - 2 * linear - 2 * sigma**2 * past))
        h[i] = 2 * (past + w * constant) / (1 - w * linear + root)
        F[i] = (h[i] - past) / w
    by_maturity = _variance_weights(law.xi, np.array(maturities)[:, None], times)
    return np.asarray(by_maturity @ (F + law.kappa * h).view(np.float64)).view(np.complex128)


def _variance_weights(xi: Curve, maturities: Array, times: Array) -> Array:
    """Return w [maturities, times] with ∫_0^T xi(T − t)·f(t) dt = Σ w_j·f(t_j) for each T.

    `maturities` is a column, and f is linear between the `times`. The two-point Gauss rule is then
    exact between those times and xi's own knots.
    """
    rows, size = len(maturities), len(maturities) * len(times)
    knots = np.hstack([np.tile(times, (rows, 1)), maturities - np.array(xi.times)])
    knots = np.sort(knots).clip(0, np.minimum(maturities, times[-1]))
    lengths = np.diff(knots)
    cell = np.searchsorted(times[1:-1], knots[:, :-1], side="right")
    place, weights = (cell + len(times) * np.arange(rows)[:, None]).ravel(), np.zeros(size)
    for node in (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)):
        at = knots[:, :-1] + node * lengths
        mass = xi.at(maturities - at) * lengths / 2
        fraction = (at - times[cell]) / np.diff(times)[cell]
        weights += np.bincount(place, (mass * (1 - fraction)).ravel(), size)
        weights += np.bincount(place + 1, (mass * fraction).ravel(), size)
    return weights.reshape(rows, -1)


def _mesh(law: HestonLaw, refinement: int, largest: float) -> Array:
    """Return times that crowd quadratically near 0, and spread geometrically after.

    h settles within a boundary layer of width about (sigma·|z| + kappa)^(−1/α), which the mesh
    resolves up to |z| = `largest`.
    """
    layers = law.maturity * (law.sigma * largest + law.kappa) ** (1 / law.alpha)
    stretch = math.asinh(math.sqrt(1 + layers))
    # The trapezoidal rule oscillates if late steps grow by much more than half.
    steps = refinement * max(32, math.ceil(4 * stretch))
    shape = np.sinh(np.linspace(0, stretch, steps + 1)) ** 2
    return np.asarray(law.maturity * shape / shape[-1])


def _fractional_weights(times: Array, alpha: float) -> Array:
    """Return the lower triangular W with (K ∗ f)(t_i) = Σ_j W_ij·f(t_j), for piecewise linear f."""
    rows, columns = np.tril_indices(len(times), -1)
    distance = times[rows] - times[columns]
    fraction = np.diff(times)[columns] / distance
    with np.errstate(divide="ignore"):  # the newest interval's fraction is 1
        remaining = np.log1p(-fraction)
    mass = -np.expm1(alpha * remaining) / alpha
    moment = mass + np.expm1((alpha + 1) * remaining) / (alpha + 1)
    # The kernel's centre of mass in an interval; rounding can push it out of its true range.
    centre = np.clip(moment / (mass * fraction), 0.5, 1 / (1 + alpha))
    mass *= distance**alpha / math.gamma(alpha)
    weights = np.zeros((len(times), len(times)))
    weights[rows, columns] = mass * (1 - centre)
    weights[rows, columns + 1] += mass * centre
    return weights
