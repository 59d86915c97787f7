"""Expected prices within quoted periods, whose shape is given in the factor and not in money."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from roughstop.arrays import Array
from roughstop.market.calendar import Calendar
from roughstop.market.forwards import QuotedCurve
from roughstop.models.power.links import Link, link_of
from roughstop.schema.power import RoughElectricity


class FactorLaw(NamedTuple):
    """The factor m + X at some times: m, log E e^X and log E e^(−X), each [times]."""

    middle: Array
    log_up: Array
    log_down: Array

    def means(self, link: Link, offset: Array | float = 0.0) -> tuple[Array, Array]:
        """Returns the mean prices with `offset` added to m, and their derivatives in it."""
        return link.mean(self.middle + offset, self.log_up, self.log_down)

    def offset_for(self, link: Link, mean: float) -> tuple[float, float]:
        """Returns the one offset that gives all the times together this mean, and its slope.

        That is the mean price's derivative in the offset. The offset lies between the least and
        the greatest of those that would give the mean to each time alone.
        """
        each = link.season(np.full(len(self.middle), mean), *self[1:])[0] - self.middle
        offset = each[0]
        if np.ptp(each) >= 1e-12:
            ends = each.min() - 1e-6, each.max() + 1e-6
            offset = brentq(lambda c: self.means(link, c)[0].mean() - mean, *ends, xtol=1e-13)
        return float(offset), float(self.means(link, offset)[1].mean())


class LongRun:
    """The model's stationary law, around any mean prices, with the link for prices in money."""

    def __init__(self, parameters: RoughElectricity) -> None:
        self.link, self._parameters = link_of(parameters, 1.0, parameters.spot), parameters

    def log_moments(self, variances: Array, years: Array) -> tuple[Array, Array]:
        """Returns log E e^X and log E e^(−X), for a normal plus the spikes of so many years."""
        spikes, half = self._parameters.spikes, variances / 2
        if not spikes:
            return half, half
        up, down = ([spikes.log_moment(sign, t) for t in years.tolist()] for sign in (1, -1))
        return half + up, half + down

    def around(self, means: Array) -> FactorLaw:
        """Returns the stationary law of the factor under which the prices have these means."""
        distinct, places = np.unique(means, return_inverse=True)
        ones = np.ones(len(distinct))
        moments = self.log_moments(self._parameters.sigma**2 * ones, np.inf * ones)
        middle = self.link.season(distinct, *moments)[0]
        return FactorLaw(*(each[places] for each in (middle, *moments)))

    def patterned(self, calendar: Calendar, times: Array, smooth: bool = False) -> FactorLaw:
        """Returns the law around the pattern's prices, whose week and months add up in the factor.

        If `smooth`, its `months` are interpolated between their middles.
        """
        pattern, clocks = self._parameters.pattern, list(map(calendar.clock_at, times.tolist()))
        assert pattern is not None
        steps = list(map(pattern.step_of, clocks))
        if pattern.monthly_weeks:
            weeks = np.array(pattern.monthly_weeks)
            return self.around(weeks[[at.month - 1 for at in clocks], steps])
        law = self.around(np.array(pattern.week)[steps])
        if not pattern.months:
            return law
        *months, usual = self.around(np.append(pattern.months, np.mean(pattern.months))).middle
        places = [12 * at.timetuple().tm_yday / 366 + 0.5 if smooth else at.month for at in clocks]
        season = np.interp(places, np.arange(1, 13), months, period=12) - usual
        return law._replace(middle=law.middle + season)


class Periods:
    """The law of the factor under forward quotes, with one offset for each quote's own days.

    A time's owner is the number of the quote that sets its price, as `QuotedCurve.owners` gives it.
    The offset gives those days the mean that they have on the `curve`. Here the factor is in its
    long-run law, and `hourly` says whether a period's mean is over its hours or its days.
    """

    def __init__(self, parameters: RoughElectricity, curve: QuotedCurve, hourly: bool) -> None:
        self.curve, self.long_run, self.hourly = curve, LongRun(parameters), hourly
        self._in_factor = bool(parameters.link and parameters.pattern)
        self._offsets: dict[tuple[int, float], tuple[float, float]] = {}

    def _unmoved(self, times: Array, owner: int | None) -> FactorLaw:
        """Returns the law without offsets. Under a link it has the pattern's own prices."""
        if self._in_factor:
            return self.long_run.patterned(self.curve.calendar, times)
        return self.long_run.around(self.curve.at(times, owner=owner))

    def steps(self, owner: int) -> tuple[Array, float]:
        """Returns the times of a quote's own steps, and the curve's mean over them."""
        times = self.curve.own_steps(owner, self.hourly)
        return times, float(self.curve.at(times).mean())

    def law(
        self, times: Array, owner: int | None = None, shift: float = 0.0
    ) -> tuple[FactorLaw, Array]:
        """Returns the law, and for each time the mean slope of the link over its period.

        With an `owner`, all the times are at the level of that quote. `shift` raises every mean.
        """
        own = self.curve.owners(times) if owner is None else np.full(len(times), owner)
        owners, places = np.unique(own, return_inverse=True)
        solved = np.array([self._solved(each, shift) for each in owners.tolist()])
        offsets, slopes = solved[places].T
        law = self._unmoved(times, owner)
        return law._replace(middle=law.middle + offsets), slopes

    def _solved(self, owner: int, shift: float) -> tuple[float, float]:
        """Returns the offset that raises a period's mean by `shift`, and the link's mean slope."""
        if (owner, shift) not in self._offsets:
            times, mean = self.steps(owner)
            law = self._unmoved(times, owner)
            self._offsets[owner, shift] = law.offset_for(self.long_run.link, mean + shift)
        return self._offsets[owner, shift]

    def expected(self, times: Array, shift: float) -> tuple[Array, Array]:
        """Returns E[S_t] with every quote raised by `shift`, and its derivative in that."""
        law, usual = self.law(times, shift=shift)
        means, slopes = law.means(self.long_run.link)
        return means, slopes / usual
