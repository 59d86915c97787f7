"""Choosing a contract's main grid, and the second grid for Richardson extrapolation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.contracts.terms import Contract, Exercise
from roughstop.errors import InvalidRequest
from roughstop.market.market import Market
from roughstop.methods.presets import AMERICAN_DATES, FULL_SPREAD, PRESETS
from roughstop.planning.american import american_dates, carry_bound, dividend_times
from roughstop.schema.models import EquityParameters
from roughstop.schema.parameters import ModelParameters
from roughstop.schema.request import MAX_STEPS, Accuracy
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.grid import Grid

_LEAST_RATIO = 1.5  # of two grids' steps, below which their difference says too little
_DOUBLING_CARRY = 0.04  # over an option's life, in spots; `benchmarks.risk_accuracy` set it
_AT_ONCE = 0.001  # of a step: how soon after a dividend a put has an exercise date


@dataclass(frozen=True)
class Resolution:
    """What a model and an accuracy ask of a grid.

    Attributes:
        steps: The least number to maturity; 0 for a model that is sampled exactly.
        stages: The least number to maturity, as far as the steps allow.
        stride: The request's `steps_per_date`.
        demand: How many times `steps` the finer of the two grids should have.
    """

    steps: int
    stages: int
    stride: int | None
    demand: float

    @classmethod
    def of(
        cls, model: ModelParameters, accuracy: Accuracy, maturity: float, stride: int | None
    ) -> Self:
        stages = PRESETS[model.conditioning][accuracy].stages
        return cls(
            model.default_steps.get(accuracy, 0), stages, stride, model.step_demand(maturity)
        )


class Grids(NamedTuple):
    """A figure x on the `main` grid and x′ on the `second` extrapolate to x + weight·(x − x′).

    That removes an error of first order in the step h if weight = h/(h′ − h).
    """

    main: Grid
    second: Grid | None = None
    weight: float = 0.0

    @property
    def both(self) -> list[Grid]:
        """The main grid, and the second if there is one."""
        return [self.main, self.second] if self.second else [self.main]

    def changed(self, change: Callable[[Grid], Grid]) -> "Grids":
        """Returns the grids with the same change made to each."""
        return Grids(change(self.main), self.second and change(self.second), self.weight)


def choose_grids(
    model: ModelParameters,
    market: Market,
    contract: Contract,
    accuracy: Accuracy,
    stride: int | None,
) -> Grids:
    """Returns the grids for a simulated model, with `stride` steps from date to date if given.

    They depend on no strike, so that a row's numbers do not depend on its neighbours.
    """
    exercise, maturity, sign = contract.exercise, contract.exercise.maturity, contract.kind.sign
    resolution = Resolution.of(model, accuracy, maturity, stride)
    steps, demand = resolution.steps, resolution.demand
    if exercise.american:
        assert isinstance(model, EquityParameters)
        variance, rule = model.peak_variance(), AMERICAN_DATES[accuracy]
        if carry := carry_bound(market, sign, maturity, math.sqrt(variance * min(maturity, 1.0))):
            # Each step is a date, unless the request says otherwise: that is the cheapest to hedge.
            # Errors are in proportion to the log-spot's spread, so a short option needs fewer.
            fewer = min(max(math.sqrt(math.sqrt(variance * maturity) / FULL_SPREAD), 0.35), 1.0)
            if model.exercised_when_calm(sign):  # where the scheme's steps leave most of their bias
                most = max(steps, model.default_steps["standard"])
                steps = min(round(steps * (1 + carry * maturity / _DOUBLING_CARRY)), most)
            least, ratio = 0 if stride else steps * demand * fewer, rule.ratio if steps else 2
            dates = american_dates([*dividend_times(market), maturity], carry, rule, least, ratio)
            return american_grids(dates, market, stride or 1, ratio, sign)
        # Waiting costs nothing but a call's cash dividends, so only the times before them matter.
        exercise = replace(exercise, times=(*dividend_times(market), maturity))
    return bermudan_grids(exercise, market, resolution)


def bermudan_grids(exercise: Exercise, market: Market, resolution: Resolution) -> Grids:
    """Returns the grids for exercise at given times. Only a model with a step error gets two."""
    ends = np.array([0.0, *exercise.times])
    if resolution.stride:
        counts = np.full(len(exercise.times), resolution.stride)
    else:
        fractions = np.diff(ends) / exercise.maturity
        counts = np.ceil(fractions * resolution.steps - 1e-6).clip(min=1).astype(np.intp)
    grid = _with_dividends(_subdivided(ends, _within_limit(counts)), market)
    if not resolution.steps:
        return Grids(grid)
    grid = _with_stages(grid, resolution)
    # Further steps go to the second grid, so that a decision's path is the same at any demand.
    second, ratio = _coarser(grid), round(resolution.demand * resolution.steps / grid.steps)
    if resolution.demand >= _LEAST_RATIO and ratio > 1:
        second = _finer(grid, ratio)
    elif second.typical_step < _LEAST_RATIO * grid.typical_step:
        second = _finer(grid, 2)
    weight = grid.typical_step / (second.typical_step - grid.typical_step)
    return Grids(grid, second, weight)


def american_grids(dates: Array, market: Market, stride: int, ratio: int, sign: int) -> Grids:
    """Returns the grids for exercise at any time. The second has one in `ratio` of the `dates`.

    Both the dates' error and the steps' are of first order, so one extrapolation removes them.
    """
    grid = _subdivided(dates, _within_limit(np.full(len(dates) - 1, stride)))
    second = Grid.of(grid.times[::ratio], grid.date_points[::ratio] // ratio)
    if sign < 0:
        # Many a put waits for a dividend and is exercised at once. A whole period's carry on all
        # of those would make a coarse grid stop today instead, which no extrapolation could undo.
        drops = np.array([each for each in market.drops(grid) if each], dtype=np.intp)
        after = grid.times[drops] + np.maximum(_AT_ONCE * grid.lengths[drops], 10 * SAME_TIME)
        after = after[after < grid.times[drops + 1] - 10 * SAME_TIME]
        grid, second = _with_dates(grid, after), _with_dates(second, after)
    return Grids(_with_dividends(grid, market), _with_dividends(second, market), 1 / (ratio - 1))


def _within_limit(counts: Indexes) -> Indexes:
    if (steps := counts.sum()) > MAX_STEPS:
        raise InvalidRequest.at(
            "/settings/steps_per_date",
            f"gives {steps:,} steps over {len(counts):,} dates; the limit is {MAX_STEPS:,} steps",
        )
    return counts


def _subdivided(ends: Array, counts: Indexes) -> Grid:
    """Returns the grid with dates at the `ends`, and `counts` equal steps between each two."""
    date_points = np.append(0, np.cumsum(counts))
    return Grid.of(np.interp(np.arange(date_points[-1] + 1), date_points, ends), date_points)


def _with_dates(grid: Grid, dates: Array) -> Grid:
    times = np.union1d(grid.times, dates)
    return Grid.of(times, np.searchsorted(times, np.union1d(grid.times[grid.on_dates], dates)))


def _with_dividends(grid: Grid, market: Market) -> Grid:
    """Adds a stage at each dividend, on an unobserved point of its own where there is none."""
    times = grid.times
    for cash in market.dividends:
        if np.abs(times - cash.time).min() > SAME_TIME:
            times = np.insert(times, np.searchsorted(times, cash.time), cash.time)
    moved = np.searchsorted(times, grid.times)
    wider = Grid(times, moved[grid.date_points], moved[grid.stage_points], moved[grid.observed])
    drops = np.array(list(market.drops(wider)), dtype=np.intp)
    return replace(wider, stage_points=np.union1d(wider.stage_points, drops))


def _cut(points: Indexes, counts: Indexes) -> Indexes:
    """Returns the points, with each stretch between two cut into `counts` nearly equal pieces."""
    pieces = (
        np.linspace(a, b, count + 1) for (a, b), count in zip(pairwise(points), counts, strict=True)
    )
    return np.unique(np.rint(np.concatenate(list(pieces)))).astype(np.intp)


def _with_stages(grid: Grid, resolution: Resolution) -> Grid:
    """Returns the grid with further stages between its own, as many as the resolution asks for."""
    fractions = np.diff(grid.times[grid.stage_points]) / grid.maturity
    counts = np.rint(fractions * resolution.stages).clip(min=1).astype(np.intp)
    return replace(grid, stage_points=_cut(grid.stage_points, counts))


def _coarser(grid: Grid) -> Grid:
    """Returns a grid with the same dates and stages, on half the steps or fewer."""
    kept = _cut(grid.stage_points, np.maximum(np.diff(grid.stage_points) // 2, 1))
    dates, stages = (np.searchsorted(kept, each) for each in (grid.date_points, grid.stage_points))
    return Grid(grid.times[kept], dates, stages, np.arange(len(kept)))


def _finer(grid: Grid, ratio: int) -> Grid:
    """Returns a grid with the same dates and stages, and each step cut into `ratio` pieces."""
    cut = _subdivided(grid.times, np.full(grid.steps, ratio))
    return replace(
        cut, date_points=ratio * grid.date_points, stage_points=ratio * grid.stage_points
    )
