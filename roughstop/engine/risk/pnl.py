"""A series' P&L for one unit of each strike: in the scenarios."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.path_terms import Knock
from roughstop.contracts.terms import spot_after
from roughstop.engine.risk.estimates import VALUE, WIDTH, difference, exact
from roughstop.engine.risk.revaluation import Revaluation
from roughstop.engine.risk.series import (
    LEAST_SPOT,
    intrinsic,
    payoffs_after,
    spot_of,
    spots_after,
    strikes_of,
)
from roughstop.errors import PricingError
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.marks.lognormal import imminent_kink
from roughstop.planning.plan import Plan
from roughstop.planning.revaluation import plan_in, scaled, with_todays_hit
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.schema.result import ResultWarning
from roughstop.schema.risk import Scenario
from roughstop.schema.times import LEAST_MATURITY

_MATERIAL = 2e-4  # of the spot


def values_in(today: Revaluation, shift: Shift, factors: Array) -> Array:
    """Returns [factors, strikes, WIDTH], once prices are times each factor and a shift follows."""
    plan, spots = today.plan, spot_of(today.plan) * factors
    if shift.years > plan.grid.maturity - LEAST_MATURITY:
        return exact(payoffs_after(plan, spots, shift.years))
    left = spots_after(plan, spots, shift.years)
    if isinstance(plan.model, EquityParameters) and not plan.contract.path:
        return today.with_plan(plan_in(plan, shift)).grid(left)
    # Each factor gives its own forward prices, and its own fixings or hits as the time passes.
    factors = factors.clip(min=LEAST_SPOT) if plan.model.positive else factors
    distinct, firsts, places = np.unique(factors, return_index=True, return_inverse=True)
    found = [
        today.with_plan(plan_in(scaled(plan, factor), shift)).grid(left[first, None])
        for factor, first in zip(distinct.tolist(), firsts.tolist(), strict=True)
    ]
    return np.vstack(found)[places]


def time_values(plan: Plan, spots: Array, values: Array, years: float = 0.0) -> Array:
    """Returns [spots, strikes]: how far the values lie from the payoffs after these years."""
    return np.abs(values - payoffs_after(plan, spots, years))


def distance_from_today(plan: Plan, shift: Shift, moves: Array) -> Array:
    """Returns how far markets lie from the plan's own, from 0 to 1 at a standard deviation.

    That is the deviation until maturity. A call's error changes far sooner before an imminent
    dividend, so there it is the one until the dividend.
    """
    contract, horizon, volatility = plan.contract, plan.grid.maturity, 0.0
    if contract.is_vanilla:
        horizon = imminent_kink(plan.market, contract.exercise, contract.kind.sign) or horizon
    if isinstance(plan.model, EquityParameters):
        volatility = math.sqrt(plan.model.peak_variance())
    spread = (np.abs(moves) + abs(shift.rate) * plan.grid.maturity) / math.sqrt(horizon)
    spread += abs(shift.volatility)
    return np.asarray((spread / (volatility + 1e-12) + shift.years / horizon).clip(max=1))


def scenario_pnl(
    unshifted: Revaluation, scenarios: Sequence[Scenario], today: Array, runner: Runner
) -> Array:
    """Returns [scenarios, strikes, WIDTH], for the values `today` [strikes, WIDTH].

    Each P&L is the difference of two revaluations on common random numbers. The one without a shift
    misses today's value by a small error. That error is taken to carry over to scenarios near
    today, and to fade where the time value vanishes or grows, so an option that becomes worthless
    loses exactly its value.
    """
    plan = with_todays_hit(unshifted.plan)
    unshifted = unshifted.with_plan(plan)
    states, spot = defaultdict[Shift, list[int]](list, {Shift(): []}), spot_of(plan)
    for index, each in enumerate(scenarios):
        states[Shift(0.0, each.volatility, each.rate, each.days * DAY)].append(index)
    found = np.empty((len(scenarios), len(today), WIDTH))
    for done, (shift, own) in enumerate(states.items(), 1):
        runner.check()
        moves = np.array([scenarios[index].spot for index in own] + [0.0] * (done == 1))
        try:
            values = values_in(unshifted, shift, 1 + moves)
        except PricingError as error:
            raise PricingError(f"in scenario {own[0] if own else 0}: {error}") from error
        if done == 1:
            base = values[-1]
            usual = time_values(plan, np.array([spot]), base[:, VALUE]) + 1e-300
        left = time_values(plan, spot * (1 + moves), values[..., VALUE], shift.years)
        kept = 2 * left * usual / (left**2 + usual**2 + 1e-300)
        kept = np.where(left + usual > 1e-12 * abs(spot), kept, 1.0)[..., None]
        before = kept * base + (1 - kept) * today
        apart = distance_from_today(plan, shift, moves)[:, None]
        found[own] = difference(values, before, apart)[: len(own)]
        runner.report(done / len(states))
    return found


def missed_dividends(
    plan: Plan, scenarios: Sequence[Scenario], values: Array
) -> Iterator[ResultWarning]:
    """Warns of calls that a scenario holds through an ex-date, and leaves below their payoff.

    `values` [scenarios, strikes] are those in the scenarios. The warning's rows are strikes.
    """
    contract, spot = plan.contract, spot_of(plan)
    if contract.kind.sign > 0 and contract.exercise.american and contract.is_vanilla:
        paid = [spot_after(plan.market, spot, each.days * DAY) < spot for each in scenarios]
        spots = spot * np.array([1 + each.spot for each in scenarios]) * paid
        lost = payoffs_after(plan, spots) - values
        if len(rows := np.flatnonzero((lost > _MATERIAL * spot).any(0))):
            yield ResultWarning(
                code="held_through_dividend",
                detail="Nothing is exercised as a scenario's days pass. These calls lose a "
                "dividend in some scenarios, which exercise before it would avoid.",
                rows=rows.tolist(),
            )


def missed_exercise(
    plan: Plan, scenarios: Sequence[Scenario], values: Array
) -> Iterator[ResultWarning]:
    """Warns of path-dependent options that are left below a payoff which their holder could take.

    `values` [scenarios, strikes] are those in the scenarios. The warning's rows are strikes.
    """
    if not plan.contract.path:
        return
    plan = with_todays_hit(plan)
    best = np.array([_best_payoffs(plan, each) for each in scenarios])
    if len(rows := np.flatnonzero((best - values > _MATERIAL * abs(spot_of(plan))).any(0))):
        yield ResultWarning(
            code="held_through_event",
            detail="Nothing is exercised early in a scenario or in theta's day. In one of those, "
            "these options lose value to a fixing, a barrier or a dividend, which exercise before "
            "it would avoid.",
            rows=rows.tolist(),
        )


def _best_payoffs(plan: Plan, scenario: Scenario) -> Array:
    """Returns the most that early exercise pays for each strike on the way through a scenario."""
    contract, exercise, path = plan.contract, plan.contract.exercise, plan.contract.path
    spot, years = spot_of(plan), min(scenario.days * DAY, exercise.maturity)
    moved, best = spot * (1 + scenario.spot), np.full(len(strikes_of(plan)), -np.inf)
    times = [0.0] * exercise.today + [*(contract.events if exercise.american else exercise.allowed)]
    for time in (each for each in times if each < years):
        best = np.maximum(best, payoffs_after(plan, np.array([moved]), time)[0])
    knocked = isinstance(path, Knock) and path.out and not path.touched and path.touched_at(moved)
    if isinstance(path, Knock) and knocked and exercise.american:
        best = np.maximum(best, intrinsic(contract.kind.sign, path.level, strikes_of(plan)))
    return best
