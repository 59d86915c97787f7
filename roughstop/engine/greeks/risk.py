"""From the sensitivities of waiting to the Greeks of the fair value."""

import math
from dataclasses import dataclass

from roughstop.arrays import Array
from roughstop.contracts.claims import Claim
from roughstop.engine.problem import PricingProblem
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.models.base import SimulatedModel
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.estimates import Figure

_NONE = (0.0, 0.0)
_BUMP_GRAIN = 2.0**-16  # bumps are multiples of this, in the model's units, and so exact in float32
# Gamma jumps to 0 at the exercise boundary. Within this share of the spot's range the dates and
# the bumps blur that jump, and right at it by up to the second share of gamma.
_BLURRED, _BLUR = 0.025, 0.3


@dataclass(frozen=True)
class Risk:
    """Of the value to a holder who waits today, in money.

    `change` is that over the next day, or None if the option has expired by then.
    `noise` holds the `Moments.noise` of each Greek.
    """

    figures: dict[str, Figure]
    change: Figure | None
    noise: dict[str, Array]
    curve: list[Figure] | None = None


def nudges(problem: PricingProblem, share: float = 0.002) -> dict[str, tuple[float, Shift]]:
    """For vega and rho, shifts that move the underlying by about this share of its spread."""
    model, maturity = problem.dynamics, problem.plan.grid.maturity
    volatility = share * model.volatility_range
    rate = share * min(model.spot_range / model.units.scale, 1.0) / maturity
    return {"vega": (volatility, Shift(volatility=volatility)), "rho": (rate, Shift(rate=rate))}


def bump_of(model: SimulatedModel, share: float) -> float:
    """A move of the spot by about this share of its range."""
    grain = _BUMP_GRAIN * model.units.scale
    return min(max(round(share * model.spot_range / grain), 1) * grain, model.spot_range / 2)


def spot_tomorrow(problem: PricingProblem) -> float:
    """After any dividend in between."""
    spot = problem.model.units.spot
    assert spot is not None
    return max(spot + problem.plan.market.shifted(Shift(years=DAY)).shift.spot, min(spot, 0.0))


def lasts_a_day(problem: PricingProblem) -> bool:
    return problem.plan.grid.maturity > DAY + 2 * SAME_TIME


def greeks_of(
    problem: PricingProblem, claim: Claim, risk: Risk, waiting: float, waits: bool
) -> tuple[dict[str, Figure], list[Figure] | None]:
    """The five Greeks and the curve's deltas. `waiting` is the value of waiting, in money."""
    spot = claim.units.spot
    assert spot is not None
    payoff, slope, curvature = claim.today(spot)
    figures, curve = risk.figures, risk.curve
    if not waits:
        moves = curve is None  # a forward curve moves without today's price
        figures = {"delta": (slope * moves, 0.0), "gamma": (curvature * moves, 0.0)}
        figures |= {"vega": _NONE, "rho": _NONE}
        curve, waiting = curve and [_NONE] * len(curve), min(waiting, payoff)
    elif claim.between_dates:
        figures = figures | {"gamma": _doubted(figures, slope, problem.dynamics.spot_range)}
    later, stderr = claim.today(spot_tomorrow(problem))[0], 0.0  # the holder chooses again
    if risk.change is not None:
        stopping = later if claim.exercise.later(DAY).today else -math.inf
        if waiting + risk.change[0] > stopping + (0.0 if waits else 2 * risk.change[1]):
            later, stderr = waiting + risk.change[0], risk.change[1]
    theta = (later - (waiting if waits else payoff)) / DAY, stderr / DAY
    return figures | {"theta": theta}, curve


def _doubted(figures: dict[str, Figure], slope: float, spot_range: float) -> Figure:
    """An American's gamma. Its delta meets the payoff's `slope` on the boundary."""
    gamma, stderr = figures["gamma"]
    distance = abs(figures["delta"][0] - slope) / max(gamma, 1e-300) if slope else math.inf
    nearness = max(1 - distance / (_BLURRED * spot_range), 0.0)
    return gamma, math.hypot(stderr, _BLUR * nearness * gamma)
