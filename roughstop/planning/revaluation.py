"""A plan in a market that may be far from its own: a scenario, or another day's."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.path_terms import Knock
from roughstop.contracts.terms import Exercise, cum_dividend
from roughstop.market.curves import shifted_volatility
from roughstop.market.market import Cash, Market, Shift
from roughstop.planning.grids import Grids, choose_grids
from roughstop.planning.path_grids import grids_for
from roughstop.planning.plan import Plan
from roughstop.planning.scenarios import shifted_plan, squeezed_span
from roughstop.planning.sizing import method_of
from roughstop.schema.models import AnyModel, BlackScholes, EquityParameters, OwnPaths
from roughstop.schema.power import RoughElectricity
from roughstop.schema.request import MAX_STEPS

# Today's grids serve until a scenario would take this many times their steps or dates, or has lost
# this fraction of the time to the first event. `benchmarks.risk_accuracy` checks both.
_MORE_STEPS, _MOST_SQUEEZED = 1.5, 0.5


def market_in(market: Market, shift: Shift) -> Market:
    """Returns the market in a scenario, without the dividends that are paid as its time passes.

    The caller takes those out of the spot.
    """
    moved = cum_dividend(market, shift.years).shifted(shift)
    left = tuple(each for each in moved.dividends if each.amount or each.fraction)
    return replace(moved, dividends=left, shift=shift, kept=1.0)


def as_european(plan: Plan) -> Plan:
    """Returns the plan of a path-dependent contract that is held to maturity, on its own grids.

    If the request has set a scheme's steps, it gets at least as many.
    """
    contract, stride = plan.contract, None
    if plan.method.steps_per_date and plan.model.default_steps:
        periods = len({*contract.events, contract.exercise.maturity})
        stride = min(math.ceil(plan.grid.steps / periods), MAX_STEPS // periods)
    return replanned(plan, plan.market, contract.exercise.at_maturity(), stride)


def plan_in(plan: Plan, shift: Shift) -> Plan:
    """Returns the plan in a scenario that ends before maturity, and leaves the spot alone.

    It keeps its grids, and so its random numbers, unless they no longer suit it.
    """
    if shift == Shift():
        return plan
    market = market_in(plan.market, shift)
    later = plan_after(plan, shift.years)
    anew = replanned(later, market, later.contract.exercise)
    if shift.years > _MOST_SQUEEZED * squeezed_span(plan):
        return anew
    if (_sizes(anew.grids) > _MORE_STEPS * _sizes(plan.grids)).any():
        return anew
    return replace(shifted_plan(plan, shift), market=market)


def at_spot(plan: Plan, spot: float, parallel: bool = False) -> Plan:
    """Returns the plan with another spot, which any forward and recent prices follow.

    They move in proportion, or with `parallel` by as much as the spot.
    """
    assert not isinstance(plan.model, OwnPaths)
    if parallel or spot == plan.model.spot:
        return _with_prices(plan, spot, 1.0, spot - plan.model.spot)
    return _with_prices(plan, spot, spot / plan.model.spot, 0.0)


def scaled(plan: Plan, factor: float) -> Plan:
    """Returns the plan with its spot and any forward and recent prices times a factor.

    Those prices move even if the spot is 0.
    """
    assert not isinstance(plan.model, OwnPaths)
    return _with_prices(plan, factor * plan.model.spot, factor, 0.0)


def _with_prices(plan: Plan, spot: float, factor: float, added: float) -> Plan:
    """Returns the plan with this spot, and each other price p changed to factor·p + added."""
    model, moved = plan.model, dict[str, Any](spot=spot)
    if isinstance(model, RoughElectricity) and model.pattern and model.returns_to_pattern:
        moved["pattern"] = model.pattern.moved(factor, added)
    for name in ("forwards", "forward_curve", "recent_prices"):
        if points := getattr(model, name, None):
            moved[name] = [p.model_copy(update={"value": factor * p.value + added}) for p in points]
    return replace(plan, model=model.model_copy(update=moved))


def requoted(plan: Plan, amount: float) -> Plan:
    """Returns the plan with each forward quote raised by an amount, and its other prices held."""
    model = plan.model
    assert isinstance(model, RoughElectricity)
    quotes = [q.model_copy(update={"value": q.value + amount}) for q in model.forwards or []]
    return replace(plan, model=model.model_copy(update={"forwards": quotes}))


def with_todays_hit(plan: Plan) -> Plan:
    """Returns the plan with a barrier that its spot has hit marked so, for any other spot."""
    assert not isinstance(plan.model, OwnPaths)
    if isinstance(path := plan.contract.path, Knock) and path.touched_at(plan.model.spot):
        return replace(plan, contract=replace(plan.contract, path=replace(path, touched=True)))
    return plan


def plan_after(plan: Plan, years: float) -> Plan:
    """Returns the plan with what is left of its contract after these years, and all else as is."""
    assert not isinstance(plan.model, OwnPaths)
    return replace(plan, contract=plan.contract.later(years, plan.market, plan.model.spot))


def _sizes(grids: Grids) -> Array:
    """Returns the most steps and the most dates that either grid has."""
    return np.asarray(np.max([(each.steps, each.dates) for each in grids.both], 0))


def replanned(plan: Plan, market: Market, exercise: Exercise, stride: int | None = None) -> Plan:
    """Returns the plan with another market and other rights, on the grids that those call for."""
    model = _as_volatile(plan.model, market.shift.volatility)
    contract, accuracy = replace(plan.contract, exercise=exercise), plan.method.accuracy
    if (start := exercise.start) and not contract.path:  # a dividend of 0 puts a date there
        events = replace(market, dividends=tuple(sorted([*market.dividends, Cash(start, 0.0)])))
        grids = choose_grids(model, events, contract, accuracy, None)
        grids = grids.changed(lambda grid: grid.dated_from(start))
    else:
        grids = grids_for(model, market, contract, accuracy, stride)
    request = plan.origin.request.model_copy(update={"model": model})
    method = method_of(request, market, contract, grids.main, None)
    return replace(plan, market=market, contract=contract, grids=grids, method=method)


def _as_volatile(model: AnyModel, amount: float) -> AnyModel:
    """Returns a model with the peak variance of this one in a scenario, by which to size grids."""
    if not (amount and isinstance(model, EquityParameters)):
        return model
    peak = float(shifted_volatility(math.sqrt(model.peak_variance()), amount))
    if isinstance(model, BlackScholes):
        return model.model_copy(update={"sigma": peak})
    return model.model_copy(update={"xi": peak**2, "v0": None, "theta": None})
