"""Discount factors and forwards at the expiries, and the curves that give them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from roughstop.arrays import Array
from roughstop.market.calendar import Calendar
from roughstop.market.curves import Curve, forward_rates
from roughstop.market.market import Cash, Market, cash_before, read_curve
from roughstop.schema.calibration import CalibrationRequest
from roughstop.schema.curves import ZeroRates

_MOST_RATE = 0.99  # that a request may hold
_STEPS = 6


@dataclass(frozen=True)
class Carry:
    """`rates` and `yields` are zero rates to each of `years`. A `held` curve came with the request.

    `dividends` lists those that each expiry sees.
    """

    spot: float
    years: Array
    rates: Array
    yields: Array
    held_rate: Curve | None
    held_yield: Curve | None
    dividends: list[tuple[Cash, ...]]
    calendar: Calendar

    @classmethod
    def given(cls, request: CalibrationRequest, calendar: Calendar, years: Array) -> Self:
        """With 0 for whatever is still to be implied."""

        def held(zeros: ZeroRates | None) -> Curve | None:
            return None if zeros is None else forward_rates(read_curve(zeros, calendar))

        curves = held(request.rate), held(request.model.dividend_yield)
        rates, yields = (
            np.cumsum(each.integrals(np.append(0.0, years))) / years if each else 0 * years
            for each in curves
        )
        dividends = [cash_before(each, request.model.dividends, calendar) for each in years]
        return cls(request.model.spot, years, rates, yields, *curves, dividends, calendar)

    @cached_property
    def _curves(self) -> tuple[Curve, Curve]:
        rate, yield_ = (
            held or forward_rates(Curve(tuple(self.years.tolist()), tuple(zeros.tolist())))
            for held, zeros in ((self.held_rate, self.rates), (self.held_yield, self.yields))
        )
        return rate, yield_

    def market(self, expiry: int) -> Market:
        return Market(*self._curves, self.dividends[expiry], self.calendar)

    @property
    def discounts(self) -> Array:
        return np.asarray(np.exp(-self.rates * self.years))

    @cached_property
    def net_spots(self) -> Array:
        """The spot less what each expiry's dividends are worth today."""
        times = np.unique([0.0, *(cash.time for each in self.dividends for cash in each)])
        if not any(self.dividends):
            return np.full(len(self.years), self.spot)
        rate, yield_ = (each.integrals(np.append(times, times[-1] + 1)) for each in self._curves)
        worth = dict(zip(times, np.exp(np.append(0.0, np.cumsum(yield_ - rate))), strict=False))
        paid = [sum(amount * worth[time] for time, amount in each) for each in self.dividends]
        return np.asarray(self.spot - np.array(paid))

    @cached_property
    def forwards(self) -> Array:
        net = self.net_spots.clip(min=1e-6 * self.spot)
        return np.asarray(net * np.exp((self.rates - self.yields) * self.years))

    def with_rates(self, rates: Array) -> Self:
        return replace(self, rates=rates.clip(-_MOST_RATE, _MOST_RATE))

    def with_forwards(self, forwards: Array) -> Self:
        """The yield gives way, or the rate if the yield is held. At a NaN it is interpolated."""
        known, found = np.isfinite(forwards), self
        if not known.any() or (self.held_rate and self.held_yield):
            return self
        name, sign = ("rates", 1) if self.held_yield else ("yields", -1)
        years = self.years[known]
        for _ in range(_STEPS if any(self.dividends) else 1):
            gaps = np.log(forwards / found.forwards)[known] / years
            zeros = (getattr(found, name)[known] + sign * gaps).clip(-_MOST_RATE, _MOST_RATE)
            between = np.interp(self.years, years, zeros * years) / self.years.clip(*years[[0, -1]])
            found = replace(found, **{name: between})
        return found
