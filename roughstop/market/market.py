"""The market in which an underlying trades, and the scenarios by which Greeks shift it."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from roughstop.arrays import Array
from roughstop.market.calendar import Calendar
from roughstop.market.curves import Curve
from roughstop.schema.curves import Dividend, PricePoint, RatePoint, VariancePoint
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.grid import Grid

Points = Sequence[PricePoint | VariancePoint | RatePoint]
_Spot = TypeVar("_Spot", float, Array)


class Cash(NamedTuple):
    """A dividend. Just after `time`, the spot S becomes (S − amount)·(1 − fraction)."""

    time: float
    amount: float
    fraction: float = 0.0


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
    A `future` is a share whose yield is the rate, in every scenario. `kept` is the part of the spot
    that is left by the proportional dividends which were paid as a scenario's time passed.
    """

    rate: Curve
    dividend_yield: Curve | None = None
    dividends: tuple[Cash, ...] = ()
    calendar: Calendar = field(default_factory=Calendar)
    shift: Shift = field(default_factory=Shift)
    future: bool = False
    kept: float = 1.0

    def discount(self, times: Array) -> Array:
        """Return the discount factors exp(−∫rate dt) to rising `times`, of which the first is 0."""
        return np.asarray(np.exp(-np.append(0.0, np.cumsum(self.rate.integrals(times)))))

    def drops(self, grid: Grid) -> dict[int, float]:
        """Return the cash that leaves the spot just after each point before maturity, by point.

        A grid has a point at each dividend, unless it was stored with a policy of the first
        release. A dividend then counts at the last point before it.
        """
        found: dict[int, float] = {}
        for time, amount, _ in sorted(self.dividends):
            if (point := grid.point_at(time)) < grid.steps:
                found[point] = found.get(point, 0.0) + amount
        return found

    def drifts(self, times: Array) -> Array:
        """Return the logarithm of a share's growth between rising `times`, apart from its cash.

        A proportional dividend counts in the period that begins with it.
        """
        assert self.dividend_yield is not None
        found = self.rate.integrals(times) - self.dividend_yield.integrals(times)
        for time, _, fraction in self.dividends:
            if fraction and (period := np.searchsorted(times, time + SAME_TIME) - 1) < len(found):
                found[max(int(period), 0)] += math.log1p(-fraction)
        return found

    def curve(self, given: float | Points, shape: str) -> Curve:
        """Return a curve among a model's parameters, in years from the scenario's today."""
        return read_curve(given, self.calendar, shape == "steps").shifted(years=self.shift.years)

    def after_dividends(self, spot: _Spot, years: float) -> _Spot:
        """Return what is left of a spot after the dividends that are paid as this time passes."""
        for time, amount, fraction in self.dividends:
            if time < years - SAME_TIME:
                spot = (spot - amount) * (1 - fraction)
        return spot

    def shifted(self, shift: Shift) -> "Market":
        """Return the market in a scenario. Dividends paid as time passes come out of the spot."""
        years, due = shift.years, shift.years - SAME_TIME
        rate = self.rate.shifted(shift.rate, years)
        kept = math.prod(1 - each.fraction for each in self.dividends if each.time < due)
        return Market(
            rate,
            rate if self.future else self.dividend_yield and self.dividend_yield.shifted(0, years),
            tuple(
                Cash(max(time - years, 0.0), amount * (time >= due), fraction * (time >= due))
                for time, amount, fraction in self.dividends
            ),
            self.calendar,
            replace(shift, spot=shift.spot + self.after_dividends(0.0, years) / kept),
            self.future,
            kept,
        )


def cash_before(
    maturity: float, dividends: Sequence[Dividend], calendar: Calendar
) -> tuple[Cash, ...]:
    """Return those of a request's dividends that fall before `maturity`, in order of time.

    At one time, cash comes before a fraction.
    """
    found = []
    for each in dividends:
        time = calendar.ex_time(each.time, maturity) if isinstance(each.time, str) else each.time
        if time is not None and time < maturity - SAME_TIME and (each.amount or each.fraction):
            found.append(Cash(time, each.amount or 0.0, each.fraction or 0.0))
    return tuple(sorted(found, key=lambda each: (each.time, each.fraction, each.amount)))


def current_points(points: Points, calendar: Calendar) -> Points:
    """Return a curve's points, without those that another one replaces.

    One is a first point at time 0 that a dated one has overtaken, as in a fitted xi once its first
    expiry has passed. Another is an hour that the clock skips, which falls on the hour after it:
    an hourly fit's curve has 24 points on every day.
    """
    if len(points) > 1 and points[0].time == 0 and isinstance(following := points[1].time, str):
        points = points[calendar.years(following) <= SAME_TIME :]
    if not (calendar.valuation and calendar.valuation.tzinfo):
        return points
    years = [calendar.years(each.time) for each in points]
    counts, placed = Counter(years), zip(points, years, strict=True)
    return [each for each, at in placed if counts[at] == 1 or not calendar.skips(each.time)]


def read_curve(given: float | Points, calendar: Calendar, steps: bool = False) -> Curve:
    """Return the curve of a number or of a list of points, as a request gives them."""
    if isinstance(given, int | float):
        return Curve.flat(given)
    points = current_points(given, calendar)
    return Curve.through(((calendar.years(point.time), point.value) for point in points), steps)
