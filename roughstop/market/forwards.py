"""The forward curve that a desk's quotes imply, shaped by a history's pattern.

A day belongs to the shortest quoted period that holds it. If a period of n hours is quoted at q,
and shorter ones within it hold n_c hours at q_c, then its own days have the mean

    M = (n·q − Σ n_c·q_c) / (n − Σ n_c).

On those days E[S_t] = M·p(t)/p̄, or with a sinh M + p(t) − p̄, where p is the pattern and p̄ its
mean over them. Past days do not count, so a period that has begun is quoted for what is left of
it. Today counts only if a period begins or ends with it. A link or recent prices
reshape the days to come, and keep their mean: see models/power/periods.py.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.market.calendar import DAY, Calendar
from roughstop.schema.forwards import Forward, Pattern
from roughstop.schema.power import RoughElectricity
from roughstop.schema.remembering import remembered
from roughstop.schema.times import SAME_TIME

_FLAT = Pattern(week=[1.0] * 7)


class QuotedCurve:
    """E[S_t] from forward quotes, which a pattern shapes by adding if `additive`, else by scaling.

    means: [quotes], each quote's M; NaN if it has no day of its own that is still to come.
    implied: [quotes], the mean that the curve gives each period. That is the quote, unless shorter
        quotes cover the period wholly.
    """

    def __init__(
        self, quotes: Sequence[Forward], pattern: Pattern | None, additive: bool, calendar: Calendar
    ) -> None:
        self._pattern, self._additive, self.calendar = pattern or _FLAT, additive, calendar
        self._today = calendar.clock_at(0.0).date()
        spans = [(max(self._day(q.first), 0), max(self._day(q.to) + 1, 0)) for q in quotes]
        sizes, sums = self._daily_sums(max(1, *(end for _, end in spans)))
        if not any(self._today.isoformat() in (each.first, each.to) for each in quotes):
            sizes[0] = sums[0] = 0.0
        self._counts = sizes > 0

        # From the shortest period on, each becomes the owner of the days that are still free.
        # `_slopes` holds each owner's ∂M/∂quote, by quote, and `_pattern_means` its p̄.
        self._owner = np.full(len(sizes), -1)
        self._slopes, values = dict[int, dict[int, float]](), [each.value for each in quotes]
        self._pattern_means, self.means, self.implied = np.full((3, len(quotes)), np.nan)
        own_sizes = dict[int, float]()
        for index in sorted(range(len(quotes)), key=lambda at: quotes[at].days):
            days = slice(*spans[index])
            free, inner = self._owner[days] < 0, defaultdict[int, float](float)  # n_c by quote
            for other in np.unique(self._owner[days][~free]).tolist():
                for quote, slope in self._slopes[other].items():
                    inner[quote] += slope * own_sizes[other]
            whole, own = float(sizes[days].sum()), float(sizes[days][free].sum())
            if own:
                slopes = {index: whole / own} | {at: -n / own for at, n in inner.items() if n > 0.5}
                self._owner[days][free], self._slopes[index], own_sizes[index] = index, slopes, own
                self._pattern_means[index] = sums[days][free].sum() / own
                self.means[index] = sum(values[at] * slope for at, slope in slopes.items())
                self.implied[index] = values[index]
            elif whole:
                self.implied[index] = sum(values[at] * n for at, n in inner.items()) / whole
        self._quoted = np.flatnonzero(self._owner >= 0)

    @staticmethod
    @remembered
    def of(model: RoughElectricity, calendar: Calendar) -> "QuotedCurve":
        """Return the curve of a model with `forwards`, built once for its checks and scenarios."""
        pattern = model.pattern and model.pattern.model_dump_json()
        quotes = tuple(model.forwards or ())
        return _cached(quotes, pattern, not model.positive, repr(calendar), calendar)

    def covers(self, times: Array) -> Mask:
        """Return whether each time falls on a quoted day."""
        return np.isin(self._days_and_pattern(times)[0], self._quoted)

    def at(self, times: Array, shift: float = 0.0, owner: int | None = None) -> Array:
        """Return E[S_t] with every quote raised by `shift`. A gap takes the next period's mean.

        With an `owner`, all the times are at the level of that quote.
        """
        owners, shapes = self._shapes(times, owner)
        means = self.means[owners] + shift
        return np.asarray(means + shapes if self._additive else means * shapes)

    def slopes(self, times: Array) -> Array:
        """Return [quotes, times], the derivative of E[S_t] in each quote."""
        owners, shapes = self._shapes(times)
        found = np.zeros((len(self.means), len(times)))
        for owner in np.unique(owners).tolist():
            for quote, slope in self._slopes[owner].items():
                found[quote, owners == owner] = slope
        return found if self._additive else found * shapes

    def owners(self, times: Array) -> Indexes:
        """Return the quote whose mean each time has."""
        return self._shapes(times)[0]

    def own_steps(self, owner: int, hourly: bool) -> Array:
        """Return the times to come that count in a quote's own mean, or else today's.

        They are hours if `hourly`, and otherwise days.
        """
        own = np.flatnonzero((self._owner == owner) & self._counts)
        days = [self._today + timedelta(at) for at in own.tolist()]
        if hourly:
            ends = [[self.calendar.midnight(day + timedelta(n)) for n in (0, 1)] for day in days]
            times = np.concatenate([np.arange(a, b - DAY / 48, DAY / 24) for a, b in ends])
        else:
            times = np.array([self.calendar.years(day.isoformat()) for day in days])
        return times[times > SAME_TIME] if times[-1] > SAME_TIME else np.zeros(1)

    def _day(self, text: str) -> int:
        return (date.fromisoformat(text) - self._today).days

    def _days_and_pattern(self, times: Array) -> tuple[Indexes, Array]:
        """Return the day of each time, counted from today, and the pattern p at that time."""
        clocks = [self.calendar.clock_at(time) for time in times.tolist()]
        days = np.array([(each.date() - self._today).days for each in clocks], np.intp)
        return days, np.array([self._pattern_at(each) for each in clocks])

    def _shapes(self, times: Array, owner: int | None = None) -> tuple[Indexes, Array]:
        """Return the quote that owns each time, and p(t)/p̄ there, or if additive p(t) − p̄."""
        days, values = self._days_and_pattern(times)
        nearest = np.searchsorted(self._quoted, days).clip(max=len(self._quoted) - 1)
        owners = self._owner[self._quoted[nearest]] if owner is None else np.full(len(days), owner)
        norms = self._pattern_means[owners]
        return owners, values - norms if self._additive else values / norms

    def _pattern_at(self, clock: datetime) -> float:
        step, months = self._pattern.step_of(clock), self._pattern.months
        if weeks := self._pattern.monthly_weeks:
            return weeks[clock.month - 1][step]
        value = self._pattern.week[step]
        if months is None:
            return value
        return (
            value + months[clock.month - 1] if self._additive else value * months[clock.month - 1]
        )

    def _daily_sums(self, count: int) -> tuple[Array, Array]:
        """Return each day's number of steps and the pattern's sum over them, for `count` days.

        The days start today. A step is an hour if the pattern is hourly, and otherwise the day.
        """
        days = [self._today + timedelta(each) for each in range(count + 1)]
        starts, known, found = map(self.calendar.midnight, days), dict[object, float](), []
        for day, (start, end) in zip(days, pairwise(starts), strict=False):
            steps = round(24 * (end - start) / DAY) if self._pattern.hourly else 1
            # Where the clock changes, a day has 23 or 25 hours.
            if (key := (day.weekday(), day.month) if steps in (1, 24) else day) not in known:
                middles = start + (end - start) * (np.arange(steps) + 0.5) / steps
                known[key] = float(self._days_and_pattern(middles)[1].sum())
            found.append((steps, known[key]))
        sizes, sums = np.array(found).T
        return sizes, sums


@lru_cache(maxsize=8)
def _cached(
    quotes: tuple[Forward, ...], pattern: str | None, additive: bool, _: str, calendar: Calendar
) -> QuotedCurve:
    """Build a curve, cached on its arguments, of which the unnamed one is the calendar's repr.

    Calendars of one instant compare equal in any time zone, and only that text tells them apart.
    """
    shape = Pattern.model_validate_json(pattern) if pattern else None
    return QuotedCurve(quotes, shape, additive, calendar)
