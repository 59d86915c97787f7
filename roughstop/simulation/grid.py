"""The simulated times, and which of them are exercise dates, stages or observed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.schema.times import SAME_TIME

_ROLES = ("date_points", "stage_points", "observed")


@dataclass(frozen=True, eq=False)
class Grid:
    """A point is a simulated time. Each list of points below starts today and ends at maturity.

    Attributes:
        times: Of all points, in years.
        date_points: Today, which is date 0, and the exercise dates.
        stage_points: Where the value function is fitted: the dates, the dividends, the fixings, and
            further points where shorter periods make the conditional means more precise.
        observed: What a policy sees, and a decision's path holds: all points but those that were
            added for dividends.
    """

    times: Array
    date_points: Indexes
    stage_points: Indexes
    observed: Indexes

    @classmethod
    def of(cls, times: Array, date_points: Indexes) -> Self:
        """Returns a grid whose stages are its dates, and whose points are all observed."""
        return cls(times, date_points, date_points, np.arange(len(times)))

    @classmethod
    def even(cls, maturity: float, dates: int, stride: int = 1) -> Self:
        """Returns a grid of `dates` equal periods, each of `stride` equal steps."""
        return cls.of(np.linspace(0.0, maturity, dates * stride + 1), stride * np.arange(dates + 1))

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(np.array(data["times"]), *(np.array(data[role]) for role in _ROLES))

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in ("times", *_ROLES)}

    @property
    def maturity(self) -> float:
        return float(self.times[-1])

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def dates(self) -> int:
        """J, the index of the last date."""
        return len(self.date_points) - 1

    @property
    def stages(self) -> int:
        """The index of the last stage."""
        return len(self.stage_points) - 1

    @cached_property
    def lengths(self) -> Array:
        """The length of each step, in years."""
        return np.diff(self.times)

    @property
    def typical_step(self) -> float:
        """ΣΔt²/T, the mean length of the step at a random time. First-order errors go with it."""
        return float(self.lengths @ self.lengths) / self.maturity

    @cached_property
    def date_stages(self) -> Indexes:
        """The stage of each date."""
        return np.searchsorted(self.stage_points, self.date_points)

    @cached_property
    def dated_stages(self) -> frozenset[int]:
        return frozenset(self.date_stages.tolist())

    @cached_property
    def on_dates(self) -> slice | Indexes:
        """An index that picks the dates from anything that is indexed by point."""
        return picker(self.date_points)

    @cached_property
    def on_stages(self) -> slice | Indexes:
        return picker(self.stage_points)

    @cached_property
    def observed_dates(self) -> slice | Indexes:
        """An index that picks the dates from the observed points."""
        return picker(np.searchsorted(self.observed, self.date_points))

    def period(self, stage: int) -> tuple[int, int]:
        """Returns the first and the last point of the period that ends at a stage."""
        return int(self.stage_points[stage - 1]), int(self.stage_points[stage])

    def point_at(self, time: float) -> int:
        """Returns the last point at or before a time."""
        return int(np.searchsorted(self.times, time + SAME_TIME, side="right")) - 1

    def at_times(self, times: Array) -> Self:
        """Returns the same grid with its points moved to these times."""
        return replace(self, times=times)

    def dated_from(self, start: float) -> Self:
        """Returns the grid without the exercise dates between today and `start`."""
        later = self.date_points[1:][self.times[self.date_points[1:]] >= start - SAME_TIME]
        return replace(self, date_points=np.append(0, later))

    def after(self, point: int) -> Self:
        """Returns what is left of the grid when this point is today."""
        roles = self.date_points, self.stage_points, self.observed
        left = (np.append(0, each[each > point] - point) for each in roles)
        return type(self)(self.times[point:] - self.times[point], *left)

    def by_lag(self, function: Callable[[Array], Array]) -> Array:
        """Returns [points, points]: function(t_i − t_j) below the diagonal, and 0 elsewhere."""
        even = np.ptp(self.lengths) < 1e-12 * self.maturity
        values = function(self.times[1:]) if even else None
        table = np.zeros((len(self.times),) * 2)
        for i in range(1, len(table)):
            lags = self.times[i] - self.times[:i]
            table[i, :i] = function(lags) if values is None else values[i - 1 :: -1]
        return table


def picker(indexes: Indexes) -> slice | Indexes:
    """Returns rising indexes from first to last as a slice if one will do, which copies nothing."""
    stride = int(indexes[1])
    return slice(None, None, stride) if (np.diff(indexes) == stride).all() else indexes
