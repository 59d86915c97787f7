"""The Greeks' shifts, and the step from the continuation value's Greeks to the fair value's."""

import math
from dataclasses import dataclass

from roughstop.contracts.base import GridContract
from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.contracts.terms import spot_after
from roughstop.engine.problem import PricingProblem
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.models.base import SimulatedModel
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import Figure

_ZERO = Figure(0.0)
_BUMP_GRAIN = 2.0**-16  # bumps are multiples of this, in the model's units, and so exact in float32


@dataclass(frozen=True)
class Sensitivities:
    """Sensitivities in money: `figures` by name, and a delta for each point of a forward `curve`.

    A pricer gives those of the continuation value. In place of theta it gives the `change` over
    the next day, which a single exercise lacks if it has expired by then.
    """

    figures: dict[str, Figure]
    curve: list[Figure] | None = None


def nudges(problem: PricingProblem, fraction: float = 0.002) -> dict[str, tuple[float, Shift]]:
    """Returns the sizes and shifts for vega and rho.

    Each moves the underlying by about this fraction of its spread.
    """
    model, maturity = problem.dynamics, problem.plan.grid.maturity
    volatility = fraction * model.volatility_range
    rate = fraction * min(model.spot_range / model.units.scale, 1.0) / maturity
    return {"vega": (volatility, Shift(volatility=volatility)), "rho": (rate, Shift(rate=rate))}


def bump_of(model: SimulatedModel, fraction: float) -> float:
    """Returns a move of the spot, in money, by about this fraction of its range."""
    grain = _BUMP_GRAIN * model.units.scale
    return min(max(round(fraction * model.spot_range / grain), 1) * grain, model.spot_range / 2)


def spot_tomorrow(problem: PricingProblem) -> float:
    """Returns today's spot less any dividend that is paid within a day."""
    spot = problem.model.units.spot
    assert spot is not None
    return spot_after(problem.plan.market, spot, DAY)


def lasts_a_day(problem: PricingProblem) -> bool:
    """Whether the contract is still alive at this time tomorrow."""
    return problem.plan.grid.maturity > DAY + 2 * SAME_TIME


def greeks_of(
    problem: PricingProblem, claim: GridContract, greeks: Sensitivities, today: Figure, waits: bool
) -> Sensitivities:
    """Returns the Greeks of the fair value, in money, from the continuation value `today`.

    A holder who exercises today has the payoff's Greeks. Theta is 365 times the change to
    tomorrow, when the holder chooses again. No choice today ends a swing, so its Greeks stand.
    """
    figures, curve = dict(greeks.figures), greeks.curve
    change = figures.pop("change", None)
    if not isinstance(claim, Claim):
        assert change is not None
        return Sensitivities(figures | {"theta": change.times(1 / DAY)}, curve)
    assert claim.units.spot is not None
    (_, slope, curvature), continuation = claim.today(claim.units.spot), today.value
    if not waits:
        # A forward curve moves without today's price.
        moves = problem.dynamics.curve_loadings() is None
        figures = {"delta": Figure(slope * moves), "gamma": Figure(curvature * moves)}
        figures |= dict.fromkeys(("vega", "rho", "theta"), _ZERO)
        return Sensitivities(figures, curve and [_ZERO] * len(curve))
    if isinstance(claim, Option) and claim.on_a_share:  # rounding must not turn a sign
        by_rate = -1 if problem.plan.market.future else claim.sign
        for name, sign in (("gamma", 1), ("vega", 1), ("rho", by_rate)):
            figures[name] = figures[name].at(sign * max(sign * figures[name].value, 0.0))
    if claim.between_dates:
        figures["gamma"] = _american_gamma(figures, slope, problem.dynamics.spot_range)
    later = Figure(claim.payoff_after(DAY, spot_tomorrow(problem)))
    if change is not None:
        stopping = later.value if claim.exercise.later(DAY).today else -math.inf
        if continuation + change.value > stopping:
            later = change.at(continuation + change.value)
        else:
            change = None
    # If tomorrow's value is the payoff, theta has all of the error of today's.
    errors = later if change is not None else today
    theta = errors.times(1 / DAY).at((later.value - continuation) / DAY)
    return Sensitivities(figures | {"theta": theta}, curve)


def _american_gamma(figures: dict[str, Figure], slope: float, spot_range: float) -> Figure:
    """Returns gamma with an allowance for its jump at the exercise boundary.

    Delta meets the payoff's `slope` there, so the boundary is about |delta − slope|/gamma away.
    """
    gamma = figures["gamma"]
    distance = abs(figures["delta"].value - slope) / max(gamma.value, 1e-300) if slope else math.inf
    nearness = max(1 - distance / (ALLOWANCES.boundary_width * spot_range), 0.0)
    return gamma.allowing(ALLOWANCES.boundary_gamma * nearness * gamma.value)
