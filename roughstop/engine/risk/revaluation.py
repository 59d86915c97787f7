"""A series' values in any market: marks where there is a surface, and else fair values."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.findings import Finding
from roughstop.engine.part import BookPart, PartResult, price_problem
from roughstop.engine.problem import PricingProblem
from roughstop.engine.risk.context import ValuationContext
from roughstop.engine.risk.continuation import ContinuationValues
from roughstop.engine.risk.estimates import (
    ALLOWANCE,
    VALUE,
    WIDTH,
    exact,
    of_findings,
    stderrs_of,
)
from roughstop.engine.risk.path import fair_values
from roughstop.engine.risk.series import intrinsic, is_exercised, spot_of, strikes_of
from roughstop.market.calendar import Calendar
from roughstop.marks.level import Levels, Match
from roughstop.marks.lognormal import Lognormal
from roughstop.marks.surface import Surface
from roughstop.planning.plan import Plan
from roughstop.planning.revaluation import at_spot
from roughstop.runtime.progress import ProgressMeter
from roughstop.schema.models import EquityParameters
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.allowances import ALLOWANCES

# A walk takes the preset's least paths for each such variance of the log-spot, up to a limit.
# `benchmarks.risk_accuracy` set both.
_VARIANCE_PER_WALK, _MOST_WALKS = 0.012, 12


class Revaluation:
    """A plan, whose market may be shifted or from another day, valued at any spots.

    Its tables, and the grids of its marks, are `finer` times as fine as usual.
    """

    def __init__(self, plan: Plan, context: ValuationContext, finer: int = 1) -> None:
        self.plan, self.context, self._finer = plan, context, finer
        self._sign, self._exercise = plan.contract.kind.sign, plan.contract.exercise
        self._problem: PricingProblem | None = None

    def with_plan(self, plan: Plan) -> "Revaluation":
        """Returns the revaluation of a plan in the same context; this one, if it is its plan."""
        return self if plan is self.plan else Revaluation(plan, self.context)

    @property
    def problem(self) -> PricingProblem:
        if self._problem is None:  # under Python 3.11, `cached_property` would make threads queue
            self._problem = PricingProblem.of(self.plan, self.context.device)
        return self._problem

    @cached_property
    def surface(self) -> Surface:
        return self.context.surface(self.plan.market.shift)

    @cached_property
    def lognormal(self) -> Lognormal:
        plan, xi = self.plan, self.surface.shapes.xi(self._exercise.maturity)
        return Lognormal(plan.market, spot_of(plan), self._exercise, self._sign, xi, self._finer)

    @cached_property
    def _continuation(self) -> ContinuationValues:
        """The values of waiting. Every market that is made from one plan takes as many paths."""
        plan, origin, market = self.plan, self.plan.origin, self.plan.market
        assert isinstance(origin.model, EquityParameters)
        maturity = Calendar.for_request(origin.request).years(origin.terms.expiry)
        walks = math.ceil(origin.model.peak_variance() * maturity / _VARIANCE_PER_WALK)
        # A dividend that is due now comes out of the spot, which may leave one table for all.
        later = tuple(each for each in market.dividends if each.time > SAME_TIME)
        if later != market.dividends:
            plan = replace(plan, market=replace(market, dividends=later))
        problem, walks = self.with_plan(plan).problem, min(max(walks, 1), _MOST_WALKS)
        return ContinuationValues(problem, market, self.context.runner, walks, self._finer)

    def priced(self, greeks: bool = False) -> tuple[list[Finding], PartResult]:
        """Returns the rows of /price in the order of their strikes, and all else that it finds."""
        problem, runner = self.problem.with_method(greeks=greeks), self.context.runner
        part = BookPart(problem.plan, brief=True)
        result = price_problem(problem, part, None, runner, ProgressMeter(None))
        return [result.findings[each] for each in self.plan.payoffs_by_strike], result

    def deviations(self, k: Array) -> Array:
        """Returns the surface's volatility·√maturity at these log-moneynesses."""
        years = self._exercise.maturity
        return self.surface.volatilities(years, k) * math.sqrt(years)

    def grid(self, spots: Array) -> Array:
        """Returns the estimates [spots, strikes, WIDTH] of the plan's own strikes."""
        strikes = strikes_of(self.plan)
        found = self.at(spots.repeat(len(strikes)), np.tile(strikes, len(spots)))
        return found.reshape(len(spots), len(strikes), WIDTH)

    def at(
        self, spots: Array, strikes: Array, roughly: bool = False, parallel: bool = False
    ) -> Array:
        """Returns the estimate for each pair of a spot and one of the plan's strikes.

        With `roughly`, a share's values come from its tables alone, which no paths correct.
        `parallel` is as in `at_spot`.
        """
        if self.plan.contract.path or not isinstance(self.plan.model, EquityParameters):
            return self._priced_at_each_spot(spots, strikes, parallel)
        payoffs = self._exercise.today * intrinsic(self._sign, spots, strikes)
        if self.surface.points:
            found = self._marks(spots, strikes, payoffs, roughly)
        else:
            found = self._continuation.at(spots, strikes, not roughly, not roughly)[0]
        return np.where(is_exercised(found[:, VALUE], payoffs)[:, None], exact(payoffs), found)

    def _marks(self, spots: Array, strikes: Array, payoffs: Array, roughly: bool) -> Array:
        """Returns the estimates of the marks, as `PartMarks` would find them at each spot.

        Only the premium is taken from the model, so the tables' own European will do.
        """
        lognormal = self.lognormal.at(spots)
        k, unit = np.log(strikes / lognormal.forward), lognormal.forward * lognormal.discount
        if not lognormal.early or self._continuation.held:
            return exact(unit * Levels.plain(lognormal, k).values(self.deviations(k))[0])
        found, europeans = self._continuation.at(spots, strikes, not roughly, priced=False)
        values = np.maximum(found[:, VALUE], payoffs)
        match = Match(lognormal, k, values / unit, europeans / unit, self.plan.lognormal)
        errors = stderrs_of(found) / unit
        marks, held = unit * np.array(match.levels(errors).values(self.deviations(k)))
        change = np.minimum(np.abs(marks - held - (values - europeans)), marks - payoffs)
        found *= match.weights(errors)[:, None]
        found[:, VALUE] = marks
        found[:, ALLOWANCE] = np.hypot(found[:, ALLOWANCE], ALLOWANCES.mark_level * change)
        return found

    def _priced_at_each_spot(self, spots: Array, strikes: Array, parallel: bool) -> Array:
        """Prices any other model, and any option that depends on the path, once for each spot."""
        found = np.empty((len(spots), WIDTH))
        places = np.searchsorted(strikes_of(self.plan), strikes)
        for spot in np.unique(spots).tolist():
            moved = self.with_plan(at_spot(self.plan, spot, parallel))
            if self.plan.contract.path:
                values = fair_values(moved.problem, self.context.runner)
            else:
                values = of_findings(moved.priced()[0], "fair_value")
            found[spots == spot] = values[places[spots == spot]]
        return found
