"""A series' P&L since the previous market, for one unit of each strike, and its causes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.risk.estimates import ALLOWANCE, VALUE, difference
from roughstop.engine.risk.figures import value_today
from roughstop.engine.risk.pnl import distance_from_today, time_values, values_in
from roughstop.engine.risk.revaluation import Revaluation
from roughstop.engine.risk.series import spot_of, spots_after
from roughstop.market.market import Shift
from roughstop.planning.plan import Plan
from roughstop.planning.revaluation import market_in, replanned
from roughstop.schema.models import EquityParameters

# The fields of a model whose change counts as a move of the spot.
_PRICES = ("spot", "forwards", "forward_curve", "curve_shape", "pattern", "recent_prices")
# These count with them where the previous model cannot have today's prices, such as negative ones.
_RANGE = ("sinh_scale", "link", "spikes")


def explained(
    previous: Revaluation, current: Revaluation | None, today: Array, years: float
) -> Array:
    """Returns [5, strikes, WIDTH]: the total since the `previous` plan, and its `CAUSES`.

    `current` is None for options that expired today. The total is the difference of the two days'
    values, as their own reports give them. Each cause is a difference on common random numbers,
    which is 0 where nothing has changed. What they miss of the total, which is within its error, is
    shared among them in proportion to their sizes.
    """
    passing = Shift(years=years)
    start, later = (values_in(previous, each, np.ones(1))[0] for each in (Shift(), passing))
    causes = np.zeros((4, *today.shape))
    causes[0] = difference(later, start, distance_from_today(previous.plan, passing, np.zeros(1)))
    if current is None:
        causes[1] = difference(today, later)
    else:
        causes[1:] = _since_then(previous, current, passing, later)
    total = difference(today, value_today(previous, greeks=False).figures["value"])
    sizes = np.abs(causes[..., VALUE]) + np.array([1e-300, 0, 0, 0])[:, None]
    missed = (total[:, VALUE] - causes[..., VALUE].sum(0)) * (sizes / sizes.sum(0))
    causes[..., VALUE] += missed
    causes[..., ALLOWANCE] = np.hypot(causes[..., ALLOWANCE], missed)
    return np.concatenate([total[None], causes])


def _with_previous_model(plan: Plan, previous: Plan, kept: tuple[str, ...]) -> Plan:
    """Returns today's plan with the previous model, but for the fields that are `kept`."""
    fields = {name: value for name, value in plan.model if name in kept}
    return replace(plan, model=previous.model.model_copy(update=fields))


def _since_then(
    earlier: Revaluation, current: Revaluation, passing: Shift, later: Array
) -> list[Array]:
    """Returns what the spot, the volatility and the carry add to the `later` values.

    The fixings that were made meanwhile count with the spot.
    """
    previous, plan = earlier.plan, current.plan
    market, exercise = market_in(previous.market, passing), plan.contract.exercise
    now = np.array([spot_of(plan)])
    old_carry = replace(market, calendar=plan.market.calendar, shift=Shift())
    left = spots_after(previous, np.array([spot_of(previous)]), passing.years)
    share = isinstance(plan.model, EquityParameters)
    moved = _with_previous_model(plan, previous, _PRICES[:1] if share else _PRICES)
    if not share and any(moved.model.faults(exercise.maturity)):
        moved = _with_previous_model(plan, previous, _PRICES + _RANGE)
    if plan.contract.path:
        step = replanned(moved, market if share else old_carry, exercise)
        steps = [later, *(earlier if share else current).with_plan(step).grid(now)]
    elif share:
        steps = [*earlier.with_plan(replanned(moved, market, exercise)).grid(np.append(left, now))]
    else:  # its forward prices count with the spot
        steps = [*earlier.with_plan(replanned(previous, market, exercise)).grid(left)]
        steps += [*current.with_plan(replanned(moved, old_carry, exercise)).grid(now)]
    steps += [*current.with_plan(replanned(plan, old_carry, exercise)).grid(now)]
    steps += [*current.grid(now)]
    scale = time_values(plan, now, steps[-1][:, VALUE])[0] + 1e-300
    return [
        difference(after, first, (np.abs(after - first)[:, VALUE] / scale).clip(max=1))
        for first, after in pairwise(steps)
    ]
