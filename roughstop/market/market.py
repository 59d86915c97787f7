"""The market in which an underlying trades, and the scenarios by which Greeks shift it."""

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
    """A cash dividend, which leaves the spot just after `time`."""

    time: float
    amount: float


@dataclass(frozen=True)
class Shift:
    """A scenario, as additive shifts of the market.

    A model keeps its units in a scenario, so that a fit made without the shift still applies.
    """

    spot: float = 0.0  # in money; where there is a forward curve, the curve moves instead
    volatility: float = 0.0
    rate: float = 0.0
    years: float = 0.0  # the time that passes, while forward rates and variances keep their dates


@dataclass(frozen=True)
class Market:
    """The rates and dividends of an underlying, and the scenario `shift` that models apply.

    `rate` and `dividend_yield` are instantaneous forward rates. Only a traded share has the latter.
    """

    rate: Curve
    dividend_yield: Curve | None = None
    dividends: tuple[Cash, ...] = ()
    calendar: Calendar = field(default_factory=Calendar)
    shift: Shift = field(default_factory=Shift)

    def discount(self, times: Array) -> Array:
        """Return the discount factors exp(−∫rate dt) to rising `times`, of which the first is 0."""
        return np.asarray(np.exp(-np.append(0.0, np.cumsum(self.rate.integrals(times)))))

    def drops(self, grid: Grid) -> dict[int, float]:
        """Return the cash that leaves the spot just after each point before maturity, by point.

        A grid has a point at each dividend, unless it was stored with a policy of the first
        release. A dividend then counts at the last point before it.
        """
        found: dict[int, float] = {}
        for time, amount in sorted(self.dividends):
            if (point := grid.point_at(time)) < grid.steps:
                found[point] = found.get(point, 0.0) + amount
        return found

    def curve(self, given: float | Points, shape: str) -> Curve:
        """Return a curve among a model's parameters, in years from the scenario's today."""
        return read_curve(given, self.calendar, shape == "steps").shifted(years=self.shift.years)

    def paid_within(self, years: float) -> float:
        """Return the cash dividends that are paid as this time passes."""
        return sum(cash.amount for cash in self.dividends if cash.time < years - SAME_TIME)

    def shifted(self, shift: Shift) -> "Market":
        """Return the market in a scenario. Dividends paid as time passes come out of the spot."""
        years = shift.years
        return Market(
            self.rate.shifted(shift.rate, years),
            self.dividend_yield and self.dividend_yield.shifted(years=years),
            tuple(
                Cash(max(time - years, 0.0), amount * (time >= years - SAME_TIME))
                for time, amount in self.dividends
            ),
            self.calendar,
            replace(shift, spot=shift.spot - self.paid_within(years)),
        )


def cash_before(
    maturity: float, dividends: Sequence[Dividend], calendar: Calendar
) -> tuple[Cash, ...]:
    """Return those of a request's dividends that fall before `maturity`, in order of time."""
    found = []
    for each in dividends:
        time = calendar.ex_time(each.time, maturity) if isinstance(each.time, str) else each.time
        if time is not None and time < maturity - SAME_TIME and each.amount:
            found.append(Cash(time, each.amount))
    return tuple(sorted(found))


def read_curve(given: float | Points, calendar: Calendar, steps: bool = False) -> Curve:
    """Return the curve of a number or of a list of points, as a request gives them."""
    if isinstance(given, int | float):
        return Curve.flat(given)
    return Curve.through(((calendar.years(point.time), point.value) for point in given), steps)
