"""Placing a request on the points of the user's own paths."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.terms import Contract
from roughstop.errors import FieldError
from roughstop.files.pathset import TimedShape
from roughstop.market.calendar import Calendar
from roughstop.planning.terms import Terms
from roughstop.schema.models import OwnPaths
from roughstop.schema.request import PriceRequest
from roughstop.schema.times import MAX_DATES, SAME_TIME
from roughstop.simulation.grid import Grid
from roughstop.storage import PathShape

# In steps: a time this near to a point lies on it, and one this near still names it.
_ON_A_POINT, _ROUNDED = 1e-4, 0.02


class Place(NamedTuple):
    """The point that a time names, if any, and whether it lies elsewhere than that time."""

    point: int
    named: bool
    moved: bool


def times_of(shape: PathShape, maturity: float) -> Array:
    """Returns the times of a set's points in years, when it ends at this maturity."""
    if isinstance(shape, TimedShape) and shape.times:
        return np.array(shape.times, dtype=np.float64) * np.float64(maturity)
    return np.linspace(0, maturity, shape.steps + 1)


def place_of(time: float, shape: PathShape, maturity: float) -> Place:
    """Returns the point that a time names: by lying on it, or on the date that its file gave it."""
    points = np.arange(shape.steps + 1)
    own = float(np.interp(time, times_of(shape, maturity), points))
    dated = own
    if isinstance(shape, TimedShape) and shape.calendar:
        dated = float(np.interp(time / maturity, shape.calendar, points))
    on_a_date = abs(dated - round(dated)) <= _ON_A_POINT
    position = dated if on_a_date else min(own, dated, key=lambda each: abs(each - round(each)))
    point = round(position)
    return Place(point, abs(position - point) <= _ROUNDED, abs(own - point) > _ON_A_POINT)


def on_own_points(contract: Contract, shape: PathShape) -> Contract:
    """Returns the contract with its fixings or its barrier's times on the points that they name."""
    if not contract.path:
        return contract
    maturity = contract.exercise.maturity
    points = sorted({place_of(time, shape, maturity).point for time in contract.events})
    path = replace(contract.path, times=tuple(times_of(shape, maturity)[points].tolist()))
    return replace(contract, path=path, exercise=replace(contract.exercise, start=path.start))


def own_paths_grid(contract: Contract, shape: PathShape) -> Grid:
    """Returns the grid of the set's points, with the contract's dates and events among them."""
    exercise = contract.exercise
    times = times_of(shape, exercise.maturity)
    if exercise.even:
        points = np.arange(0, len(times), shape.steps // len(exercise.times))
    else:
        points = np.unique(
            [0, *(place_of(t, shape, exercise.maturity).point for t in exercise.times)]
        )
    stages = np.union1d(points, np.searchsorted(times, contract.events))
    return replace(Grid.of(times, points), stage_points=stages).dated_from(exercise.start)


def own_paths_faults(
    request: PriceRequest, terms: Terms, shape: PathShape | None
) -> Iterator[FieldError]:
    """Yields where the request does not fit the set: its weights, or its listed times."""
    if not isinstance(model := request.model, OwnPaths):
        return
    if shape is None:
        yield FieldError("/model/id", "must be the id of a path set; POST /paths uploads one")
        return
    if model.weights and (len(model.weights) != shape.channels or not any(model.weights)):
        yield FieldError(
            "/model/weights",
            f"must have one number for each of the set's {shape.channels} channels, not all 0",
        )
    calendar = Calendar.for_request(request)
    maturity, taken = calendar.years(terms.expiry), set[int]()
    for pointer, when in terms.pointed_times():
        point, named, _ = place_of(time := calendar.years(when), shape, maturity)
        if not named or (point == 0 and time > SAME_TIME):
            times = times_of(shape, maturity)
            after = int(np.searchsorted(times, time))
            yield FieldError(
                pointer,
                f"must be one of the set's times; the nearest are {times[after - 1]:.9g} and "
                f"{times[after]:.9g} years",
            )
        elif point and pointer.startswith(("/asian", "/lookback")):
            if point in taken:
                yield FieldError(pointer, "names the same point of the set as another fixing")
            taken.add(point)
    if terms.exercise is not None:
        return
    if shape.steps % (terms.exercise_dates or shape.steps):
        yield FieldError("/exercise_dates", f"must divide the set's {shape.steps} steps")
    elif (terms.exercise_dates or shape.steps) > MAX_DATES:
        yield FieldError(
            "/exercise_dates",
            f"must be given, as a divisor of the set's {shape.steps} steps up to {MAX_DATES:,}",
        )
