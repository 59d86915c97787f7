"""A history on an even grid of steps, with the regressors of its weekly and yearly pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.errors import InvalidRequest
from roughstop.market.calendar import DAY
from roughstop.schema.history import PastPrice

MAX_STEPS = 100_000  # from the first price to the last
YEAR = 365.25  # days
YEARS_FOR_A_PATTERN = 1.97

_MONDAY = datetime.fromisoformat("2001-01-01")
_HARMONICS = 2
_ON_A_STEP = 0.1


def days_of(time: str) -> float:
    """Since a Monday, by the clock as it is written: a pattern follows local time."""
    return (datetime.fromisoformat(time).replace(tzinfo=None) - _MONDAY) / timedelta(1)


@dataclass(frozen=True)
class Series:
    """`prices` were seen at these `steps`, which count from a Monday's start if it is `dated`.

    `per_day` is the number of steps in a day: 1, 24, or else 0, and then no week is known.
    """

    steps: Indexes
    prices: Array
    step: float  # in years
    per_day: int
    dated: bool

    @classmethod
    def of(cls, history: Sequence[PastPrice], until: str | None = None) -> Self:
        """In the order of time, and without what lies after the day or hour of `until`."""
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
        _check_places(times, steps, (places - steps) * (not dated or per_day > 1))
        kept = np.ones(len(steps), bool)
        if until and dated:
            kept = steps <= days_of(until if "T" in until else f"{until}T23:59") * per_day + 1e-6
        # An hour that the clock repeats has one step.
        distinct, places = np.unique(steps[kept], return_inverse=True)
        sums = np.bincount(places, np.array([point.value for point in history])[kept])
        return cls(distinct, sums / np.bincount(places), length * DAY, per_day, dated)

    @property
    def years(self) -> float:
        return float(self.steps[-1] - self.steps[0] + 1) * self.step

    @property
    def yearly(self) -> bool:
        """Whether it is long enough to tell a yearly pattern from a slow move."""
        return self.years >= YEARS_FOR_A_PATTERN and self.step <= 32 * DAY

    @cached_property
    def weekdays(self) -> Indexes:
        """Those that have a level of their own; all others share the mean of these."""
        days, counts = np.unique(self.weekday_of(self.steps), return_counts=True)
        return days[counts >= min(3, counts.max())]

    def weekday_of(self, steps: Indexes) -> Indexes:
        return steps // self.per_day % 7 if self.per_day else np.zeros_like(steps)

    def regressors(self, steps: Indexes) -> Array:
        """[steps, coefficients]: one for each weekday, and the yearly waves."""
        levels = (self.weekday_of(steps)[:, None] == self.weekdays).astype(np.float64)
        levels[~levels.any(axis=1)] = 1 / len(self.weekdays)
        turns = np.outer(steps * self.step / DAY / YEAR, np.arange(1, 1 + _HARMONICS * self.yearly))
        return np.hstack([levels, np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])

    def daily_shape(self, values: Array, steps: Indexes) -> Array:
        """At some steps: how far that hour of the week lies from its day's mean, in `values`."""
        if self.per_day <= 1:
            return np.zeros(len(steps))
        week = 7 * self.per_day
        _, day = np.unique(self.steps // self.per_day, return_inverse=True)
        apart = values - (np.bincount(day, values) / np.bincount(day))[day]
        counts = np.bincount(self.steps % week, minlength=week)
        shape: Array = np.bincount(self.steps % week, apart, week) / counts.clip(min=1)
        return shape[steps % week]

    def time_of(self, step: int) -> float | str:
        """As a request has it. Years count from the last price."""
        if not self.dated:
            return float(step - self.steps[-1]) * self.step
        moment = _MONDAY + timedelta(hours=int(step) * 24 // self.per_day)
        return (moment.date() if self.per_day == 1 else moment).isoformat()


def _step_of(days: Array, dated: bool) -> tuple[int, float]:
    """`per_day`, and a step's length in days."""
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


def _check_places(times: Sequence[float | str], steps: Indexes, off: Array) -> None:
    if np.ptp(steps) >= MAX_STEPS:
        raise InvalidRequest.at(
            "/history",
            f"spans {np.ptp(steps) + 1:,} steps, gaps included; the limit is {MAX_STEPS:,}. "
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
