"""European prices under rough Heston, and under its simulation scheme, by Fourier inversion."""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from roughstop.arrays import Array
from roughstop.errors import PricingError
from roughstop.european.fourier_inversion import Inversion, panel_edges
from roughstop.models.heston.law import HestonLaw
from roughstop.models.heston.riccati import riccati_exponent
from roughstop.models.heston.scheme import scheme_coefficients, scheme_exponent
from roughstop.simulation.grid import Grid

_REFINEMENTS = (1, 2, 4, 8, 16, 32)  # of the Riccati equation's mesh, tried in turn
_VALUE_TOLERANCE = 5e-7
_DELTA_TOLERANCE = 5e-5
# What the inversion cannot tell from zero, over √K.
_RESOLUTION = 1e-10


def forward_puts(
    law: HestonLaw, strikes: ArrayLike, grid: Grid | None = None
) -> tuple[Array, Array]:
    """Returns E[(K − F·S_T)⁺] and its derivative in the forward F, at F = 1 and undiscounted.

    A strike's figures do not depend on the other strikes. Calls follow by parity: add 1 − K to the
    value and 1 to the delta.

    Args:
        strikes: any shape; each result has the same.
        grid: None for the continuous model, solved until a value moves by less than 5e-7 (times
            √K above the forward). A grid, for the exact price under the scheme on it.

    Raises:
        PricingError: if that accuracy is not reached.
    """
    K = np.asarray(strikes, dtype=np.float64)
    if not np.isfinite(K).all():
        raise ValueError(f"strikes must be finite, not {K}")
    flat = K.ravel()
    found = np.array([np.maximum(flat - 1, 0.0), np.where(flat > 1, -1.0, 0.0)])
    if (live := flat > 0).any() and not law.certain:
        found[:, live] = _puts(law, flat[live], grid, found[:, live])
    return found[0].reshape(K.shape), found[1].reshape(K.shape)


def _puts(law: HestonLaw, strikes: Array, grid: Grid | None, intrinsic: Array) -> Array:
    """Returns [value or delta, strikes], within their no-arbitrage bounds.

    A figure that the inversion cannot tell from the `intrinsic` one is set to it.
    """
    if grid is None:
        found = _extrapolated_puts(law, strikes)
    else:
        found = _scheme_inversion(law, grid).puts(strikes)
    excess = found - intrinsic
    if (excess[0] < -10 * _VALUE_TOLERANCE * np.sqrt(np.maximum(strikes, 1.0))).any():
        raise _no_convergence(law)
    excess[1] = np.abs(excess[1])
    values, deltas = np.where(excess < _RESOLUTION * np.sqrt(strikes), intrinsic, found)
    return np.array([np.minimum(values, strikes), deltas.clip(-1.0, 0.0)])


def _extrapolated_puts(law: HestonLaw, strikes: Array) -> Array:
    """Returns the continuous model's [value or delta, strikes].

    Each strike doubles the Riccati mesh until both its figures settle. Richardson extrapolation
    removes the mesh's two leading errors, of the orders 2 and 2 + α.
    """
    tolerance = np.outer([_VALUE_TOLERANCE, _DELTA_TOLERANCE], np.sqrt(np.maximum(strikes, 1.0)))
    puts, found = np.zeros((len(_REFINEMENTS), *tolerance.shape)), np.empty_like(tolerance)
    left = np.ones(len(strikes), dtype=bool)
    for mesh, refinement in enumerate(_REFINEMENTS):
        puts[mesh][:, left] = _riccati_inversion(law, refinement).puts(strikes[left])
        if mesh < 3:  # two extrapolated figures take four meshes
            continue
        table = puts[mesh - 3 : mesh + 1]
        for order in (2, 2 + law.alpha):
            table = table[1:] + (table[1:] - table[:-1]) / (2**order - 1)
        found[:, left] = table[1][:, left]
        left &= ~(np.abs(table[1] - table[0]) < tolerance).all(axis=0)
        if not left.any():
            return found
    raise _no_convergence(law)


@lru_cache(maxsize=64)
def _riccati_edges(law: HestonLaw) -> Array:
    return panel_edges(partial(riccati_exponent, law, 1))


@lru_cache(maxsize=256)
def _riccati_inversion(law: HestonLaw, refinement: int) -> Inversion:
    """Returns the continuous model's integrands, on a Riccati mesh of this refinement."""
    exponent = partial(riccati_exponent, law, refinement)
    return _checked(law, Inversion.of(exponent, _riccati_edges(law)))


@lru_cache(maxsize=64)
def _scheme_inversion(law: HestonLaw, grid: Grid) -> Inversion:
    """Returns the integrands of the scheme's exact law on this grid."""
    exponent = partial(scheme_exponent, *scheme_coefficients(law, grid), law.rho)
    return _checked(law, Inversion.of(exponent, panel_edges(exponent)))


def _checked(law: HestonLaw, inversion: Inversion) -> Inversion:
    if not inversion.error < _VALUE_TOLERANCE:
        raise _no_convergence(law)
    return inversion


def _no_convergence(law: HestonLaw) -> PricingError:
    return PricingError(
        f"The rough Heston European price did not converge with sigma {law.sigma:g} and rho "
        f"{law.rho:g}. Lower sigma, move rho away from ±1, raise v0, or smooth xi."
    )
