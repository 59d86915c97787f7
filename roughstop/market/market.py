"""The market in which an underlying trades, and the ways in which Greeks shift it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.market.calendar import Calendar
from roughstop.market.curves import Curve
from roughstop.schema.curves import Dividend, PricePoint, RatePoint, VariancePoint
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.grid import Grid

Points = Sequence[PricePoint | VariancePoint | RatePoint]


class Cash(NamedTuple):
    """A dividend, which leaves the spot just after `time`."""

    time: float
    amount: float


@dataclass(frozen=True)
class Shift:
    """A scenario. A model keeps its units in it, so that a fit made without it still applies."""

    spot: float = 0.0  # in money; a forward curve moves in its place
    volatility: float = 0.0
    rate: float = 0.0
    years: float = 0.0  # that have passed, with forward rates and variances fixed by the calendar


@dataclass(frozen=True)
class Market:
    """`rate` and `dividend_yield` are forward rates. Only a traded share has the latter."""

    rate: Curve
    dividend_yield: Curve | None = None
    dividends: tuple[Cash, ...] = ()
    calendar: Calendar = field(default_factory=Calendar)
    shift: Shift = field(default_factory=Shift)

    def discount(self, times: Array) -> Array:
        """To each of some rising times, of which the first is 0."""
        return np.asarray(np.exp(-np.append(0.0, np.cumsum(self.rate.integrals(times)))))

    def drops(self, grid: Grid) -> dict[int, float]:
        """The cash that leaves the spot just after each point before maturity.

        A grid has a point at each dividend, unless a policy of the first release brought it along.
        """
        found: dict[int, float] = {}
        for time, amount in sorted(self.dividends):
            if (point := grid.point_at(time)) < grid.steps:
                found[point] = found.get(point, 0.0) + amount
        return found

    def curve(self, given: float | Points, shape: str) -> Curve:
        """A model's own curve, in years from now."""
        return read_curve(given, self.calendar, shape == "steps").shifted(years=self.shift.years)

    def shifted(self, shift: Shift) -> "Market":
        """The market in a scenario. Dividends that it passes are taken out of the spot."""
        years = shift.years
        paid = sum(cash.amount for cash in self.dividends if cash.time < years - SAME_TIME)
        return Market(
            self.rate.shifted(shift.rate, years),
            self.dividend_yield and self.dividend_yield.shifted(years=years),
            tuple(
                Cash(max(time - years, 0.0), amount * (time >= years - SAME_TIME))
                for time, amount in self.dividends
            ),
            self.calendar,
            replace(shift, spot=shift.spot - paid),
        )


def cash_before(
    maturity: float, dividends: Sequence[Dividend], calendar: Calendar
) -> tuple[Cash, ...]:
    """Those of a request's dividends that an option of this maturity sees, in order."""
    found = []
    for each in dividends:
        time = calendar.ex_time(each.time, maturity) if isinstance(each.time, str) else each.time
        if time is not None and time < maturity - SAME_TIME and each.amount:
            found.append(Cash(time, each.amount))
    return tuple(sorted(found))


def read_curve(given: float | Points, calendar: Calendar, steps: bool = False) -> Curve:
    """A number or a list of points, as a request gives them."""
    if isinstance(given, int | float):
        return Curve.flat(given)
    return Curve.through(((calendar.years(point.time), point.value) for point in given), steps)
