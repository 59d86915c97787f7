"""Bands of strikes, each served by one fit. They follow from the model, never from the rows."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from roughstop.contracts.terms import Payoff
from roughstop.planning.plan import Plan

Band = tuple[float, float]  # the positions of its ends; see `ModelParameters.strike_position`

_MOST_PAID = 0.9  # of the spot, that dividends are taken to remove


def by_band(plan: Plan, payoffs: Iterable[Payoff]) -> dict[Band | None, list[Payoff]]:
    """The first band lies around the money, and others of its width adjoin it without end.

    A payoff without a strike has none, nor has one on the user's own paths.
    """
    found, model = defaultdict[Band | None, list[Payoff]](list), plan.request.model
    if plan.shape or plan.contract.payoffs[0].strike is None:
        return {None: list(payoffs)}
    low, high = _around_the_money(plan)
    for payoff in payoffs:
        assert payoff.strike is not None
        shift = (high - low) * math.floor(
            (model.strike_position(payoff.strike) - low) / (high - low)
        )
        found[low + shift, high + shift].append(payoff)
    return dict(found)


def _around_the_money(plan: Plan) -> Band:
    """For a share, that is from the spot to the forward."""
    market, model, maturity = plan.market, plan.request.model, plan.grid.maturity
    low, high = model.strike_reach(maturity)
    if market.dividend_yield is None:
        return low, high
    whole = np.array([0.0, maturity])
    drift = float((market.rate.integrals(whole) - market.dividend_yield.integrals(whole))[0])
    paid = sum(cash.amount for cash in market.dividends) / model.fit_spot(True)
    drift += math.log1p(-min(paid, _MOST_PAID))
    return low + min(drift, 0.0), high + max(drift, 0.0)
