"""The strikes, the spot and the payoffs of a series, as arrays."""

import numpy as np

from roughstop.arrays import Array, Mask
from roughstop.contracts.terms import cum_dividend
from roughstop.planning.plan import Plan
from roughstop.schema.models import OwnPaths
from roughstop.schema.request import PriceRequest

LEAST_SPOT = 1e-9  # as a fraction of today's: what dividends leave of a positive spot at the least


def strikes_of(plan: Plan) -> Array:
    """Returns the distinct strikes in rising order, which is that of the series' figures.

    A floating strike counts as 0.
    """
    return np.array([each.strike or 0.0 for each in plan.payoffs_by_strike])


def spot_of(of: Plan | PriceRequest) -> float:
    assert not isinstance(of.model, OwnPaths)
    return of.model.spot


def intrinsic(sign: int, spots: Array | float, strikes: Array) -> Array:
    """Returns the payoffs of calls (`sign` 1) or puts (−1)."""
    return np.asarray((sign * (spots - strikes)).clip(min=0))


def payoffs_after(plan: Plan, spots: Array, years: float = 0.0) -> Array:
    """Returns [spots, strikes]: what the series pays once dividends alone have moved the spots."""
    contract, market = plan.contract, plan.market
    if not contract.path:
        left = spots_after(plan, spots, years)[:, None]
        return intrinsic(contract.kind.sign, left, strikes_of(plan))
    rows = plan.payoffs_by_strike
    found = [
        [contract.payoff_after(years, market, s, e.strike) for e in rows] for s in spots.tolist()
    ]
    return np.asarray(np.sum(found, 2))


def spots_after(plan: Plan, spots: Array, years: float) -> Array:
    """Returns what the dividends of these years leave of the spots."""
    found = cum_dividend(plan.market, years).after_dividends(spots, years)
    return found.clip(min=LEAST_SPOT * spot_of(plan)) if plan.model.positive else found


def is_exercised(values: Array, payoffs: Array) -> Mask:
    """Returns where a value is no more than a payoff above 0, up to rounding."""
    return np.asarray((payoffs > 0) & (values <= payoffs * (1 + 1e-12)))
