"""The Europeans of polynomial payoffs under rough volatility."""

import numpy as np

from roughstop.contracts.claims import Claim
from roughstop.contracts.polynomial import PolynomialClaim
from roughstop.european.base import EuropeanEffort
from roughstop.european.closed_form import closed_form
from roughstop.european.conditional import replicate_budget
from roughstop.european.simulated import simulated_european
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.laws import Lognormals
from roughstop.simulation.estimates import European

_CHUNK_OF_PATHS = 2**18  # steps × paths in a chunk on the CPU


def polynomial_europeans(
    model: RoughVolatilityModel, claim: Claim, effort: EuropeanEffort
) -> list[European] | None:
    """Prices a polynomial payoff: in closed form if only the mean matters, else by simulation."""
    if not isinstance(claim, PolynomialClaim):
        return None
    if claim.growth <= 1 and not model.drops:
        growth = np.exp(model.drift)[:, None]
        return [
            closed_form(
                claim, lambda i: Lognormals(model.start * growth[i], 0.0, tangents=growth[i])
            )
        ]
    return simulated_european(
        model, claim, replicate_budget(model, effort, 1, _CHUNK_OF_PATHS), effort
    )
