"""A series' P&L for one unit of each strike: in the scenarios, and since the previous market."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.risk.estimates import ALLOWANCE, VALUE, WIDTH, difference, exact
from roughstop.engine.risk.figures import value_today
from roughstop.engine.risk.revaluation import Desk, Revaluation, payoffs_after, spot_of, spots_after
from roughstop.errors import PricingError
from roughstop.market.calendar import DAY
from roughstop.market.market import Market, Shift
from roughstop.planning.plan import Plan
from roughstop.planning.revaluation import at_spot, market_in, plan_in, replanned, with_todays_hit
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.schema.result import ResultWarning
from roughstop.schema.risk import Scenario
from roughstop.schema.times import LEAST_MATURITY, SAME_TIME

_MATERIAL = 2e-4  # of the spot
# Among a model's fields.
_PRICES = ("spot", "forwards", "forward_curve", "curve_shape", "pattern", "recent_prices")


def share_income(market: Market, spots: Array, years: Array) -> Array:
    """Returns what a share's yield pays over these years, at a spot that is held.

    A cash or proportional dividend pays what the spot loses, and so changes no P&L.
    """
    if market.dividend_yield is None or market.future:
        return 0 * spots
    yields = [
        market.dividend_yield.integrals(np.array([0.0, each]))[0] if each else 0.0 for each in years
    ]
    return np.asarray(spots * np.expm1(yields))


def _values_in(plan: Plan, desk: Desk, shift: Shift, spots: Array) -> Array:
    """Returns [spots, strikes, WIDTH] after a shift, whose dividends come out of the `spots`."""
    if shift.years > plan.grid.maturity - LEAST_MATURITY:
        return exact(payoffs_after(plan, spots, shift.years))
    left = spots_after(plan, spots, shift.years)
    if not plan.contract.path:
        return Revaluation(plan_in(plan, shift), desk).grid(left)
    # Each spot makes its own fixings, or hits, as the time passes.
    plans = (plan_in(at_spot(plan, each), shift) for each in spots.tolist())
    return np.vstack(
        [Revaluation(each, desk).grid(left[at, None]) for at, each in enumerate(plans)]
    )


def _time_values(plan: Plan, spots: Array, values: Array, years: float = 0.0) -> Array:
    return np.abs(values - payoffs_after(plan, spots, years))


def _apart(plan: Plan, shift: Shift, moves: Array) -> Array:
    """Returns how far markets lie from the plan's own, from 0 to 1 at a standard deviation."""
    maturity, volatility = plan.grid.maturity, 0.0
    if isinstance(plan.model, EquityParameters):
        volatility = math.sqrt(plan.model.peak_variance())
    spread = (np.abs(moves) + abs(shift.rate) * maturity) / math.sqrt(maturity) + abs(
        shift.volatility
    )
    return np.asarray((spread / (volatility + 1e-12) + shift.years / maturity).clip(max=1))


def scenario_pnl(
    plan: Plan, desk: Desk, scenarios: Sequence[Scenario], today: Array, runner: Runner
) -> Array:
    """Returns [scenarios, strikes, WIDTH], for the values `today` [strikes, WIDTH].

    Each P&L is the difference of two revaluations on common random numbers. The one without a shift
    misses today's value by a small error. That error is taken to carry over to scenarios near
    today, and to fade where the time value vanishes or grows, so an option that becomes worthless
    loses exactly its value.
    """
    plan = with_todays_hit(plan)
    states, spot = defaultdict[Shift, list[int]](list, {Shift(): []}), spot_of(plan)
    for index, each in enumerate(scenarios):
        states[Shift(0.0, each.volatility, each.rate, each.days * DAY)].append(index)
    found = np.empty((len(scenarios), len(today), WIDTH))
    for done, (shift, own) in enumerate(states.items(), 1):
        runner.check()
        moves = np.array([scenarios[index].spot for index in own] + [0.0] * (done == 1))
        try:
            values = _values_in(plan, desk, shift, spot * (1 + moves))
        except PricingError as error:
            raise PricingError(f"in scenario {own[0] if own else 0}: {error}") from error
        if done == 1:
            base = values[-1]
            usual = _time_values(plan, np.array([spot]), base[:, VALUE]) + 1e-300
        left = _time_values(plan, spot * (1 + moves), values[..., VALUE], shift.years)
        kept = 2 * left * usual / (left**2 + usual**2 + 1e-300)
        kept = np.where(left + usual > 1e-12 * abs(spot), kept, 1.0)[..., None]
        before = kept * base + (1 - kept) * today
        apart = _apart(plan, shift, moves)[:, None]
        found[own] = difference(values, before, apart)[: len(own)]
        runner.report(done / len(states))
    return found


def explained(
    previous: Plan, before: Desk, plan: Plan | None, desk: Desk, today: Array, years: float
) -> Array:
    """Returns [5, strikes, WIDTH]: the total since the `previous` plan, and its `CAUSES`.

    `plan` is None for options that expired today. The total is the difference of the two days'
    values, as their own reports give them. Each cause is a difference on common random numbers,
    which is 0 where nothing has changed. What they miss of the total, which is within its error, is
    shared among them in proportion to their sizes.
    """
    passing, old, new = Shift(years=years), np.array([spot_of(previous)]), spot_of(desk.market)
    start, later = (_values_in(previous, before, each, old)[0] for each in (Shift(), passing))
    causes = np.zeros((4, *today.shape))
    causes[0] = difference(later, start, _apart(previous, passing, np.zeros(1)))
    if plan is None:
        causes[1] = difference(today, later)
    else:
        causes[1:] = _since_then(previous, before, plan, desk, passing, new, later)
    total = difference(today, value_today(previous, before, greeks=False).figures["value"])
    sizes = np.abs(causes[..., VALUE]) + np.array([1e-300, 0, 0, 0])[:, None]
    missed = (total[:, VALUE] - causes[..., VALUE].sum(0)) * (sizes / sizes.sum(0))
    causes[..., VALUE] += missed
    causes[..., ALLOWANCE] = np.hypot(causes[..., ALLOWANCE], missed)
    return np.concatenate([total[None], causes])


def _since_then(
    previous: Plan, before: Desk, plan: Plan, desk: Desk, passing: Shift, spot: float, later: Array
) -> list[Array]:
    """Returns what the spot, the volatility and the carry add to the `later` values.

    The fixings that were made meanwhile count with the spot.
    """
    market, exercise, now = (
        market_in(previous.market, passing),
        plan.contract.exercise,
        np.array([spot]),
    )
    old_carry = replace(market, calendar=plan.market.calendar, shift=Shift())
    left = spots_after(previous, np.array([spot_of(previous)]), passing.years)
    share = isinstance(plan.model, EquityParameters)
    prices = {name: value for name, value in plan.model if name in _PRICES[: 1 if share else None]}
    moved = replace(plan, model=previous.model.model_copy(update=prices))
    if plan.contract.path:
        step = replanned(moved, market if share else old_carry, exercise)
        steps = [later, *Revaluation(step, before if share else desk).grid(now)]
    elif share:
        steps = [
            *Revaluation(replanned(moved, market, exercise), before).grid(np.append(left, now))
        ]
    else:  # its forward prices count with the spot
        steps = [*Revaluation(replanned(previous, market, exercise), before).grid(left)]
        steps += [*Revaluation(replanned(moved, old_carry, exercise), desk).grid(now)]
    steps += [*Revaluation(replanned(plan, old_carry, exercise), desk).grid(now)]
    steps += [*Revaluation(plan, desk).grid(now)]
    scale = _time_values(plan, now, steps[-1][:, VALUE])[0] + 1e-300
    return [
        difference(after, first, (np.abs(after - first)[:, VALUE] / scale).clip(max=1))
        for first, after in pairwise(steps)
    ]


def missed_dividends(
    plan: Plan, scenarios: Sequence[Scenario], values: Array
) -> Iterator[ResultWarning]:
    """Warns of calls that a scenario holds through an ex-date, and leaves below their payoff.

    `values` [scenarios, strikes] are those in the scenarios. The warning's rows are strikes.
    """
    contract, first = (
        plan.contract,
        min((each.time for each in plan.market.dividends), default=math.inf),
    )
    if contract.kind.sign > 0 and contract.exercise.american and contract.is_vanilla:
        spots = spot_of(plan) * np.array(
            [(1 + s.spot) * (s.days * DAY > first + SAME_TIME) for s in scenarios]
        )
        lost = payoffs_after(plan, spots) - values
        if len(rows := np.flatnonzero((lost > _MATERIAL * spot_of(plan)).any(0))):
            yield ResultWarning(
                code="held_through_dividend",
                detail="Nothing is exercised as a scenario's days pass. These calls lose a "
                "dividend in some scenarios, which exercise before it would avoid.",
                rows=rows.tolist(),
            )
