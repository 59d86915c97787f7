"""European references from the law of the underlying."""

from collections.abc import Callable

import numpy as np

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.contracts.polynomial import PolynomialClaim
from roughstop.european.base import EuropeanEffort
from roughstop.models.laws import HasLaws, Law
from roughstop.simulation.estimates import European, Figure


def europeans(model: HasLaws, claim: Claim, effort: EuropeanEffort) -> list[European] | None:
    """Returns each row's European from the model's law, or None for a claim of another kind."""
    if isinstance(claim, Option):
        return _options(claim, model.law_at(claim.grid.steps))
    if isinstance(claim, PolynomialClaim):
        return [closed_form(row, model.law_at) for row in claim.rows()]
    return None


def _options(option: Option, law: Law) -> list[European]:
    """Returns each row's European, from the underlying's law at maturity."""
    values, deltas = option.discount[-1] * law.options(option.sign, option.scaled_strikes)
    by_point = np.zeros((len(option), option.grid.steps + 1))
    by_point[:, -1] = option.unit * deltas
    deltas = deltas * option.unit / option.units.scale
    return [
        European(value, delta=Figure(delta), by_point=own)
        for value, delta, own in zip(values.tolist(), deltas.tolist(), by_point, strict=True)
    ]


def closed_form(claim: PolynomialClaim, law_at: Callable[[int], Law]) -> European:
    """Returns one row's European, E[Y_T], from the underlying's law at each simulated point.

    A running payoff is summed over the points by the trapezoid rule, as it is on paths.
    """
    last = claim.grid.steps
    terms = np.zeros((last + 1, 2))  # each point's part in the value and in the delta
    terminal, running = map(claim.in_underlying, (claim.terminal, claim.running))
    if claim.running.any():
        weights = np.convolve(claim.grid.lengths, [0.5, 0.5])[:, None]
        terms += weights * [law_at(point).polynomial(running) for point in range(last + 1)]
    terms[last] += law_at(last).polynomial(terminal)
    drift = claim.drift[last]
    values, deltas = claim.discount * terms.T
    delta = float(deltas.sum()) * claim.unit / claim.units.scale
    return European(float(values.sum() + drift), delta=Figure(delta), by_point=claim.unit * deltas)
