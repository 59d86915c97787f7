"""Europeans under rough Bergomi: conditional Monte Carlo on two grids, and Richardson's rule."""

import math
from functools import partial

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.european.base import EuropeanEffort
from roughstop.european.conditional import conditional_european
from roughstop.european.polynomial import polynomial_europeans
from roughstop.european.variance_paths import SecondGrid
from roughstop.models.bergomi.model import BergomiModel
from roughstop.models.bergomi.scheme import BergomiScheme
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import European

# The exponential martingales that serve as controls, by their deviations. Together they mimic a put
# that is hedged, and halve the error near the money on the books of `references/books.py`.
_TILTS = 0.4, 1.3
_LEAST_CORRELATION = 0.25  # below which rounding in 1 − rho² would move their means


def europeans(model: BergomiModel, claim: Claim, effort: EuropeanEffort) -> list[European] | None:
    """Returns each row's European under `rough_bergomi`, or None for a claim of another kind."""
    if not isinstance(claim, Option):
        return polynomial_europeans(model, claim, effort)
    grid = effort.second
    assert grid is not None
    scheme = partial(BergomiScheme, model.parameters, model.xi, grid, model.device)
    second = SecondGrid(grid, scheme, ALLOWANCES.bergomi_european)
    return conditional_european(model, claim, effort, second=second, tilts=_tilts(model))


def _tilts(model: BergomiModel) -> list[float]:
    """Returns tilts of the sign opposite to rho's, which make a control small where V is large.

    With the other sign its tail would be so heavy that it would bias the estimate.
    """
    rho, deviation = model.parameters.rho, math.sqrt(model.log_variance)
    if abs(rho) < _LEAST_CORRELATION or deviation < 1e-6:
        return []
    return [-each / (rho * deviation) for each in _TILTS]
