"""The grids of an Asian, a lookback or a barrier: each fixing and each look at it is a stage."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from roughstop.contracts.path_terms import Fixings
from roughstop.contracts.terms import Contract
from roughstop.errors import InvalidRequest
from roughstop.market.market import Market
from roughstop.methods.presets import AMERICAN_DATES
from roughstop.planning.american import american_dates, carry_bound, dividend_times
from roughstop.planning.grids import (
    Grids,
    Resolution,
    american_grids,
    bermudan_grids,
    choose_grids,
)
from roughstop.schema.models import EquityParameters
from roughstop.schema.parameters import ModelParameters
from roughstop.schema.request import MAX_STEPS, Accuracy
from roughstop.schema.times import SAME_TIME

# Under Black-Scholes, a continuous barrier needs these steps only to follow the curves of rates.
_BRIDGED_STEPS = 12
_RATIO = 2  # of an American's dates to the second grid's


def grids_for(
    model: ModelParameters,
    market: Market,
    contract: Contract,
    accuracy: Accuracy,
    stride: int | None,
) -> Grids:
    """Returns the grids of any contract under a simulated model; see `choose_grids`."""
    if not contract.path:
        return choose_grids(model, market, contract, accuracy, stride)
    exercise = contract.exercise
    resolution = Resolution.of(model, accuracy, exercise.maturity, stride)
    if exercise.american:
        assert isinstance(model, EquityParameters)
        grids = _american(model, market, contract, accuracy, resolution)
    else:
        dates = exercise.allowed
        every = replace(exercise, times=_merged(dates, contract.events))
        if contract.bridged and not model.default_steps:
            resolution = replace(resolution, steps=_BRIDGED_STEPS)
        grids = bermudan_grids(every, market, resolution)
        grids = (grids if model.default_steps else Grids(grids.main)).changed(
            lambda grid: replace(grid, date_points=np.array([0, *map(grid.point_at, dates)]))
        )
    if contract.bridged:
        grids = grids.changed(lambda grid: replace(grid, stage_points=np.arange(grid.steps + 1)))
        assert isinstance(model, EquityParameters)
        if grids.second:  # `weight` is 1/(ratio − 1), for the ratio of their steps
            ratio = (1 + 1 / grids.weight) ** model.bridge_order
            grids = grids._replace(weight=1 / (ratio - 1))
    return grids.changed(lambda grid: grid.dated_from(exercise.start))


def _american(
    model: EquityParameters,
    market: Market,
    contract: Contract,
    accuracy: Accuracy,
    resolution: Resolution,
) -> Grids:
    """Returns grids whose dates hold the events, and are close enough for exercise at any time."""
    exercise, sign, rule = contract.exercise, contract.kind.sign, AMERICAN_DATES[accuracy]
    maturity, others = exercise.maturity, [exercise.start, *dividend_times(market)]
    events = _merged([maturity], [*contract.events, *others])
    deviation = math.sqrt(model.peak_variance() * min(maturity, 1.0))
    carry = carry_bound(market, sign, maturity, deviation)
    if isinstance(contract.path, Fixings) and not contract.path.floating:
        # Between two fixings the payoff stands still, and waiting costs only the interest on it.
        carry = carry_bound(market, -1, maturity, 0.0) * min(deviation, 1.0)
    least = 0 if resolution.stride else resolution.steps * resolution.demand
    dates = american_dates(events, carry, rule, least, _RATIO)
    if len(dates) - 1 > MAX_STEPS:
        raise InvalidRequest.at(
            "/exercise",
            f"american takes {len(dates) - 1:,} steps beside {len(contract.events):,} fixings or "
            f"barrier times; the limit is {MAX_STEPS:,}. List fewer of those, or list the exercise "
            "times",
        )
    return american_grids(dates, market, resolution.stride or 1, _RATIO, sign)


def _merged(times: Iterable[float], others: Iterable[float]) -> tuple[float, ...]:
    """Returns the distinct times after today among both, in order. A tie goes to the first."""
    found = np.array([0.0, *times])
    for each in others:
        if np.abs(found - each).min() > SAME_TIME:
            found = np.append(found, each)
    return tuple(np.sort(found)[1:].tolist())
