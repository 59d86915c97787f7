"""European references from the law of the underlying."""

from collections.abc import Callable

import numpy as np

from roughstop.contracts.claims import Claim, Option, PolynomialClaim
from roughstop.european.base import Effort
from roughstop.models.laws import HasLaws, Law
from roughstop.simulation.estimates import European


def europeans(model: HasLaws, claims: list[Claim], effort: Effort) -> list[European]:
    """The pricer of the models that know their law."""
    return [closed_form(claim, model.law_at) for claim in claims]


def closed_form(claim: Claim, law_at: Callable[[int], Law]) -> European:
    """The European reference, from the underlying's law at each simulated point."""
    last = len(claim.discount) - 1
    if isinstance(claim, Option):
        total = claim.discount[last] * np.array(law_at(last).option(claim.sign, claim.level))
    else:
        assert isinstance(claim, PolynomialClaim)
        terminal, running = map(claim.in_underlying, (claim.terminal, claim.running))
        total = claim.discount[last] * np.array(law_at(last).polynomial(terminal))
        total[0] += claim.drift[last]
        if claim.running.any():
            rates = np.array([law_at(point).polynomial(running) for point in range(last + 1)])
            total += np.trapezoid(claim.discount[:, None] * rates, dx=claim.step, axis=0)
    return European(float(total[0]), delta=(float(total[1]) * claim.unit / claim.units.scale, 0.0))
