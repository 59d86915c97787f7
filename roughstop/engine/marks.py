"""From a valuation to the figures that are quoted: the fair value, and bounds that hold it."""

import math
from typing import NamedTuple

from roughstop.contracts.claims import Claim
from roughstop.contracts.swing import SwingClaim
from roughstop.engine.problem import PricingProblem
from roughstop.methods.bounds import Valuation
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import Figure

# How far an extrapolation may miss, as a share of what it adds to the finer grid's figure: where
# only the dates are refined, where a scheme's steps are, and where those converge slowly.
# benchmarks/contracts.py checks the errors that follow from these.
_DOUBT_OF_DATES, _DOUBT_OF_STEPS, _DOUBT_OF_SLOW_STEPS = 0.1, 0.2, 0.4
_DOUBT_OF_SHORTFALL = 0.4  # so that a 95% interval spans most of what the policy can have lost
_LEAST_MARGIN = 2e-5  # in spots
_TIE = 2e-6  # in spots: within it, an American holder who waits only waits for the next instant


class Marks(NamedTuple):
    """In the claim's units. The bounds have been widened by up to `margin` for the grid's sake."""

    price: Figure
    upper: Figure | None
    fair: Figure | None = None
    waits: bool = True  # whether the best thing to do today is to wait
    margin: float = 0.0


def doubt_of(step: Figure, problem: PricingProblem) -> float:
    """How far an extrapolation may have missed, from the part of it that is no noise."""
    plan, share = problem.plan, _DOUBT_OF_DATES
    if problem.stepped:
        slow = plan.request.model.step_demand(plan.grid.maturity) > 1.5
        share = _DOUBT_OF_SLOW_STEPS if slow else _DOUBT_OF_STEPS
    if plan.grids.weight < 0:  # most of the step only leads to the finer companion
        share *= 1 + 1 / plan.grids.weight
    return share * max(abs(step[0]) - step[1], 0.0)


def settle(
    claim: Claim | SwingClaim, rule: Rule, valuation: Valuation, problem: PricingProblem
) -> Marks:
    price, upper = valuation.price, valuation.upper
    if upper and upper[0] < price[0]:
        # Only noise can do this. Raising a high-biased estimate leaves it high-biased.
        upper = price[0], max(upper[1], price[1])
    if valuation.waiting is None:
        return Marks(price, upper)
    (waiting, stderr), now = valuation.waiting, claim.now()
    doubt = math.hypot(doubt_of(valuation.step, problem), valuation.doubt)
    waits = waiting > now + _TIE * claim.between_dates
    margin = doubt if problem.stepped and waits else 0.0
    if margin and claim.between_dates:  # these bounds lie well apart, and need only hold the value
        margin = max(price[0] - waiting + doubt, waiting + doubt - upper[0] if upper else 0.0, 0.0)
    tolerance = (problem.plan.method.tolerance or math.inf) / claim.unit
    if margin > min(max(stderr, _LEAST_MARGIN), tolerance):
        price = (
            max(price[0] - margin, min(price[0], max(now, claim.least, valuation.held))),
            price[1],
        )
        upper = upper and (upper[0] + margin, upper[1])
    else:
        if rule == "policy":  # too slight for a warning, but no error may claim less
            price = price[0], max(price[1], margin)
            upper = upper and (upper[0], max(upper[1], margin))
        margin = 0.0
    value = max(waiting if waits else now, price[0])
    stderr = math.hypot(stderr, doubt, _DOUBT_OF_SHORTFALL * valuation.shortfall)
    sure = not waits and now - waiting > 2 * stderr
    fair = min(value, upper[0] if upper else math.inf), 0.0 if sure else stderr
    return Marks(price, upper, fair, waits, margin)
