"""A series' values in any market: marks where there is a surface, and else fair values."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.contracts.terms import Payoff
from roughstop.engine.findings import Finding
from roughstop.engine.part import BookPart, PartResult, Resources, price_part
from roughstop.engine.risk.estimates import (
    ALLOWANCE,
    VALUE,
    WIDTH,
    exact,
    of_findings,
    stderrs_of,
)
from roughstop.engine.risk.path import fair_values
from roughstop.engine.risk.waiting import Waiting
from roughstop.market.calendar import Calendar
from roughstop.market.market import Shift
from roughstop.marks.level import Levels, Match
from roughstop.marks.lognormal import Lognormal
from roughstop.marks.shapes import Shapes
from roughstop.marks.surface import Surface, points_of
from roughstop.planning.plan import Plan
from roughstop.planning.revaluation import at_spot
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters, OwnPaths
from roughstop.schema.request import PriceRequest
from roughstop.simulation.allowances import ALLOWANCES

# A walk takes the preset's least paths for each such variance of the log-spot, up to a limit.
# `benchmarks.risk_accuracy` set both.
_VARIANCE_PER_WALK, _MOST_WALKS = 0.012, 12
_LEAST_SPOT = 1e-9  # of today's


@dataclass(frozen=True)
class Desk:
    """One name's market on one day, and where its series are valued. Threads may share it."""

    market: PriceRequest
    device: torch.device
    runner: Runner
    _surfaces: dict[Shift, Surface] = field(default_factory=dict)

    def surface(self, shift: Shift | None = None) -> Surface:
        """Returns the surface today or in a scenario, as /price would build it there.

        It has no points if the market has no surface, or if all its expiries have passed.
        """
        shift = replace(shift or Shift(), rate=0.0)
        if shift not in self._surfaces:
            market, calendar = self.market, Calendar.for_request(self.market)
            assert isinstance(market.model, EquityParameters)
            points = points_of(market.surface or [], calendar, shift)
            shapes = Shapes(market.model, calendar, self.runner, shift)
            self._surfaces.setdefault(shift, Surface(points, shapes))
        return self._surfaces[shift]

    def priced(self, plan: Plan, greeks: bool = False) -> tuple[list[Finding], PartResult]:
        """Returns the rows of /price for the `strikes_of` a plan, and all else that it finds."""
        part = BookPart(replace(plan, method=replace(plan.method, greeks=greeks)), brief=True)
        result = price_part(part, Resources(self.device), self.runner, ProgressMeter(None))
        return [result.findings[each] for each in payoffs_of(plan)], result


def payoffs_of(plan: Plan) -> list[Payoff]:
    return sorted(plan.payoffs, key=lambda each: each.strike or 0.0)


def strikes_of(plan: Plan) -> Array:
    """Returns a series' distinct strikes, rising, or 0 if it floats. Its figures come so."""
    return np.array([each.strike or 0.0 for each in payoffs_of(plan)])


def spot_of(of: Plan | PriceRequest) -> float:
    assert not isinstance(of.model, OwnPaths)
    return of.model.spot


def intrinsic(sign: int, spots: Array | float, strikes: Array) -> Array:
    return np.asarray((sign * (spots - strikes)).clip(min=0))


def payoffs_after(plan: Plan, spots: Array, years: float = 0.0) -> Array:
    """Returns [spots, strikes]: what the series pays once dividends alone have moved the spots."""
    contract, market = plan.contract, plan.market
    if not contract.path:
        left = spots_after(plan, spots, years)[:, None]
        return intrinsic(contract.kind.sign, left, strikes_of(plan))
    rows = payoffs_of(plan)
    found = [
        [contract.payoff_after(years, market, s, e.strike) for e in rows] for s in spots.tolist()
    ]
    return np.asarray(np.sum(found, 2))


def spots_after(plan: Plan, spots: Array, years: float) -> Array:
    """Returns what the dividends of these years leave of the spots."""
    found = plan.market.after_dividends(spots, years)
    return found.clip(min=_LEAST_SPOT * spot_of(plan)) if plan.model.positive else found


class Revaluation:
    """A plan, whose market may be shifted or from another day, valued at any spots.

    Its tables, and the grids of its marks, are `finer` times as fine as usual.
    """

    def __init__(self, plan: Plan, desk: Desk, finer: int = 1) -> None:
        self.plan, self._desk, self._finer = plan, desk, finer
        self._sign, self._exercise = plan.contract.kind.sign, plan.contract.exercise

    @cached_property
    def surface(self) -> Surface:
        return self._desk.surface(self.plan.market.shift)

    @cached_property
    def lognormal(self) -> Lognormal:
        plan, xi = self.plan, self.surface.shapes.xi(self._exercise.maturity)
        return Lognormal(plan.market, spot_of(plan), self._exercise, self._sign, xi, self._finer)

    @cached_property
    def waiting(self) -> Waiting:
        """Its paths are as many in every market that was made from one plan."""
        plan, desk, origin = self.plan, self._desk, self.plan.origin
        assert isinstance(origin.model, EquityParameters)
        maturity = Calendar.for_request(origin.request).years(origin.terms.expiry)
        walks = min(
            math.ceil(origin.model.peak_variance() * maturity / _VARIANCE_PER_WALK), _MOST_WALKS
        )
        return Waiting(plan, desk.device, desk.runner, max(walks, 1), self._finer)

    def deviations(self, k: Array) -> Array:
        """Returns the surface's volatility·√maturity at these log-moneynesses."""
        years = self._exercise.maturity
        return self.surface.volatilities(years, k) * math.sqrt(years)

    def grid(self, spots: Array) -> Array:
        """Returns the estimates [spots, strikes, WIDTH] of the plan's own strikes."""
        strikes = strikes_of(self.plan)
        found = self.at(spots.repeat(len(strikes)), np.tile(strikes, len(spots)))
        return found.reshape(len(spots), len(strikes), WIDTH)

    def at(self, spots: Array, strikes: Array, roughly: bool = False) -> Array:
        """Returns the estimate for each pair of a spot and one of the plan's strikes.

        `roughly`, a share's values come from its tables alone.
        """
        if self.plan.contract.path or not isinstance(self.plan.model, EquityParameters):
            return self._priced(spots, strikes)
        payoffs = self._exercise.today * intrinsic(self._sign, spots, strikes)
        if self.surface.points:
            found = self._marks(spots, strikes, payoffs, roughly)
        else:
            found = self.waiting.at(spots, strikes, not roughly, not roughly)[0]
        exercised = (found[:, VALUE] <= payoffs * (1 + 1e-12)) & (payoffs > 0)
        return np.where(exercised[:, None], exact(payoffs), found)

    def _marks(self, spots: Array, strikes: Array, payoffs: Array, roughly: bool) -> Array:
        """As in `engine/marks.py`, but the model's European need only match its American."""
        lognormal = self.lognormal.at(spots)
        k, unit = np.log(strikes / lognormal.forward), lognormal.forward * lognormal.discount
        if not lognormal.early or self.waiting.held:
            return exact(unit * Levels.plain(lognormal, k).values(self.deviations(k))[0])
        found, europeans = self.waiting.at(spots, strikes, not roughly, priced=False)
        values = np.maximum(found[:, VALUE], payoffs)
        match = Match(lognormal, k, values / unit, europeans / unit, self.plan.lognormal)
        errors = stderrs_of(found) / unit
        marks, held = unit * np.array(match.levels(errors).values(self.deviations(k)))
        change = np.minimum(np.abs(marks - held - (values - europeans)), marks - payoffs)
        found *= match.weights(errors)[:, None]
        found[:, VALUE] = marks
        found[:, ALLOWANCE] = np.hypot(found[:, ALLOWANCE], ALLOWANCES.mark_level * change)
        return found

    def _priced(self, spots: Array, strikes: Array) -> Array:
        """Prices any other model, and any option that depends on the path, once for each spot."""
        found, desk = np.empty((len(spots), WIDTH)), self._desk
        places = np.searchsorted(strikes_of(self.plan), strikes)
        for spot in np.unique(spots).tolist():
            if (plan := at_spot(self.plan, spot)).contract.path:
                values = fair_values(plan, desk.device, desk.runner)
            else:
                values = of_findings(desk.priced(plan)[0], "fair_value")
            found[spots == spot] = values[places[spots == spot]]
        return found
