"""Which options of a series are best exercised by today's close, if the spot stays where it is.

At the last time today that allows it, a holder compares the payoff with the value of waiting: that
of the same option, which cannot be exercised again before tomorrow's close.
"""

import math
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.risk.context import ValuationContext
from roughstop.engine.risk.estimates import ALLOWANCE, VALUE, difference, exact, stderrs_of
from roughstop.engine.risk.revaluation import Revaluation
from roughstop.engine.risk.series import (
    intrinsic,
    spot_of,
    spots_after,
    strikes_of,
)
from roughstop.planning.exercise_today import last_exercise_today, waiting_plan
from roughstop.planning.plan import Plan
from roughstop.schema.models import EquityParameters
from roughstop.schema.times import LEAST_MATURITY, SAME_TIME
from roughstop.simulation.allowances import ALLOWANCES

# The tables' intervals, in the usual number; and the time value, in spots, above which an American
# is too far from its boundary to be looked at. `benchmarks.risk_accuracy` set them.
_FINER, _FAR = 2, 0.003
_TIE = 1e-7  # in strikes: a smaller gain is rounding
_ROUNDS, _PIECES = 3, 7  # in the search for a critical spot


class Advice(NamedTuple):
    """The estimates [WIDTH] of one strike's critical spot, and of a unit's cost of waiting."""

    reason: str
    critical_spot: Array | None
    cost: Array


def advice_on(plan: Plan, context: ValuationContext, values: Array) -> dict[int, Advice]:
    """Returns the advice by the index of each strike that is best exercised.

    `values` [strikes] are the options' values now.
    """
    if (years := last_exercise_today(plan)) is None:
        return {}
    if plan.contract.path:
        return _along_the_path(plan, context, years)
    sign, strikes = plan.contract.kind.sign, strikes_of(plan)
    spot = plan.market.after_dividends(spot_of(plan), years)
    payoffs = intrinsic(sign, spot, strikes)
    if years > plan.grid.maturity - LEAST_MATURITY:
        rows = np.flatnonzero(payoffs)
        return {
            row: Advice("expiry", exact(strikes[row]), exact(payoffs[row])) for row in rows.tolist()
        }
    near = payoffs > 0
    if isinstance(plan.model, EquityParameters):
        near &= values - payoffs < spot * (_FAR + math.sqrt(plan.model.peak_variance() * years))
    if not near.any():
        return {}
    waiting = Revaluation(waiting_plan(plan, years), context, _FINER)
    most, ex_dividend = _most_gain(waiting.plan, spot, strikes)
    if not len(rows := np.flatnonzero(near & (most > _TIE * np.abs(strikes)))):
        return {}
    costs = waiting.at(np.full(len(rows), spot), strikes[rows])
    costs[:, :ALLOWANCE] *= -1
    costs[:, VALUE] = np.minimum(costs[:, VALUE] + payoffs[rows], most[rows])
    if not (best := costs[:, VALUE] > _TIE * np.abs(strikes[rows])).any():
        return {}
    rows, costs = rows[best], costs[best]
    critical = _critical_spots(waiting, spot, strikes[rows], costs[:, VALUE])
    reason = "dividend" if ex_dividend and sign > 0 else "carry"
    return {
        row: Advice(reason, own, cost)
        for row, own, cost in zip(rows.tolist(), critical, costs, strict=True)
    }


def _along_the_path(plan: Plan, context: ValuationContext, years: float) -> dict[int, Advice]:
    """Returns the advice on path-dependent options, which may be exercised after these years.

    An American may also be exercised just before a fixing or a look at the barrier.
    """
    contract, spot = plan.contract, spot_of(plan)
    sooner = contract.exercise.american and years > contract.exercise.start + 2 * LEAST_MATURITY
    payoffs = np.max(
        [
            [
                contract.payoff_after(t, plan.market, spot, e.strike)[0]
                for e in plan.payoffs_by_strike
            ]
            for t in (years, years - 2 * LEAST_MATURITY * sooner)
        ],
        0,
    )
    if not len(rows := np.flatnonzero(payoffs)):
        return {}
    rebate = contract.payoff_after(years, plan.market, spot, plan.payoffs_by_strike[0].strike)[1]
    reason, costs = "expiry", exact(payoffs[rows] - rebate)
    if years <= plan.grid.maturity - LEAST_MATURITY:
        spots = spots_after(plan, np.full(len(rows), spot), years)
        waiting = Revaluation(waiting_plan(plan, years), context).at(spots, strikes_of(plan)[rows])
        reason, costs = "path", difference(exact(payoffs[rows]), waiting)
    best = costs[:, VALUE] > _TIE * abs(spot)
    return {
        row: Advice(reason, None, cost)
        for row, cost in zip(rows[best].tolist(), costs[best], strict=True)
    }


def _most_gain(plan: Plan, spot: float, strikes: Array) -> tuple[Array, bool]:
    """Returns the most that exercise can gain over waiting, and whether a dividend is at stake.

    By Jensen's inequality, waiting for a share is worth at least the discounted payoff of its
    forward, at the next time that allows exercise.
    """
    market, exercise = plan.market, plan.contract.exercise
    if market.dividend_yield is None:
        return np.full(len(strikes), np.inf), False
    end = exercise.start or exercise.times[0]
    paid = [each for each in market.dividends if each.time < end - SAME_TIME]
    times, forward = np.unique([0.0, *(each.time for each in paid), end]), spot
    for start, drift in zip(times, market.drifts(times), strict=False):
        cash = sum(each.amount for each in paid if each.time == start)
        forward = max(forward - cash, 0.0) * math.exp(drift)
    discount = market.discount(times)[-1]
    return plan.contract.kind.sign * (spot - strikes - discount * (forward - strikes)), bool(paid)


def _critical_spots(waiting: Revaluation, spot: float, strikes: Array, gains: Array) -> Array:
    """Returns the estimates of the spots, between today's and each strike, where exercise ties.

    Each round cuts the bracket into pieces, and keeps the one nearest to the strike in which the
    gain turns positive. The error is that of waiting, over the gain's slope.

    Forward prices move with the spot as they do for delta: in parallel where prices may be 0 or
    negative, since a ratio of two such spots means nothing.
    """
    sign, rows = waiting.plan.contract.kind.sign, np.arange(len(strikes))
    parallel = not waiting.plan.model.positive
    ends = np.array([strikes, np.full(len(strikes), spot)])
    known = np.array([np.full(len(strikes), -np.inf), gains])
    for _ in range(_ROUNDS):
        spots = np.linspace(ends[0], ends[1], _PIECES + 1)
        inner = spots[1:-1].ravel()
        own = np.tile(strikes, _PIECES - 1)
        found = waiting.at(inner, own, roughly=True, parallel=parallel)
        gains = (intrinsic(sign, inner, own) - found[:, VALUE]).reshape(_PIECES - 1, -1)
        gains = np.vstack([known[0], gains, known[1]])
        first = (gains > 0).argmax(0)
        ends, known = (
            np.array([each[first - 1, rows], each[first, rows]]) for each in (spots, gains)
        )
    if (beside := np.isinf(known[0])).any():  # the bracket still begins at the strike
        own = strikes[beside]
        at_strike = waiting.at(own, own, roughly=True, parallel=parallel)
        known[0, beside] = -at_strike[:, VALUE].clip(min=0)
    slopes = (known[1] - known[0]) / np.abs(ends[1] - ends[0])
    errors = stderrs_of(found).reshape(_PIECES - 1, -1).max(0)
    critical = ends[1] + (ends[0] - ends[1]) * known[1] / (known[1] - known[0])
    regression = ALLOWANCES.critical_spot * np.abs(critical - strikes)
    allowances = np.hypot(np.minimum(errors / slopes, np.abs(spot - strikes)), regression)
    return exact(critical, allowances)
