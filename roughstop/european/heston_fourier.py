"""European prices under rough Heston, and under its simulation scheme, by Fourier inversion."""

import math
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
    """Return E[(K − F·S_T)⁺] and its derivative in the forward F, at F = 1 and undiscounted.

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
    rows = np.array([_put(law, float(strike), grid) for strike in K.flat]).reshape(-1, 2)
    return rows[:, 0].reshape(K.shape), rows[:, 1].reshape(K.shape)


def _put(law: HestonLaw, strike: float, grid: Grid | None) -> tuple[float, float]:
    """Return one put's value and delta, within their no-arbitrage bounds.

    A figure that the inversion cannot tell from the intrinsic one is set to it.
    """
    intrinsic = max(strike - 1, 0.0), -float(strike > 1)
    if strike <= 0 or not law.xi.integrals(np.array([0.0, law.maturity]))[0]:
        return intrinsic
    if grid is None:
        value, delta = _extrapolated_put(law, strike)
    else:
        value, delta = _scheme_inversion(law, grid).put(strike)
    if value - intrinsic[0] < -10 * _VALUE_TOLERANCE * math.sqrt(max(strike, 1.0)):
        raise _no_convergence(law)
    if value - intrinsic[0] < _RESOLUTION * math.sqrt(strike):
        value = intrinsic[0]
    if abs(delta - intrinsic[1]) < _RESOLUTION * math.sqrt(strike):
        delta = intrinsic[1]
    return min(value, strike), min(max(delta, -1.0), 0.0)


def _extrapolated_put(law: HestonLaw, strike: float) -> Array:
    """Return the continuous model's [value, delta], doubling the Riccati mesh until both settle.

    Richardson extrapolation removes the mesh's two leading errors, of the orders 2 and 2 + α.
    """
    tolerance = np.array([_VALUE_TOLERANCE, _DELTA_TOLERANCE]) * math.sqrt(max(strike, 1.0))
    puts = []
    for refinement in _REFINEMENTS:
        puts.append(_riccati_inversion(law, refinement).put(strike))
        table = np.array(puts)
        for order in (2, 2 + law.alpha):
            table = table[1:] + np.diff(table, axis=0) / (2**order - 1)
        if len(table) > 1 and (np.abs(table[-1] - table[-2]) < tolerance).all():
            return np.asarray(table[-1])
    raise _no_convergence(law)


@lru_cache(maxsize=64)
def _riccati_edges(law: HestonLaw) -> Array:
    return panel_edges(partial(riccati_exponent, law, 1))


@lru_cache(maxsize=256)
def _riccati_inversion(law: HestonLaw, refinement: int) -> Inversion:
    exponent = partial(riccati_exponent, law, refinement)
    return _checked(law, Inversion.of(exponent, _riccati_edges(law)))


@lru_cache(maxsize=64)
def _scheme_inversion(law: HestonLaw, grid: Grid) -> Inversion:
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
