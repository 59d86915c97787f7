"""The part of a scheme's bias in a swing that extrapolation from two grids leaves."""

import math
from dataclasses import replace

import numpy as np

from roughstop.contracts.swing import SwingClaim
from roughstop.engine.problem import PricingProblem
from roughstop.methods.bounds import Valuation
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import Figure


def lifted(problem: PricingProblem, swing: SwingClaim, rule: Rule, found: Valuation) -> Valuation:
    """With the `Extrapolation`'s lift, which is a bias in the value of timing.

    One right has all of it, and a strip of Europeans none. Between the two it is interpolated, and
    what that may miss counts as doubt.
    """
    way, market, grid, limits = problem.extrapolation, problem.plan.market, swing.grid, swing.limits
    if not way.doubt or grid.dates < 3:
        return found
    put = swing.terms.sign < 0
    curve = market.rate if put else market.dividend_yield
    assert curve is not None
    carry = max(float(curve.integrals(grid.times).sum()), 0.0) * (
        swing.scaled_strike if put else 1.0
    )
    # As in `carry_at_stake`, by the root of the time, and without the first and the last date.
    roots = np.sqrt(grid.times[grid.date_points[2:-1]] / grid.maturity)
    stake = carry * float(roots @ found.probabilities[swing.today + 1 : -1])
    low, high = limits.ends
    scarce = 1 - max(min(high, limits.nominations) - 1, 0) / (limits.exercises - 1)
    share = scarce if math.isinf(low) else 0.5
    doubt = stake * (way.doubt * share + abs(way.lift) * 2 * share * (1 - share))

    def raised(figure: Figure) -> Figure:
        return figure[0] + stake * way.lift * share, figure[1]

    return replace(
        found,
        price=raised(found.price) if rule == "policy" else found.price,
        upper=found.upper and raised(found.upper),
        waiting=found.waiting and raised(found.waiting),
        doubt=math.hypot(found.doubt, doubt),
    )
