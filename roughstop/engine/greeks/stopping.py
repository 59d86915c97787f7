"""Which scenarios give the Greeks of a claim that may be exercised early."""

from collections.abc import Callable, Sequence

import numpy as np
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.sensitivities import Sensitivities, bump_of, lasts_a_day, nudges
from roughstop.engine.scenarios import Scenarios
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.methods.curve_deltas import curve_deltas
from roughstop.methods.differences import Difference, Nudge, ScenarioChange
from roughstop.methods.greeks import Pair, Scenario, SpotBumps, Squeeze, martingale_controls
from roughstop.methods.martingale import GridFit, Walk
from roughstop.methods.regression.value import ValueFunction
from roughstop.planning.scenarios import squeezed_span
from roughstop.runtime.threads import Runner
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import Figure

# `benchmarks.contracts` set these.
_NARROW = 0.01  # the least bump of the spot, as a fraction of its range
MILD_SQUEEZE = 0.15  # of the squeezed span: the most that leaves a fit as good as it was
_ALMOST = 0.999  # of the time to an event: as much of it as may pass in a scenario


class StoppingGreeks:
    """The sensitivities of the continuation value, for some rows of one bucket."""

    @property
    def _allowances(self) -> dict[str, float]:
        return dict.fromkeys(("delta", "gamma", "vega", "rho", "change"), ALLOWANCES.bump)

    def __init__(
        self,
        scenarios: Scenarios[ValueFunction, GridFit],
        payoffs: Sequence[Payoff],
        runner: Runner,
    ) -> None:
        self._scenarios, self._payoffs, self._runner = scenarios, payoffs, runner
        self._problem, self._base = scenarios.problem, scenarios.at(payoffs)
        self._model, self._method = self._problem.dynamics, self._problem.plan.method

    def deltas(self) -> list[Figure]:
        """Returns each row's delta alone, from few paths."""
        wanted, paths = [self._spot(gamma=False)], self._method.sizes.delta_paths
        found = self._scenarios.figures(self._base, wanted, self._allowances, self._runner, paths)
        return [each["delta"] for each in found]

    def sensitivities(self) -> list[Sensitivities]:
        """Returns all of each row's sensitivities."""
        wanted: list[Difference[Walk]] = [self._spot(gamma=True), *self._nudges()]
        if lasts_a_day(self._problem):
            wanted.append(self._day())
        found = self._scenarios.figures(
            self._base, wanted, self._allowances, self._runner, controls=self._controls()
        )
        held = self._model.curve_loadings()
        own = self._model.quote_loadings() if self._base[0].claim.pathwise else None
        if held is None or own is None:
            return list(map(Sensitivities, found))
        pathwise, deltas = self._base[0].pathwise_deltas, [each["delta"] for each in found]
        curves = curve_deltas(
            self._model, pathwise, own, held.sum(0), deltas, self._method, self._runner
        )
        return list(map(Sensitivities, found, curves))

    def _controls(self) -> Callable[[Walk], Tensor] | None:
        return martingale_controls

    def _at(self, shift: Shift, refit: bool = False) -> Scenario:
        return self._scenarios.at(self._payoffs, shift, self._runner.silent() if refit else None)

    def _nudges(self) -> list[Difference[Walk]]:
        """Returns the differences for vega and rho."""
        moved = nudges(self._problem).items()
        return [Nudge(name, size, self._at(shift)) for name, (size, shift) in moved]

    def _bump(self, fraction: float) -> float:
        return bump_of(self._model, fraction)

    def _pair(self, fraction: float, refit: bool = False) -> Pair:
        size = self._bump(fraction)
        return Pair(size, self._at(Shift(spot=size), refit), self._at(Shift(spot=-size), refit))

    def _narrowest(self, spread: float) -> float:
        """Returns the first bump, given the spread at the first stage. Both are fractions."""
        return max(_NARROW, spread / 10)

    def _handover(self, spreads: Array, fraction: float) -> int:
        """Returns the stage from which a bump of this fraction serves, given each one's spread."""
        return max(int(np.searchsorted(spreads, fraction, "right")) - 1, 1)

    def _spot(self, gamma: bool) -> SpotBumps:
        """Returns bumps that widen along the path, each serving until the spot has spread as far.

        Where the spot is more than a state, as under fBm, one wide pair gets fits of its own.
        """
        wide = self._method.sizes.wide_bump
        if not self._model.spot_is_state:
            return SpotBumps([self._pair(wide, refit=True)], gamma)
        # How far the spot has spread by each stage, as a fraction of its range.
        grids = [fit.model.grid for fit in self._base]
        spreads = [np.sqrt(grid.times[grid.on_stages] / grid.maturity) for grid in grids]

        def reaching(fraction: float) -> list[int]:
            return [self._handover(each, fraction) for each in spreads]

        first, middling = self._narrowest(spreads[0][1]), wide / 4
        pairs = [self._pair(first)._replace(handover=reaching(wide)), self._pair(wide)]
        if gamma and first < middling and reaching(middling) != reaching(wide):
            pairs.insert(1, self._pair(middling)._replace(handover=reaching(wide)))
            pairs[0] = pairs[0]._replace(handover=reaching(middling))
        if gamma:
            up, down, middle = map(_in_double, (pairs[0].up, pairs[0].down, self._base))
            pairs[0] = pairs[0]._replace(up=up, down=down, middle=middle)
        return SpotBumps(pairs, gamma)

    def _day(self) -> Difference[Walk]:
        """Returns the change over a day: by squeezing the grid, or near an event by a new fit."""
        span, years = squeezed_span(self._problem.plan), DAY
        if self._model.spot_is_state and span > DAY - SAME_TIME:
            years = min(DAY, _ALMOST * span)  # an event that is a day away stays on the grid
        elif span * MILD_SQUEEZE < DAY:
            return ScenarioChange("change", self._at(Shift(years=DAY), refit=True))
        until = span if span * MILD_SQUEEZE < DAY else 0.0
        grids = [fit.model.grid for fit in self._base]
        own = [int((grid.times[grid.date_points[1:]] <= until + SAME_TIME).sum()) for grid in grids]
        return Squeeze(self._at(Shift(years=years)), self._at(Shift(years=years / 2)), own)


def _in_double(scenario: Scenario) -> Scenario:
    """A second difference over a narrow bump would be mostly the rounding of float32 networks."""
    return [fit._replace(value=fit.value and fit.value.double()) for fit in scenario]
