"""The shape of a day in an hourly history, by the hour of the week and by the season.

With a_t the distance of hour t from its day's mean, the shape is

    s(hour of the week) + w·d(month, hour of the day),

where s is the mean of a, and d that of a − s. A month's d rests on some thirty days, and so is
shrunk by w = 1 − 1/F. F is the mean square of d over what noise alone would give it (James and
Stein). A month that the history lacks is interpolated between the nearest that it has.
"""

from datetime import datetime

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.schema.forwards import HOURS_A_WEEK

_LEAST_DAYS = 14  # from which a month gets a shape of its own
# Below this F, one shape serves the whole year. It is set by hand; `benchmarks.battery_seasons`
# measures F on real histories and by chance.
_LEAST_RATIO = 3.0


class DailyShapes:
    """The shapes of a history's days. Its hours count from the Monday `start`, if it is dated.

    seen: the months, from 0 for January, of which the history has enough days.
    weight: w. The prices fix it once, so that every transformation of them has the same.
    """

    def __init__(self, hours: Indexes, prices: Array, start: datetime | None) -> None:
        self._hours, self._start = hours, start
        self._day = np.unique(hours // 24, return_inverse=True)[1]
        self._cells = 24 * self.month_of(hours) + hours % 24
        self._counts = np.bincount(self._cells, minlength=12 * 24).reshape(12, 24)
        self.seen = np.flatnonzero(self._counts.max(1) >= _LEAST_DAYS)
        self.ratio = self._ratio(prices) if len(self.seen) > 1 else 0.0
        self.weight = 1 - 1 / self.ratio if self.ratio > _LEAST_RATIO else 0.0

    def month_of(self, hours: Indexes) -> Indexes:
        """Returns each hour's calendar month, from 0 for January; without dates, always 0."""
        if self._start is None:
            return np.zeros_like(hours)
        moments = np.datetime64(self._start, "h") + hours
        return np.asarray(moments.astype("datetime64[M]").astype(np.intp) % 12)

    def at(self, values: Array, hours: Indexes) -> Array:
        """Returns the shape at any hours, estimated from `values` [the history's hours]."""
        week, rest = self._weekly(values)
        if not self.weight:
            return week[hours % HOURS_A_WEEK]
        own = self._monthly(rest)[self.seen]
        months = np.array([np.interp(np.arange(12), self.seen, d, period=12) for d in own.T])
        cells = self._cells if hours is self._hours else 24 * self.month_of(hours) + hours % 24
        return np.asarray(week[hours % HOURS_A_WEEK] + self.weight * months.T.ravel()[cells])

    def _weekly(self, values: Array) -> tuple[Array, Array]:
        """Returns s [168], and a − s [the history's hours]."""
        apart = values - (np.bincount(self._day, values) / np.bincount(self._day))[self._day]
        steps = self._hours % HOURS_A_WEEK
        counts = np.bincount(steps, minlength=HOURS_A_WEEK)
        week: Array = np.bincount(steps, apart, HOURS_A_WEEK) / counts.clip(min=1)
        return week, apart - week[steps]

    def _monthly(self, rest: Array) -> Array:
        """Returns the means [12, 24] of `rest` by month and hour of the day."""
        sums = np.bincount(self._cells, rest, 12 * 24).reshape(12, 24)
        return np.asarray(sums / self._counts.clip(min=1))

    def _ratio(self, prices: Array) -> float:
        """Returns F. The prices are cut at their extreme percentiles, so that no spike decides."""
        _, rest = self._weekly(prices.clip(*np.percentile(prices, [1, 99])))
        means = self._monthly(rest)
        between = (self._counts * means**2)[self.seen].sum() / (24 * (len(self.seen) - 1))
        noise = np.mean((rest - means.ravel()[self._cells]) ** 2)
        return float(between / (noise + 1e-300))
