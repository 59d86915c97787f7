"""Moneyness buckets: the strikes that one fit serves. The model sets them, and never the rows."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from roughstop.contracts.terms import Payoff
from roughstop.planning.plan import Plan

_MOST_PAID = 0.9  # of the spot, that dividends are taken to remove


class Bucket(NamedTuple):
    """Rows that are priced together.

    `span` holds the lowest and the highest `ModelParameters.strike_position` that their fit serves.
    It is None if the rows share no fit across strikes.
    """

    payoffs: list[Payoff]
    span: tuple[float, float] | None = None


def buckets_of(plan: Plan, fitted: bool = True) -> list[Bucket]:
    """Returns a plan's distinct payoffs by bucket, in the order of their strikes.

    The first bucket lies around the money, and others of its width adjoin it without end. Puts and
    calls that need no value function are all in one, and any other contract has one for each row.
    """
    payoffs = plan.payoffs_by_strike
    if not plan.contract.is_vanilla:
        return [Bucket([each]) for each in payoffs]
    if plan.shape or not fitted:
        return [Bucket(payoffs)]
    (low, high), found = _around_the_money(plan), defaultdict[int, list[Payoff]](list)
    for payoff in payoffs:
        assert payoff.strike is not None
        position = plan.model.strike_position(payoff.strike)
        found[math.floor((position - low) / (high - low))].append(payoff)
    width = high - low
    return [Bucket(rows, (low + width * at, high + width * at)) for at, rows in found.items()]


def _around_the_money(plan: Plan) -> tuple[float, float]:
    """Returns the span of the first bucket. For a share it holds both the spot and the forward."""
    market, model, maturity = plan.market, plan.model, plan.grid.maturity
    low, high = model.strike_reach(maturity)
    if market.dividend_yield is None:
        return low, high
    whole = np.array([0.0, maturity])
    drift = float(market.drifts(whole)[0])
    paid = sum(cash.amount for cash in market.dividends) / model.fit_spot(True)
    drift += math.log1p(-min(paid, _MOST_PAID))
    return low + min(drift, 0.0), high + max(drift, 0.0)
