"""The characteristic function of rough Heston, from its fractional Riccati equation.

Reference: El Euch and Rosenbaum, "The characteristic function of rough Heston models",
arXiv:1609.02108.
"""

import math
from collections.abc import Sequence

import numpy as np

from roughstop.arrays import Array, ComplexArray
from roughstop.kernels.riccati import fractional_weights, riccati_steps, variance_weights
from roughstop.models.heston.law import HestonLaw

_BLOCK = 8  # steps whose older history is summed in one matrix product


def riccati_exponent(law: HestonLaw, refinement: int, z: ComplexArray) -> ComplexArray:
    """Returns log E[S_T^z] at the law's maturity, for z of shape [nodes] with real part ½:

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
    """Returns log E[S_T^z] as [maturities, nodes], for maturities T up to the law's.

    One solution h of the equation in `riccati_exponent` serves them all.
    """
    times = _mesh(law, refinement, float(np.abs(z).max()))
    weights, parts = fractional_weights(times, law.alpha), np.array([z.real, z.imag])
    F, constant = np.empty((len(times), 2, len(z))), (z * z - z) / 2
    F[0], flat = (constant.real, constant.imag), F.reshape(len(times), -1)
    numbers = float(law.kappa), float(law.sigma), float(law.rho)
    for first in range(1, len(times), _BLOCK):
        end = min(first + _BLOCK, len(times))
        np.matmul(weights[first:end, :first], flat[:first], out=flat[first:end])
        riccati_steps(F, weights, first, end, parts, *numbers)
    on_mesh = variance_weights(*law.xi_points, law.xi.steps, np.array(maturities, float), times)
    found = (on_mesh + law.kappa * (on_mesh @ weights)) @ flat  # as h = weights @ F
    return np.asarray(found[:, : len(z)] + 1j * found[:, len(z) :])


def _mesh(law: HestonLaw, refinement: int, largest: float) -> Array:
    """Returns times that crowd quadratically near 0, and spread geometrically after.

    h settles within a boundary layer of width about (sigma·|z| + kappa)^(−1/α), which the mesh
    resolves up to |z| = `largest`.
    """
    layers = law.maturity * (law.sigma * largest + law.kappa) ** (1 / law.alpha)
    stretch = math.asinh(math.sqrt(1 + layers))
    # The trapezoidal rule oscillates if late steps grow by much more than half.
    steps = refinement * max(32, math.ceil(4 * stretch))
    shape = np.sinh(np.linspace(0, stretch, steps + 1)) ** 2
    return np.asarray(law.maturity * shape / shape[-1])
