"""Choosing the grid of a contract, and the companion grid from which its errors are removed."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.contracts.terms import Exercise
from roughstop.errors import InvalidRequest
from roughstop.market.market import Market
from roughstop.schema.request import MAX_STEPS
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.grid import Grid

_LEAST_RATIO = 1.5  # of two grids' steps, below which their difference says too little
_AT_ONCE = 0.01  # of a step


@dataclass(frozen=True)
class Resolution:
    """What a model and an accuracy ask of a grid.

    steps: to maturity, at least; 0 for a model that is sampled exactly.
    stages: to maturity, at least, as far as the steps allow.
    stride: the request's `steps_per_date`.
    demand: how many times `steps` the finer of the two grids should have.
    """

    steps: int = 0
    stages: int = 0
    stride: int | None = None
    demand: float = 1.0


class Grids(NamedTuple):
    """A figure x on `own` and x′ on `companion` extrapolate to x + weight·(x − x′)."""

    main: Grid
    second: Grid | None = None
    weight: float = 0.0


def listed_grids(exercise: Exercise, market: Market, resolution: Resolution) -> Grids:
    """For exercise at given times. Only a model with a step error gets a companion."""
    ends = np.array([0.0, *exercise.times])
    if resolution.stride:
        counts = np.full(len(exercise.times), resolution.stride)
    else:
        shares = np.diff(ends) / exercise.maturity
        counts = np.ceil(shares * resolution.steps - 1e-6).clip(min=1).astype(np.intp)
    grid = _with_dividends(_subdivided(ends, _within_limit(counts)), market)
    if not resolution.steps:
        return Grids(grid)
    grid = _with_stages(grid, resolution)
    # Further steps go to the companion, so that a decision's path does not depend on the demand.
    other, parts = _coarser(grid), round(resolution.demand * resolution.steps / grid.steps)
    if resolution.demand >= _LEAST_RATIO and parts > 1:
        other = _finer(grid, parts)
    elif other.typical_step < _LEAST_RATIO * grid.typical_step:
        other = _finer(grid, 2)
    weight = grid.typical_step / (other.typical_step - grid.typical_step)
    return Grids(grid, other, weight)


def american_grids(dates: Array, market: Market, stride: int, parts: int, sign: int) -> Grids:
    """For exercise at any time, on `dates` of which every `parts`-th one makes the companion.

    Both the dates' error and the steps' are of first order, so one extrapolation removes them.
    """
    grid = _subdivided(dates, _within_limit(np.full(len(dates) - 1, stride)))
    other = Grid.of(grid.times[::parts], grid.date_points[::parts] // parts)
    if sign < 0:
        # Many a put waits for a dividend and is exercised at once. A whole period's carry on all
        # of those would make a coarse grid stop today instead, which no extrapolation could undo.
        drops = np.array([each for each in market.drops(grid) if each], dtype=np.intp)
        after = grid.times[drops] + np.maximum(_AT_ONCE * grid.lengths[drops], 10 * SAME_TIME)
        after = after[after < grid.times[drops + 1] - 10 * SAME_TIME]
        grid, other = _with_dates(grid, after), _with_dates(other, after)
    return Grids(_with_dividends(grid, market), _with_dividends(other, market), 1 / (parts - 1))


def stored_grid(meta: dict[str, Any]) -> Grid:
    """The grid that a policy was trained on. Those of the first release were all even."""
    if "grid" in meta:
        return Grid.from_json(meta["grid"])
    request, dates = meta["request"], meta["request"]["exercise_dates"]
    stride = meta["shape"][1] // dates if meta["shape"] else request["settings"]["steps_per_date"]
    return Grid.even(request["maturity"], dates, stride)


def _within_limit(counts: Indexes) -> Indexes:
    if (steps := counts.sum()) > MAX_STEPS:
        raise InvalidRequest.at(
            "/settings/steps_per_date",
            f"gives {steps:,} steps over {len(counts):,} dates; the limit is {MAX_STEPS:,} steps",
        )
    return counts


def _subdivided(ends: Array, counts: Indexes) -> Grid:
    date_points = np.append(0, np.cumsum(counts))
    return Grid.of(np.interp(np.arange(date_points[-1] + 1), date_points, ends), date_points)


def _with_dates(grid: Grid, dates: Array) -> Grid:
    times = np.union1d(grid.times, dates)
    return Grid.of(times, np.searchsorted(times, np.union1d(grid.times[grid.on_dates], dates)))


def _with_dividends(grid: Grid, market: Market) -> Grid:
    """A stage at each dividend, on an unobserved point of its own where there is none."""
    times = grid.times
    for cash in market.dividends:
        if np.abs(times - cash.time).min() > SAME_TIME:
            times = np.insert(times, np.searchsorted(times, cash.time), cash.time)
    moved = np.searchsorted(times, grid.times)
    wider = Grid(times, moved[grid.date_points], moved[grid.stage_points], moved[grid.observed])
    drops = np.array(list(market.drops(wider)), dtype=np.intp)
    return replace(wider, stage_points=np.union1d(wider.stage_points, drops))


def _cut(points: Indexes, counts: Indexes) -> Indexes:
    """The points, with each stretch between two cut into a count of nearly equal parts."""
    parts = (
        np.linspace(a, b, count + 1) for (a, b), count in zip(pairwise(points), counts, strict=True)
    )
    return np.unique(np.rint(np.concatenate(list(parts)))).astype(np.intp)


def _with_stages(grid: Grid, resolution: Resolution) -> Grid:
    shares = np.diff(grid.times[grid.stage_points]) / grid.maturity
    counts = np.rint(shares * resolution.stages).clip(min=1).astype(np.intp)
    return replace(grid, stage_points=_cut(grid.stage_points, counts))


def _coarser(grid: Grid) -> Grid:
    """The same dates and stages, on half the steps or fewer."""
    kept = _cut(grid.stage_points, np.maximum(np.diff(grid.stage_points) // 2, 1))
    dates, stages = (np.searchsorted(kept, each) for each in (grid.date_points, grid.stage_points))
    return Grid(grid.times[kept], dates, stages, np.arange(len(kept)))


def _finer(grid: Grid, parts: int) -> Grid:
    """The same dates and stages, with each step cut into parts."""
    cut = _subdivided(grid.times, np.full(grid.steps, parts))
    return replace(
        cut, date_points=parts * grid.date_points, stage_points=parts * grid.stage_points
    )
