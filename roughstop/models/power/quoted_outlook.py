"""The expected power prices under forward quotes, within whose periods recent prices fade.

Recent prices are high or low against a level, and no quote states the past's. So they take that of
the first long period to come, the anchor. Its quote and they determine the level together: a high
price today with a low quote means a level below the quote, to which the price falls. A shorter
period before it, such as tomorrow, is quoted for its weather and not for a level. Its surprise
counts as news about Z, and fades as Z does.
"""

from collections.abc import Iterator
from datetime import date, datetime, time

import numpy as np

from roughstop.arrays import Array, Mask
from roughstop.market.calendar import DAY, Calendar
from roughstop.market.forwards import QuotedCurve
from roughstop.market.recent import Recent
from roughstop.models.power.memory import Memory
from roughstop.models.power.outlook import RecentOutlook
from roughstop.models.power.periods import FactorLaw, Periods
from roughstop.schema.power import RoughElectricity

# The anchor has so many days left, and begins within so many. Failing that, it is the longest.
_LONG_DAYS, _NEAR_DAYS = 14, 62
_EXPIRED_DAYS = 28  # the least length of an expired quote that gives its own days their level
# The anchor's quote moves the level by at most this many times its own surprise. Under a slow
# reversion, a surprise would otherwise tilt all the later periods.
_MOST_LEVERAGE = 4.0
_ROUNDS = 3  # of the secant method, which finds the level
_NUDGE = 0.1  # of the level, in the model's deviations, for that method's slope


class QuotedOutlook(RecentOutlook):
    """The expected prices that keep each quote as the mean of its period."""

    def __init__(
        self,
        parameters: RoughElectricity,
        recent: Recent,
        periods: Periods,
        memory: Memory | None = None,
    ) -> None:
        super().__init__(parameters, recent, memory)
        self._periods = periods
        owners = periods.curve.owners(np.linspace(DAY, _NEAR_DAYS * DAY, _NEAR_DAYS))
        near = list(dict.fromkeys(owners.tolist()))
        days = [len(periods.curve.own_steps(each, hourly=False)) for each in near]
        at = int(np.argmax(np.minimum(days, _LONG_DAYS)))
        # A surprise bears on all later times, so a period must come after those that lie within it.
        self._short = sorted(near[:at], key=lambda each: periods.steps(each)[0][-1])
        self._anchor = near[at]
        self._past, self._shared = self._past_seasons()

        # The anchor's offset should be the level, and itself rises with the level by `weight`.
        nudge, level = _NUDGE * (parameters.deviation or 1.0), 0.0
        nudged, offset = self._offset_at(nudge), self._offset_at(level)
        weight = max((nudged - offset) / nudge, 1e-9)
        passed = min(1.0, (1 - 1 / _MOST_LEVERAGE) / weight)
        for _ in range(_ROUNDS):
            level = passed * (offset - weight * level) / (1 - passed * weight)
            offset = self._offset_at(level)

    def _past_seasons(self) -> tuple[Array, Mask]:
        """Returns the season at each recent time, and whether it is the anchor's."""
        times, calendar, parameters = self._recent.times, self._recent.calendar, self._parameters
        seasons = self._periods.law(times, self._anchor)[0].middle
        days = np.array([f"{calendar.clock_at(each):%Y-%m-%d}" for each in times.tolist()])
        expired = [
            each
            for each in parameters.forwards or []
            if days[0] <= each.to < days[-1] and each.days >= _EXPIRED_DAYS
        ]
        if not expired:
            return seasons, np.ones(len(times), bool)
        assert calendar.valuation is not None
        first = date.fromisoformat(min(each.first for each in expired))
        before = Calendar(datetime.combine(first, time(), calendar.valuation.tzinfo))
        curve = QuotedCurve(expired, parameters.pattern, not parameters.positive, before)
        if parameters.positive and np.nanmin(curve.means) <= 0:
            return seasons, np.ones(len(times), bool)
        own = days <= max(each.to for each in expired)
        periods = Periods(parameters, curve, self._periods.hourly)
        seasons[own] = periods.law(times[own] - calendar.midnight(first))[0].middle
        return seasons, ~own

    def _offset_at(self, level: float) -> float:
        """Learns from the recent prices at this level. Returns the offset that the anchor needs."""
        self._learn(self._past + level * self._shared)
        self._offsets = dict[tuple[int, float], tuple[float, float]]()
        self._surprises = dict[float, float]()  # by the last time of each short period
        for owner in self._short:
            times, offset = self._periods.steps(owner)[0], self._solved(owner)[0]
            own, usual = (self._periods.law(times, at)[0].middle for at in (owner, self._anchor))
            self._surprises[float(times[-1])] = offset + float((own - usual).mean()) - level
        return self._solved(self._anchor)[0]

    def _law(self, times: Array) -> FactorLaw:
        """Returns the factor's law, without the offsets of the times' own periods."""
        ahead = self._ahead(times)
        middle = ahead.middle + self._periods.law(times)[0].middle
        if self._surprises:
            ends, sizes = np.array(list(self._surprises.items())).T
            owners = self._periods.curve.owners
            later = (times > ends[:, None]) & (owners(times) != owners(ends)[:, None])
            middle += sizes @ (self.memory.regression(ends, times) * later)
        return ahead._replace(middle=middle)

    def _solved(self, owner: int, shift: float = 0.0) -> tuple[float, float]:
        """Returns the offset that raises a period's mean by `shift`, and the link's mean slope."""
        if (owner, shift) not in self._offsets:
            times, mean = self._periods.steps(owner)
            law = self._law(times)
            self._offsets[owner, shift] = law.offset_for(self._long_run.link, mean + shift)
        return self._offsets[owner, shift]

    def expected(self, times: Array, shift: float) -> tuple[Array, Array]:
        """Returns E[S_t] with every quote raised by `shift`, and its derivative in that.

        The shape within a period is held: in proportion, in money under a sinh, and in the factor
        under a link.
        """
        curve, parameters = self._periods.curve, self._parameters
        owners, places = np.unique(curve.owners(times), return_inverse=True)
        solved = [self._solved(each, shift if parameters.link else 0.0) for each in owners.tolist()]
        offsets, usual = np.array(solved)[places].T
        means, slopes = self._law(times).means(self._long_run.link, offsets)
        if parameters.link:
            return means, slopes / usual
        slopes = means / curve.means[owners][places] if parameters.positive else np.ones(len(times))
        return means + shift * slopes, slopes

    def near_slopes(self, times: Array, step: float) -> Iterator[tuple[int, Array]]:
        """Yields each quote that bears on the level or on a surprise, with ∂E[S_t]/∂quote.

        The recent prices are held. Any other quote moves its own days alone, and keeps their shape.
        """
        parameters, curve, hourly = self._parameters, self._periods.curve, self._periods.hourly
        firsts = [self._periods.steps(each)[0][0] for each in (*self._short, self._anchor)]
        base = self.expected(times, 0.0)[0]
        for at in np.flatnonzero(curve.slopes(np.array(firsts)).any(1)).tolist():
            quotes = list(parameters.forwards or [])
            quotes[at] = quotes[at].model_copy(update={"value": quotes[at].value + step})
            moved = QuotedCurve(quotes, parameters.pattern, not parameters.positive, curve.calendar)
            periods = Periods(parameters, moved, hourly)
            outlook = QuotedOutlook(parameters, self._recent, periods, self.memory)
            yield at, (outlook.expected(times, 0.0)[0] - base) / step
