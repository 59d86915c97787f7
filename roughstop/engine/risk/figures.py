"""A series' value and Greeks today, for one unit of each strike.

Without a surface they are those of /price. With one, the value is the mark of /price, and the
Greeks are the differences of that mark, as the model's tables and the surface move together.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.findings import Finding
from roughstop.engine.greeks.risk import lasts_a_day
from roughstop.engine.greeks.table import table_scenarios, table_values
from roughstop.engine.marks import Ladder, outside_warnings
from roughstop.engine.problem import PricingProblem
from roughstop.engine.risk.estimates import ALLOWANCE, VALUE, errors_of, exact, of_findings
from roughstop.engine.risk.revaluation import (
    Desk,
    Revaluation,
    intrinsic,
    payoffs_of,
    spot_of,
    strikes_of,
)
from roughstop.engine.tables import TableSolver
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.marks.level import Levels, Match
from roughstop.planning.plan import Plan
from roughstop.planning.revaluation import market_in
from roughstop.schema.models import EquityParameters
from roughstop.schema.result import GREEKS, ResultWarning
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import packed

# The spot's step, as a fraction of its deviation and at the most; and the error that a model's
# premium is taken to have, in forwards. `benchmarks.risk_accuracy` checks them.
_STEP, _MOST_STEP, _USUAL_ERROR = 0.08, 0.03, 1e-5
_STEPS = np.array([0.0, 1.0, -1.0, 2.0, -2.0])
_ABOUT_BOUNDS = ("grid_bias", "wide_bounds")  # warnings of /price, whose bounds no report has


class Today(NamedTuple):
    """`figures` has the estimates [strikes, WIDTH] of `value`, `sticky` and each of the `GREEKS`.

    The `rows` of the `warnings` are indexes of strikes.
    """

    figures: dict[str, Array]
    warnings: list[ResultWarning]


def value_today(plan: Plan, desk: Desk, greeks: bool = True) -> Today:
    """Returns the figures of a series, or without `greeks` only its value."""
    share = isinstance(plan.model, EquityParameters)
    marked = share and bool(desk.surface().points)
    findings, result = desk.priced(plan, greeks and not marked)
    every = list(range(len(findings)))
    warnings = [each.model_copy(update={"rows": every}) for each in result.warnings]
    for row, payoff in enumerate(payoffs_of(plan)):
        own = (each for each in result.by_row[payoff] if each.code not in _ABOUT_BOUNDS)
        warnings += (each.model_copy(update={"rows": [row]}) for each in own)
    figures, outside = {"value": of_findings(findings, "fair_value")}, every
    if marked:
        marks, _, beyond = Ladder(plan, findings, desk.surface().shapes).marks(desk.surface())
        figures["value"] = np.column_stack([packed(marks), [each.allowance for each in marks]])
        outside = np.flatnonzero(beyond).tolist()
    warnings += outside_warnings(outside if desk.market.surface else [], marked)
    if greeks and marked:
        figures |= _greeks_of_marks(plan, desk, figures["value"][:, VALUE])
    elif greeks:
        figures |= {name: of_findings(findings, name) for name in GREEKS}
    if greeks and (marked or (share and desk.surface().shapes.stretch)):
        figures["sticky"] = _sticky_deltas(Revaluation(plan, desk), findings, figures)
    elif greeks:  # the model has one volatility for all strikes
        figures["sticky"] = figures["delta"]
    return Today(figures, warnings)


def _step_of(today: Revaluation) -> float:
    """Returns the relative step of the spot."""
    if today.surface.points:
        deviation = float(today.deviations(np.zeros(1))[0])
    else:
        years = np.array([0.0, today.lognormal.years])
        deviation = math.sqrt(today.surface.shapes.xi(years[1]).integrals(years)[0])
    return min(max(_STEP * deviation, 1e-6), _MOST_STEP)


def _derivatives(values: Array, step: float) -> tuple[Array, Array]:
    """Returns the first two derivatives [2, …] from the values at the `_STEPS`, and their doubts.

    The narrow differences are extrapolated with the wide ones, and the doubt is what that adds.
    """
    middle, *sides = values
    narrow, wide = (
        np.array([(up - down) / (2 * h), (up + down - 2 * middle) / h**2])
        for up, down, h in ((*sides[:2], step), (*sides[2:], 2 * step))
    )
    return narrow + (narrow - wide) / 3, np.abs(narrow - wide) / 3


def _is_exercised(plan: Plan, values: Array) -> Array:
    payoffs = intrinsic(plan.contract.kind.sign, spot_of(plan), strikes_of(plan))
    return np.asarray(plan.contract.exercise.today & (payoffs > 0) & (values <= payoffs))


def _sticky_deltas(today: Revaluation, findings: list[Finding], figures: dict[str, Array]) -> Array:
    """Returns the deltas at which each option keeps its own implied volatility.

    That is the delta under a deterministic volatility that gives the option's value, as a chain
    shows it. Its error is what that volatility's own error would change.
    """
    plan, lognormal, step = today.plan, today.lognormal, _step_of(today)
    strikes, spot = strikes_of(plan), spot_of(plan)
    k, unit = np.log(strikes / lognormal.forward), lognormal.forward * lognormal.discount
    fair, european = (of_findings(findings, name) / unit for name in ("fair_value", "european"))
    match = Match(lognormal, k, fair[:, VALUE], european[:, VALUE])
    shifts = match.levels(np.full(len(k), _USUAL_ERROR)).shifts
    deviations = today.deviations(k) if today.surface.points else match.deviations
    moved = lognormal.at((spot * (1 + step * _STEPS)).repeat(len(k)))
    there = np.log(np.tile(strikes, len(_STEPS)) / moved.forward)
    found = []
    for factor in (1.0, 1.01):
        own = np.tile(factor * deviations * np.exp(shifts), len(_STEPS))
        both = np.array(moved.values(there, own)) * moved.forward * moved.discount
        found.append(both.reshape(2, len(_STEPS), -1).swapaxes(0, 1))
    ((delta, held), _), doubts = _derivatives(found[0], step * spot)
    higher = _derivatives(found[1], step * spot)[0][0, 0]
    stderr = np.hypot(errors_of(figures["value"]), figures["value"][:, ALLOWANCE])
    level = (
        (higher - delta)
        * stderr
        / np.maximum(found[1][0, 0] - found[0][0, 0], stderr / 10 + 1e-300)
    )
    allowance = np.sqrt(
        level**2 + doubts[0, 0] ** 2 + (ALLOWANCES.mark_greeks * (delta - held)) ** 2
    )
    exercised = _is_exercised(plan, figures["value"][:, VALUE])
    return np.where(exercised[:, None], exact(float(lognormal.sign)), exact(delta, allowance))


class _Case(NamedTuple):
    """A market at one spot, with the model's `values` [2, strikes] of waiting and the European."""

    market: Revaluation
    spot: float
    values: Array | None = None


def _greeks_of_marks(plan: Plan, desk: Desk, marks: Array) -> dict[str, Array]:
    """Returns the Greeks of the `marks`, in the units of /price.

    Their allowances are fractions of the premium's Greek, since the surface's European is exact.
    """
    today, problem = Revaluation(plan, desk), PricingProblem.of(plan, desk.device)
    step, spot, strikes = _step_of(today), spot_of(plan), strikes_of(plan)
    wanted, starts = table_scenarios(problem), (1 + step * _STEPS).tolist()
    cases = [_Case(today, spot * each) for each in starts]
    for _, shift, _ in wanted.values():
        contract = replace(plan.contract, exercise=plan.contract.exercise.later(shift.years))
        moved = replace(plan, market=market_in(plan.market, shift), contract=contract)
        cases.append(_Case(Revaluation(moved, desk), _spot_after(plan, shift)))
    rough = np.zeros((len(cases), len(strikes)))
    if today.lognormal.early and not problem.claim(plan.payoffs[:1]).never_early:
        solver, shifts = (
            TableSolver(problem, plan.payoffs[:1]),
            [each[1] for each in wanted.values()],
        )
        found, rough = table_values(solver, strikes / spot, shifts, desk.runner, None, starts)
        found = spot * (found[:, 0] + plan.grids.weight * (found[:, 0] - found[:, -1]))
        cases = [case._replace(values=own) for case, own in zip(cases, found, strict=True)]
    values = _marks_in(cases, strikes)
    changes = dict(zip(wanted, (values - values[0])[len(starts) :], strict=True))
    doubts = dict(zip(wanted, ALLOWANCES.table_changes * spot * rough[len(starts) :], strict=True))
    if not lasts_a_day(problem):
        paid = intrinsic(today.lognormal.sign, _spot_after(plan, Shift(years=DAY)), strikes)
        changes["change"], doubts["change"] = paid - values[0], 0 * strikes
    both = dict(
        zip(
            ("delta", "gamma"),
            zip(*_derivatives(values[:5], step * spot), strict=True),
            strict=True,
        )
    )
    both = {name: (each, doubt[0]) for name, (each, doubt) in both.items()}
    for name, change in changes.items():
        size = DAY if name == "change" else wanted[name][0]
        both["theta" if name == "change" else name] = change / size, doubts[name] / size
    exercised, greeks = _is_exercised(plan, marks)[:, None], {}
    for name, ((greek, held), doubt) in both.items():
        allowance = np.hypot(ALLOWANCES.mark_greeks * (greek - held), ALLOWANCES.bump * greek)
        of_payoff = exact(float(today.lognormal.sign * (name == "delta")))
        greeks[name] = np.where(exercised, of_payoff, exact(greek, np.hypot(allowance, doubt)))
    return greeks


def _spot_after(plan: Plan, shift: Shift) -> float:
    return max(plan.market.after_dividends(spot_of(plan), shift.years), 1e-9 * spot_of(plan))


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
            match = Match(lognormal, k, fair, values[1] / unit)
            shifts = match.levels(errors).shifts if shifts is None else shifts
            levels = match.with_shifts(shifts, errors)
        marked = market if market.surface.points else cases[0].market
        deviations = marked.deviations(k) * math.sqrt(lognormal.years / marked.lognormal.years)
        found.append(unit * np.array(levels.values(deviations)))
    return np.array(found)
