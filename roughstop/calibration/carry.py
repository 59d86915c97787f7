"""The cost of carry: rates, yields and cash dividends, and the forwards that they give."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from roughstop.arrays import Array
from roughstop.market.calendar import Calendar
from roughstop.market.curves import Curve, forward_rates
from roughstop.market.market import Cash, Market, cash_before, read_curve
from roughstop.schema.calibration import CalibrationRequest

_MOST_RATE = 0.99  # within what a request to price accepts
_ITERATIONS = 6  # of `with_forwards`, since the worth of cash dividends moves with the curves


@dataclass(frozen=True)
class Carry:
    """The spot, and what carries it to each expiry. Arrays and lists are [expiries].

    rates, yields: continuously compounded zero rates to each of `years`.
    held_rate, held_yield: the forward rates of a curve that the request gave, or None.
    dividends: those before each expiry.
    future: whether the spot is a future's price, whose yields are the rates.
    """

    spot: float
    years: Array
    rates: Array
    yields: Array
    held_rate: Curve | None
    held_yield: Curve | None
    dividends: list[tuple[Cash, ...]]
    calendar: Calendar
    future: bool

    @classmethod
    def given(cls, request: CalibrationRequest, calendar: Calendar, years: Array) -> Self:
        """Returns the request's own carry, with 0 for a rate or yield that is to be implied."""
        held_rate, held_yield = held = [
            None if zeros is None else forward_rates(read_curve(zeros, calendar))
            for zeros in (request.rate, request.model.dividend_yield)
        ]
        rates, yields = (
            np.cumsum(each.integrals(np.append(0.0, years))) / years if each else 0 * years
            for each in held
        )
        cash = [cash_before(each, request.model.dividends, calendar) for each in years]
        spot, future = request.model.spot, request.model.future
        yields = rates if future else yields
        return cls(
            spot,
            years,
            rates,
            yields,
            held_rate,
            None if future else held_yield,
            cash,
            calendar,
            future,
        )

    @property
    def holds_forwards(self) -> bool:
        """Whether the request leaves the quotes no say in the forwards."""
        return self.future or bool(self.held_rate and self.held_yield)

    @cached_property
    def _curves(self) -> tuple[Curve, Curve]:
        """The rate and the yield as curves of forward rates."""
        rate, yield_ = (
            held or forward_rates(Curve(tuple(self.years.tolist()), tuple(zeros.tolist())))
            for held, zeros in ((self.held_rate, self.rates), (self.held_yield, self.yields))
        )
        return rate, rate if self.future else yield_

    def market(self, expiry: int) -> Market:
        """Returns the market in which to simulate up to the expiry with this index."""
        return Market(*self._curves, self.dividends[expiry], self.calendar, future=self.future)

    @property
    def discounts(self) -> Array:
        return np.asarray(np.exp(-self.rates * self.years))

    @cached_property
    def net_spots(self) -> Array:
        """spot − Σ D_i·exp(−∫(rate − yield)dt), over the dividends D_i before each expiry.

        A proportional dividend takes its fraction of what is left by then.
        """
        if not any(self.dividends):
            return np.full(len(self.years), self.spot)
        times = np.unique([0.0, *(cash.time for each in self.dividends for cash in each)])
        rate, yield_ = (each.integrals(np.append(times, times[-1] + 1)) for each in self._curves)
        worth = dict(zip(times, np.exp(np.append(0.0, np.cumsum(yield_ - rate))), strict=False))

        def after(left: float, paid: Cash) -> float:
            return float((left - paid.amount * worth[paid.time]) * (1 - paid.fraction))

        return np.array([reduce(after, each, self.spot) for each in self.dividends])

    @cached_property
    def forwards(self) -> Array:
        """net spot·exp((rate − yield)·years)."""
        net = self.net_spots.clip(min=1e-6 * self.spot)
        return np.asarray(net * np.exp((self.rates - self.yields) * self.years))

    def with_rates(self, rates: Array) -> Self:
        rates = rates.clip(-_MOST_RATE, _MOST_RATE)
        return replace(self, rates=rates, yields=rates if self.future else self.yields)

    def with_forwards(self, forwards: Array) -> Self:
        """Returns the carry whose yields give `forwards`; or whose rates do, if the yield is held.

        Where a forward is NaN, zero rate·years is interpolated linearly between the other expiries,
        and the zero rate is flat beyond them. If both curves are held, nothing changes.
        """
        known, carry = np.isfinite(forwards), self
        if not known.any() or self.holds_forwards:
            return self
        name, sign = ("rates", 1) if self.held_yield else ("yields", -1)
        years = self.years[known]
        for _ in range(_ITERATIONS if any(self.dividends) else 1):
            gaps = np.log(forwards / carry.forwards)[known] / years
            zeros = (getattr(carry, name)[known] + sign * gaps).clip(-_MOST_RATE, _MOST_RATE)
            between = np.interp(self.years, years, zeros * years) / self.years.clip(*years[[0, -1]])
            carry = replace(carry, **{name: between})
        return carry
