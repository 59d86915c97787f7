"""The Greeks of marks, and the sticky-strike delta, as differences of marks.

A mark moves with the surface, and with the model's early exercise, which its value tables give.
Allowances are fractions of the premium's Greek, since the surface's European is exact.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Mask
from roughstop.contracts.terms import spot_after
from roughstop.engine.findings import Finding
from roughstop.engine.greeks.table import table_scenarios, table_values
from roughstop.engine.problem import PricingProblem
from roughstop.engine.risk.context import ValuationContext
from roughstop.engine.risk.estimates import VALUE, exact, of_findings, stderrs_of
from roughstop.engine.risk.revaluation import Revaluation
from roughstop.engine.risk.series import (
    LEAST_SPOT,
    intrinsic,
    is_exercised,
    spot_of,
    strikes_of,
)
from roughstop.engine.tables import TableSolver
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.marks.level import Levels, Match
from roughstop.planning.plan import Plan
from roughstop.planning.revaluation import market_in
from roughstop.simulation.allowances import ALLOWANCES

# The spot's step, as a fraction of its deviation and at the most; the error that a model's premium
# is taken to have, in forwards; and the multiple of a mark's nodes and steps, whose ripples a
# difference would magnify. `benchmarks.risk_accuracy` set them.
_STEP, _MOST_STEP, _USUAL_ERROR, _FINER = 0.08, 0.03, 1e-5, 3
_STEPS = np.array([0, 1, 2, 3, -1, -2])  # out of the money
# The weights of those spots in the first and the second derivative, and in their allowances.
# Central differences are extrapolated from one and two steps, and the allowance is what that adds.
_CENTRAL = np.array(
    [[0, 8, -1, 0, -8, 1], [-30, 16, -1, 0, 16, -1], [0, 2, -1, 0, -2, 1], [-6, 4, -1, 0, 4, -1]]
)
_ONE_SIDED = np.array(
    [
        [-22, 36, -18, 4, 0, 0],
        [24, -60, 48, -12, 0, 0],
        [-2, 6, -6, 2, 0, 0],
        [6, -18, 18, -6, 0, 0],
    ]
)


def _starts(today: Revaluation) -> Array:
    """Returns the spots of the `_STEPS`, relative to today's."""
    if today.surface.points:
        deviation = float(today.deviations(np.zeros(1))[0])
    else:
        years = np.array([0.0, today.lognormal.years])
        deviation = math.sqrt(today.surface.shapes.xi(years[1]).integrals(years)[0])
    step = min(max(_STEP * deviation, 1e-6), _MOST_STEP)
    return np.asarray(1 - today.lognormal.sign * step * _STEPS)


def _exercised_today(plan: Plan, spots: Array | float, values: Array) -> Mask:
    payoffs = intrinsic(plan.contract.kind.sign, spots, strikes_of(plan))
    return is_exercised(values, plan.contract.exercise.today * payoffs)


def _derivatives(plan: Plan, starts: Array, values: Array) -> tuple[Array, Array]:
    """Returns the first two derivatives in the spot [2, 2, strikes], and their allowances.

    `values` [starts, 2, strikes] are those with early exercise, and the Europeans. Where the steps
    would cross the exercise boundary, at which gamma jumps, only those out of the money count.
    """
    spots = spot_of(plan) * starts
    crossing = _exercised_today(plan, spots[:, None], values[:, 0])[1:].any(0)
    central, one_sided = (
        np.tensordot(each / 12, values - values[0], 1) for each in (_CENTRAL, _ONE_SIDED)
    )
    powers = (spots[1] - spots[0]) ** np.array([1, 2, 1, 2])
    found = np.where(crossing, one_sided, central) / powers[:, None, None]
    return found[:2], np.abs(found[2:, 0])


def sticky_deltas(
    plan: Plan, context: ValuationContext, findings: list[Finding], values: Array
) -> Array:
    """Returns the deltas at which each option keeps its own implied volatility.

    That is the delta under the deterministic volatility that gives the option's value, as a chain
    shows it. It inherits the error of the estimates in `values` through that volatility.
    """
    today, strikes, spot = Revaluation(plan, context, _FINER), strikes_of(plan), spot_of(plan)
    lognormal, starts = today.lognormal, _starts(today)
    k, unit = np.log(strikes / lognormal.forward), lognormal.forward * lognormal.discount
    fair, european = (
        of_findings(findings, each)[:, VALUE] / unit for each in ("fair_value", "european")
    )
    match = Match(lognormal, k, fair, european, plan.lognormal)
    shifts = match.levels(np.full(len(k), _USUAL_ERROR)).shifts
    deviations = np.exp(shifts) * (
        today.deviations(k) if today.surface.points else match.deviations
    )
    moved = lognormal.at((spot * starts).repeat(len(k)))
    there = np.log(np.tile(strikes, len(starts)) / moved.forward)

    def values_at(factor: float) -> Array:
        """Returns both values [starts, 2, strikes], with the volatilities times a factor."""
        both = np.array(moved.values(there, np.tile(factor * deviations, len(starts))))
        return np.asarray(
            (both * moved.forward * moved.discount).reshape(2, len(starts), -1).swapaxes(0, 1)
        )

    own, higher, stderrs = values_at(1.0), values_at(1.01), stderrs_of(values)
    ((delta, held), _), allowances = _derivatives(plan, starts, own)
    by_value = _derivatives(plan, starts, higher)[0][0, 0] - delta
    by_value /= np.maximum((higher - own)[0, 0], stderrs / 10 + 1e-300)
    parts = by_value * stderrs, allowances[0], ALLOWANCES.mark_greeks * (delta - held)
    found = exact(delta, np.linalg.norm(parts, axis=0))
    return np.where(
        _exercised_today(plan, spot, values[:, VALUE])[:, None], exact(lognormal.sign), found
    )


class _Case(NamedTuple):
    """A market at one spot, with the model's `values` [2, strikes] of waiting and the European."""

    market: Revaluation
    spot: float
    values: Array | None = None


def greeks_of_marks(
    problem: PricingProblem, context: ValuationContext, marks: Array
) -> dict[str, Array]:
    """Returns the estimates of the Greeks of the `marks`, in the units of /price."""
    plan, today = problem.plan, Revaluation(problem.plan, context, _FINER)
    spot, strikes, sign = spot_of(plan), strikes_of(plan), today.lognormal.sign
    wanted, starts = table_scenarios(problem), _starts(today)
    shifts = [shift for _, shift, _ in wanted.values()]
    cases = [
        *(_Case(today, spot * each) for each in starts),
        *(_moved(plan, context, each) for each in shifts),
    ]
    rough = np.zeros((len(cases), len(strikes)))
    if today.lognormal.early and not problem.claim(plan.payoffs[:1]).never_early:
        solver = TableSolver(problem, plan.payoffs[:1])
        found, rough = table_values(
            solver, strikes / spot, shifts, context.runner, None, starts.tolist()
        )
        found = spot * (found[:, 0] + plan.grids.weight * (found[:, 0] - found[:, -1]))
        cases = [case._replace(values=own) for case, own in zip(cases, found, strict=True)]
    values = _marks_in(cases, strikes)
    (delta, gamma), allowances = _derivatives(plan, starts, values[: len(starts)])
    # An option that expires within a day is its payoff tomorrow.
    paid = intrinsic(sign, spot_after(plan.market, spot, DAY), strikes)
    both = {"delta": (delta, allowances[0]), "gamma": (gamma, allowances[1])}
    both["theta"] = (paid - values[0]) / DAY, 0 * strikes
    for at, (name, (step, _, _)) in enumerate(wanted.items(), len(starts)):
        name, step = ("theta", DAY) if name == "change" else (name, step)
        both[name] = (
            (values[at] - values[0]) / step,
            ALLOWANCES.table_changes * spot * rough[at] / step,
        )
    exercised, greeks = _exercised_today(plan, spot, marks)[:, None], {}
    for name, ((greek, held), allowance) in both.items():
        value = greek.clip(min=0) if name == "vega" else greek  # noise must not turn its sign
        parts = (
            allowance,
            value - greek,
            ALLOWANCES.mark_greeks * (greek - held),
            ALLOWANCES.bump * greek,
        )
        waiting = exact(value, np.linalg.norm(parts, axis=0))
        greeks[name] = np.where(exercised, exact(sign * (name == "delta")), waiting)
    return greeks


def _moved(plan: Plan, context: ValuationContext, shift: Shift) -> _Case:
    """Returns the case of a scenario, at what its dividends leave of today's spot."""
    contract = replace(plan.contract, exercise=plan.contract.exercise.later(shift.years))
    moved = replace(plan, market=market_in(plan.market, shift), contract=contract)
    spot = max(spot_after(plan.market, spot_of(plan), shift.years), LEAST_SPOT * spot_of(plan))
    return _Case(Revaluation(moved, context, _FINER), spot)


def _marks_in(cases: list[_Case], strikes: Array) -> Array:
    """Returns the marks and the surface's Europeans, as [cases, 2, strikes].

    All cases keep the first one's shifts of volatility, whose search would add jumps. Once the
    surface has no points left, the first case's volatilities stand.
    """
    found, shifts, errors = [], None, np.full(len(strikes), _USUAL_ERROR)
    for market, spot, values in cases:
        lognormal = market.lognormal.at(np.full(len(strikes), spot))
        k, unit = np.log(strikes / lognormal.forward), lognormal.forward * lognormal.discount
        levels = Levels.plain(lognormal, k)
        if values is not None and lognormal.early:
            fair = np.maximum(values[0] / unit, lognormal.today * lognormal.payoffs(k))
            match = Match(lognormal, k, fair, values[1] / unit, market.plan.lognormal)
            shifts = match.levels(errors).shifts if shifts is None else shifts
            levels = match.with_shifts(shifts, errors)
        marked = market if market.surface.points else cases[0].market
        deviations = marked.deviations(k) * math.sqrt(lognormal.years / marked.lognormal.years)
        found.append(unit * np.array(levels.values(deviations)))
    return np.array(found)
