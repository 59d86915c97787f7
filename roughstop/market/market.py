"""The market in which an underlying trades."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.grid import Grid


class Cash(NamedTuple):
    """A dividend, which leaves the spot just after `time`."""

    time: float
    amount: float


@dataclass(frozen=True)
class Market:
    """`dividend_yield` is None unless the underlying is a traded share."""

    rate: float
    dividend_yield: float | None = None
    dividends: tuple[Cash, ...] = ()

    def discount(self, times: Array) -> Array:
        return np.exp(-self.rate * times)

    def drops(self, grid: Grid) -> dict[int, float]:
        """The cash that leaves the spot just after each point before maturity."""
        found: dict[int, float] = {}
        for time, amount in self.dividends:
            if (point := grid.point_at(time)) < grid.steps and amount:
                found[point] = found.get(point, 0.0) + amount
        return found
