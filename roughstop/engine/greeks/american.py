"""The sensitivities of a claim that may be stopped early, from its value function in scenarios."""

import math
from dataclasses import replace

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.fits import Fit, fit_values
from roughstop.engine.greeks.risk import Risk, bump_of, lasts_a_day, nudges
from roughstop.engine.marks import doubt_of
from roughstop.engine.problem import PricingProblem
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.methods.curve_deltas import curve_deltas
from roughstop.methods.greeks import (
    Difference,
    Nudge,
    Pair,
    Replace,
    Scenario,
    Spot,
    Squeeze,
    controlled,
    differences,
)
from roughstop.methods.martingale import GridFit
from roughstop.methods.regression.value import ValueFunction
from roughstop.planning.scenarios import squeezed_span
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.estimates import Figure
from roughstop.simulation.moments import Moments

_NARROW = 0.01  # the least bump of the spot, in its range
_MILD_SQUEEZE = 0.15
_ALMOST = 0.999
_BUMP_ERROR = 3e-4  # relative: what the finite size of the bumps leaves


class Scenarios:
    """The scenarios of a problem with one fit, and the differences that are taken from them.

    They are set up once, for any rows of the fit's band.
    """

    def __init__(self, problem: PricingProblem, fit: Fit, runner: Runner) -> None:
        self._problem, self._fit, self._runner = problem, fit, runner
        self._model, self._method = problem.dynamics, problem.plan.method
        self._shifted: dict[Shift, tuple[PricingProblem, list[ValueFunction]]] = {}

    def deltas(self, base: list[GridFit], report: Report) -> list[Figure]:
        """Delta alone, on few paths."""
        wanted, paths = [self._spot(base, gamma=False)], self._method.sizes.delta_paths
        totals = differences(base, wanted, self._method, paths, self._runner, report)
        return [self._figure(base[0].claim.unit, total, "delta") for total in totals]

    def risks(self, base: list[GridFit], report: Report) -> list[Risk]:
        wanted: list[Difference] = [self._spot(base, gamma=True)]
        for name, (size, shift) in nudges(self._problem).items():
            wanted.append(Nudge(name, size, self._at(base, shift)))
        if lasts_a_day(self._problem):
            wanted.append(self._day(base))
        paths = self._method.sizes.greek_paths
        totals = differences(base, wanted, self._method, paths, self._runner, report)
        risks = [self._risk(base[0].claim.unit, total) for total in totals]
        if (loadings := self._model.curve_loadings()) is None:
            return risks
        deltas = [each.figures["delta"] for each in risks]
        curves = curve_deltas(
            self._model, base[0].slopes, loadings, deltas, self._method, self._runner
        )
        return [replace(risk, curve=curve) for risk, curve in zip(risks, curves, strict=True)]

    def _risk(self, unit: float, total: Moments) -> Risk:
        figures: dict[str, Figure] = {}
        noise: dict[str, Array] = {}
        for name in ("delta", "gamma", "vega", "rho", "change"):
            if name in total.names:
                weights = controlled(total, name)
                figures[name] = self._figure(unit, total, name, weights)
                noise[name] = unit * total.noise(**weights)
        if "change" in noise:
            noise["theta"] = noise.pop("change") / DAY
        return Risk(figures, figures.pop("change", None), noise)

    def _figure(
        self, unit: float, total: Moments, name: str, weights: dict[str, float] | None = None
    ) -> Figure:
        value, stderr = total.estimate(**weights or {name: 1})
        doubt = doubt_of(total.estimate(**{f"{name}_step": 1}), self._problem)
        return unit * value, unit * math.hypot(stderr, doubt, _BUMP_ERROR * value)

    def _at(self, base: Scenario, shift: Shift, refit: bool = False) -> list[GridFit]:
        if shift not in self._shifted:
            scenario = (self._problem.shifted if refit else self._problem.shifted_in_place)(shift)
            values = (
                fit_values(scenario, self._fit.bucket, self._runner) if refit else self._fit.values
            )
            self._shifted[shift] = scenario, values
        scenario, values = self._shifted[shift]
        return scenario.levels(base[0].claim.terms, values)

    def _pair(self, base: Scenario, share: float, refit: bool = False) -> Pair:
        size = bump_of(self._model, share)
        up, down = (self._at(base, Shift(spot=each), refit) for each in (size, -size))
        return Pair(size, up, down)

    def _spot(self, base: Scenario, gamma: bool) -> Spot:
        wide = self._method.sizes.wide_bump
        if not self._model.spot_is_state:
            return Spot([self._pair(base, wide, refit=True)], gamma)
        # How far the spot has spread by each stage, as a share of its range.
        grids = [level.model.grid for level in base]
        spreads = [np.sqrt(grid.times[grid.on_stages] / grid.maturity) for grid in grids]

        def reaching(share: float) -> list[int]:
            return [max(int(np.searchsorted(each, share, "right")) - 1, 1) for each in spreads]

        first, middling = max(_NARROW, spreads[0][1] / 10), wide / 4
        pairs = [self._pair(base, first)._replace(handover=reaching(wide)), self._pair(base, wide)]
        if gamma and first < middling and reaching(middling) != reaching(wide):
            pairs.insert(1, self._pair(base, middling)._replace(handover=reaching(wide)))
            pairs[0] = pairs[0]._replace(handover=reaching(middling))
        if gamma:
            up, down, middle = map(_in_double, (pairs[0].up, pairs[0].down, base))
            pairs[0] = pairs[0]._replace(up=up, down=down, middle=middle)
        return Spot(pairs, gamma)

    def _day(self, base: Scenario) -> Difference:
        span, years = squeezed_span(self._problem.plan), DAY
        if self._model.spot_is_state and span > DAY - SAME_TIME:
            years = min(DAY, _ALMOST * span)  # an event that is a day away stays on the grid
        elif span * _MILD_SQUEEZE < DAY:
            return Replace(self._at(base, Shift(years=DAY), refit=True))
        until = span if span * _MILD_SQUEEZE < DAY else 0.0
        grids = [level.model.grid for level in base]
        own = [int((grid.times[grid.date_points[1:]] <= until + SAME_TIME).sum()) for grid in grids]
        return Squeeze(
            self._at(base, Shift(years=years)), self._at(base, Shift(years=years / 2)), own
        )


def _in_double(scenario: Scenario) -> Scenario:
    """A second difference over a narrow bump would be mostly the rounding of float32 networks."""
    return [level._replace(value=level.value and level.value.double()) for level in scenario]
