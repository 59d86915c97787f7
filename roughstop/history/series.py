"""A price history on an even grid of steps, with the regressors of its pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.errors import InvalidRequest
from roughstop.history.shapes import DailyShapes
from roughstop.market.calendar import DAY
from roughstop.schema.history import PastPrice

YEAR = 365.25  # days

_MOST_STEPS = 100_000  # from the first price to the last
_YEARS_FOR_SEASONS = 1.97
_MONDAY = datetime.fromisoformat("2001-01-01")
_HARMONICS = 2  # of the yearly pattern
_ON_A_STEP = 0.1  # how far a time may lie from its step, as a fraction of a step


def days_of(time: str) -> float:
    """Returns the days since `_MONDAY`, ignoring any time zone: a pattern follows local time."""
    return (datetime.fromisoformat(time).replace(tzinfo=None) - _MONDAY) / timedelta(1)


@dataclass(frozen=True)
class PriceSeries:
    """Prices in the order of time, on a grid that may have gaps.

    steps: the step of each price. If the history is `dated`, they count from a Monday's midnight,
        and otherwise from its first price.
    step: the length of a step, in years.
    per_day: the steps in a day: 1 or 24; or 0 for any other step, which has no weekly pattern.
    """

    steps: Indexes
    prices: Array
    step: float
    per_day: int
    dated: bool

    @classmethod
    def of(cls, history: Sequence[PastPrice], until: str | None = None) -> Self:
        """Puts a history on its grid, without the prices after the day or hour of `until`.

        Raises:
            InvalidRequest: if its times are of mixed kinds, uneven, repeated or too far apart.
        """
        dated = isinstance(history[0].time, str)
        for index, point in enumerate(history):
            if isinstance(point.time, str) != dated:
                raise InvalidRequest.at(
                    f"/history/{index}/time", "must be like the first: all dates, or all years"
                )
        times = [point.time for point in history]
        days = np.array([days_of(t) if isinstance(t, str) else t / DAY for t in times])
        per_day, length = _step_of(days, dated)
        places = days / length if dated else (days - days.min()) / length
        steps = np.floor(places + _ON_A_STEP).astype(np.intp)
        _check_times(times, steps, (places - steps) * (not dated or per_day > 1))
        kept = np.ones(len(steps), bool)
        if until and dated:
            kept = steps <= days_of(until if "T" in until else f"{until}T23:59") * per_day + 1e-6
        # An hour that the clock repeats has one step, with the mean of both prices.
        distinct, groups = np.unique(steps[kept], return_inverse=True)
        sums = np.bincount(groups, np.array([point.value for point in history])[kept])
        return cls(distinct, sums / np.bincount(groups), length * DAY, per_day, dated)

    @property
    def years(self) -> float:
        """The length of the history, gaps included."""
        return float(self.steps[-1] - self.steps[0] + 1) * self.step

    @property
    def yearly(self) -> bool:
        """Whether the history is long and fine enough to tell a yearly pattern from a slow move."""
        return self.years >= _YEARS_FOR_SEASONS and self.step <= 32 * DAY

    @cached_property
    def weekdays(self) -> Indexes:
        """The weekdays that are seen often enough to get their own constant in the pattern."""
        days, counts = np.unique(self.weekday_of(self.steps), return_counts=True)
        return days[counts >= min(3, counts.max())]

    def weekday_of(self, steps: Indexes) -> Indexes:
        """Returns 0 for a Monday and 6 for a Sunday; or always 0 without a weekly pattern."""
        return steps // self.per_day % 7 if self.per_day else np.zeros_like(steps)

    def regressors(self, steps: Indexes) -> Array:
        """Returns [steps, coefficients]: indicators of `weekdays`, then yearly cosines and sines.

        Any other weekday takes the mean of those weekdays' constants.
        """
        days = (self.weekday_of(steps)[:, None] == self.weekdays).astype(np.float64)
        days[~days.any(axis=1)] = 1 / len(self.weekdays)
        turns = np.outer(steps * self.step / DAY / YEAR, np.arange(1, 1 + _HARMONICS * self.yearly))
        return np.hstack([days, np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])

    def daily_shape(self, values: Array, steps: Indexes) -> Array:
        """Returns, for each of `steps`, how far its hour of the week lies above its day's mean.

        That is averaged over `values`, which has an entry for each price. It is 0 unless hourly.
        """
        return self.shapes.at(values, steps) if self.shapes else np.zeros(len(steps))

    @cached_property
    def shapes(self) -> DailyShapes | None:
        """What estimates the shape of a day, if the prices are hourly."""
        if self.per_day <= 1:
            return None
        return DailyShapes(self.steps, self.prices, _MONDAY if self.dated else None)

    def pattern(self, values: Array, steps: Indexes) -> Array:
        """Returns, at any steps, the pattern that fits `values` [prices] by least squares."""
        rest = values - self.daily_shape(values, self.steps)
        coefficients = np.linalg.lstsq(self.regressors(self.steps), rest)[0]
        return np.asarray(self.regressors(steps) @ coefficients + self.daily_shape(values, steps))

    def time_of(self, step: int) -> float | str:
        """Returns a step's time as a request writes it: a date, or years from the last price."""
        if not self.dated:
            return float(step - self.steps[-1]) * self.step
        moment = _MONDAY + timedelta(hours=int(step) * 24 // self.per_day)
        return (moment.date() if self.per_day == 1 else moment).isoformat()


def _step_of(days: Array, dated: bool) -> tuple[int, float]:
    """Returns `per_day` and the length of a step in days, from the short gaps between `days`."""
    gaps = np.diff(np.unique(days))
    usual = float(np.quantile(gaps, 0.1, method="lower")) if len(gaps) else 1.0
    if dated:
        if usual < 0.9 / 24:
            raise InvalidRequest.at(
                "/history",
                f"has prices {usual * 1440:.3g} minutes apart; average them to hours or days, as "
                "POST /history does",
            )
        return (24, 1 / 24) if usual < 0.9 else (1, 1.0)
    for per_day in (1, 24):
        if abs(usual * per_day - 1) < 1e-4:
            return per_day, 1 / per_day
    return 0, float(gaps[gaps < 1.5 * usual].mean())


def _check_times(times: Sequence[float | str], steps: Indexes, off: Array) -> None:
    """Refuses too long a span, a time that is `off` its step, and a time that repeats."""
    if np.ptp(steps) >= _MOST_STEPS:
        raise InvalidRequest.at(
            "/history",
            f"spans {np.ptp(steps) + 1:,} steps, gaps included; the limit is {_MOST_STEPS:,}. "
            "Average it to days, or drop its oldest prices",
        )
    if isinstance(times[0], str):  # hours may be stamped at any minute, but all at the same one
        off = off - np.median(off)
    if (stray := np.flatnonzero(np.abs(off) > _ON_A_STEP)).size:
        raise InvalidRequest.at(
            f"/history/{stray[0]}/time", "lies between two steps; prices must be evenly spaced"
        )
    seen: dict[tuple[int, str], int] = {}
    for index, (time, step) in enumerate(zip(times, steps.tolist(), strict=True)):
        zone = time[len("2027-10-31T02:00:00") :] if isinstance(time, str) else ""
        if (first := seen.setdefault((step, zone), index)) != index:
            raise InvalidRequest.at(
                f"/history/{index}/time",
                f"repeats that of entry {first}; keep one, or average them",
            )
