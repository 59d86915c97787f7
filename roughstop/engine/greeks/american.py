"""The sensitivities of a claim that may be stopped early, from its value function in scenarios."""

import math

import numpy as np

from roughstop.engine.greeks.risk import Risk, lasts_a_day, nudges
from roughstop.engine.marks import doubt_of
from roughstop.engine.problem import Problem
from roughstop.grid import SAME_TIME
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.methods.bounds.fitting import fit_values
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
from roughstop.methods.hedging import Level
from roughstop.planning.scenarios import squeezed_span
from roughstop.simulation.estimates import Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.runtime import Report, Runner

_NARROW = 0.01  # the least bump of the spot, in its range
_BUMP_GRAIN = 2.0**-16  # bumps are multiples of this, in the model's units, and so exact in float32
_NUDGE = 0.002
_MILD_SQUEEZE = 0.15
_ALMOST = 0.999
_BUMP_ERROR = 3e-4  # relative: what the finite size of the bumps leaves


class Scenarios:
    """Some rows' fits on each level of a problem, and the differences that are taken from them."""

    def __init__(self, problem: Problem, base: list[Level], runner: Runner) -> None:
        self._problem, self._base, self._runner = problem, base, runner
        self._model, self._method = problem.dynamics, problem.plan.method

    def deltas(self, report: Report) -> list[Figure]:
        """Delta alone, on few paths."""
        totals = self._sample([self._spot(gamma=False)], self._method.sizes.delta_paths, report)
        return [self._figure(row, total, "delta") for row, total in enumerate(totals)]

    def risks(self, report: Report) -> list[Risk]:
        wanted: list[Difference] = [self._spot(gamma=True)]
        for name, (size, shift) in nudges(self._problem, _NUDGE).items():
            wanted.append(Nudge(name, size, self._at(shift)))
        if lasts := lasts_a_day(self._problem):
            wanted.append(self._day())
        totals = self._sample(wanted, self._method.sizes.greek_paths, report)
        figures = [
            {name: self._figure(row, total, name) for name in ("delta", "gamma", "vega", "rho")}
            for row, total in enumerate(totals)
        ]
        curves: list[list[Figure] | None] = [None] * len(totals)
        if (loadings := self._model.curve_loadings()) is not None:
            deltas = [each["delta"] for each in figures]
            curves[:] = curve_deltas(self._base[0], loadings, deltas, self._method, self._runner)
        return [
            Risk(figures[row], self._figure(row, total, "change") if lasts else None, curves[row])
            for row, total in enumerate(totals)
        ]

    def _sample(self, wanted: list[Difference], paths: int, report: Report) -> list[Moments]:
        return differences(self._base, wanted, self._method, paths, self._runner, report)

    def _figure(self, row: int, total: Moments, name: str) -> Figure:
        (value, stderr), unit = controlled(total, name), self._base[0].claims[row].unit
        doubt = doubt_of(total.estimate(**{f"{name}_step": 1}), self._problem)
        return unit * value, unit * math.hypot(stderr, doubt, _BUMP_ERROR * value)

    def _at(self, shift: Shift, refit: bool = False) -> list[Level]:
        scenario = self._problem.shifted(shift)
        payoffs = [claim.terms for claim in self._base[0].claims]
        values = [level.values for level in self._base]
        if refit:
            values = [
                fit_values(
                    each.dynamics,
                    self._method,
                    list(map(each.claim, payoffs)),
                    self._runner,
                    lambda _: None,
                )
                for each in scenario.parts
            ]
        else:
            for part, fitted in zip(scenario.parts, self._problem.parts, strict=True):
                part.dynamics.take_state_from(fitted.dynamics)
        return scenario.levels(payoffs, values)

    def _pair(self, share: float, refit: bool = False) -> Pair:
        grain = _BUMP_GRAIN * self._model.units.scale
        size = max(round(share * self._model.spot_range / grain), 1) * grain
        size = min(size, self._model.spot_range / 2)
        up, down = (self._at(Shift(spot=each), refit) for each in (size, -size))
        return Pair(size, up, down)

    def _spot(self, gamma: bool) -> Spot:
        wide = self._method.sizes.wide_bump
        if not self._model.spot_is_state:
            return Spot([self._pair(wide, refit=True)], gamma)
        # How far the spot has spread by each stage, as a share of its range.
        grids = [level.model.grid for level in self._base]
        spreads = [np.sqrt(grid.times[grid.on_stages] / grid.maturity) for grid in grids]

        def reaching(share: float) -> list[int]:
            return [max(int(np.searchsorted(each, share, "right")) - 1, 1) for each in spreads]

        first, middling = max(_NARROW, spreads[0][1] / 10), wide / 4
        pairs = [self._pair(first)._replace(handover=reaching(wide)), self._pair(wide)]
        if gamma and first < middling and reaching(middling) != reaching(wide):
            pairs.insert(1, self._pair(middling)._replace(handover=reaching(wide)))
            pairs[0] = pairs[0]._replace(handover=reaching(middling))
        if gamma:
            up, down, middle = map(_in_double, (pairs[0].up, pairs[0].down, self._base))
            pairs[0] = pairs[0]._replace(up=up, down=down, middle=middle)
        return Spot(pairs, gamma)

    def _day(self) -> Difference:
        span, years = squeezed_span(self._problem.plan), DAY
        if self._model.spot_is_state and span > DAY - SAME_TIME:
            years = min(DAY, _ALMOST * span)  # an event that is a day away stays on the grid
        elif span * _MILD_SQUEEZE < DAY:
            return Replace(self._at(Shift(years=DAY), refit=True))
        until = span if span * _MILD_SQUEEZE < DAY else 0.0
        grids = [level.model.grid for level in self._base]
        own = [int((grid.times[grid.date_points[1:]] <= until + SAME_TIME).sum()) for grid in grids]
        return Squeeze(self._at(Shift(years=years)), self._at(Shift(years=years / 2)), own)


def _in_double(scenario: Scenario) -> Scenario:
    """A second difference over a narrow bump would be mostly the rounding of float32 networks."""
    return [level._replace(values=[each.double() for each in level.values]) for level in scenario]
