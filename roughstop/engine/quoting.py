"""From a valuation to the figures that are quoted: the fair value, and bounds that hold it."""

import math
from typing import NamedTuple

from roughstop.contracts.base import GridContract
from roughstop.methods.valuation import Valuation
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import Figure

_LEAST_MARGIN = 2e-5  # in spots: a smaller one is not worth a warning
_TIE = 2e-6  # in spots: within it, an American holder who waits only waits for the next instant


class Quotation(NamedTuple):
    """The figures of a row, in the contract's units.

    Attributes:
        waits: Whether the best thing to do today is to wait.
        margin: The most by which each bound was moved out for the grid's bias.
    """

    price: Figure
    upper: Figure | None
    fair: Figure | None = None
    waits: bool = True
    margin: float = 0.0


def settle(
    claim: GridContract, valuation: Valuation, stepped: bool, tolerance: float | None = None
) -> Quotation:
    """Returns the quoted price, upper bound and fair value, with price ≤ fair value ≤ upper.

    1. If noise has put the upper bound below the price, it is raised to it. Raising a high-biased
       estimate leaves it high-biased.
    2. Under a `stepped` model the bounds are extrapolated, and may be off by the continuation
       value's allowance. Both are moved out by that margin if it is more than the sampling error,
       or than the `tolerance` in money. A smaller margin is only a floor under the standard errors
       of a policy's bounds.
    3. The fair value is max(continuation value, payoff today), kept between the bounds. Its
       allowance also covers what the policy may have lost. It has no error where exercise today
       wins by two standard errors.
    """
    price, upper, continuation = valuation.price, valuation.upper, valuation.continuation
    if upper and upper.value < price.value:
        upper = max(upper, price, key=lambda each: each.stderr).at(price.value)
    if continuation is None:
        return Quotation(price, upper)
    now, value = claim.now(), continuation.value
    waits = value > now + _TIE * claim.between_dates
    margin = continuation.allowance if stepped and waits else 0.0
    if margin and claim.between_dates:  # these bounds lie well apart, and need only hold the value
        above = value + margin - upper.value if upper else 0.0
        margin = max(price.value - value + margin, above, 0.0)
    if margin > min(max(continuation.error, _LEAST_MARGIN), (tolerance or math.inf) / claim.unit):
        floor = min(price.value, max(now, claim.least, valuation.floor))
        price = price.at(max(price.value - margin, floor))
        upper = upper and upper.at(upper.value + margin)
    else:
        if valuation.rule == "policy":
            price, upper = price.no_surer_than(margin), upper and upper.no_surer_than(margin)
        margin = 0.0
    fair = continuation.allowing(ALLOWANCES.policy * valuation.shortfall)
    if not waits and now - value > 2 * fair.stderr:
        fair = Figure(now)
    best = min(max(value if waits else now, price.value), upper.value if upper else math.inf)
    return Quotation(price, upper, fair.at(best), waits, margin)
