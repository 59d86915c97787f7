"""The simulated times, and which of them are exercise dates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from roughstop.arrays import Array

SAME_TIME = 1e-9


@dataclass(frozen=True, eq=False)
class Grid:
    """A point is a simulated time, and every `stride`-th point is a date."""

    times: Array
    stride: int

    @classmethod
    def even(cls, maturity: float, dates: int, stride: int = 1) -> Self:
        """`dates` equal periods of `stride` equal steps."""
        return cls(np.linspace(0.0, maturity, dates * stride + 1), stride)

    @property
    def maturity(self) -> float:
        return float(self.times[-1])

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def dates(self) -> int:
        """J, the index of the last date."""
        return self.steps // self.stride

    @property
    def on_dates(self) -> slice:
        """Picks the dates from anything that is indexed by point."""
        return slice(None, None, self.stride)

    def point(self, date: int) -> int:
        return date * self.stride

    def period(self, date: int) -> tuple[int, int]:
        """The points of the date before and of this one."""
        return self.point(date - 1), self.point(date)

    def point_at(self, time: float) -> int:
        """The last point at or before a time."""
        return int(np.searchsorted(self.times, time + SAME_TIME, side="right")) - 1
