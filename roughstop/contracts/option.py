"""Puts and calls."""

from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.claims import AT_ZERO, Claim
from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths


class Option(Claim):
    """Calls (sign 1) or puts (sign −1): Y_j = e^(−∫r)·(sign·(X_j − K))⁺."""

    least = 0.0

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        self.unit, self.sign = frame.units.scale, contract.kind.sign
        self.growth = int(self.sign > 0)
        self._never_early = self.grid.dates == 1
        # A call may be exercised just before each dividend.
        drops = list(market.drops(self.grid)) if self.sign > 0 else []
        self.cum_dividend_stages = np.searchsorted(self.grid.stage_points, drops)
        self._gain: Tensor | None = None
        self._carry: Tensor | None = None
        self._first_carry = np.zeros(2)
        self.on_a_share = market.dividend_yield is not None
        if self.on_a_share:
            self._bound_waiting(market)

    def _bound_waiting(self, market: Market) -> None:
        """Sets up two bounds a·S + b·K on what waiting for one period costs, for a share.

        `_gain` holds for the period after each date. By Jensen's inequality, waiting is worth at
        least the discounted payoff of the forward, so exercise gains at most

            sign·(S·(1 − e^(−∫q)) − K·(1 − e^(−∫r))).

        `_carry` holds for the period before each date; see `carry_at`.
        """
        assert market.dividend_yield is not None
        grid, times = self.grid, self.grid.times[self.grid.on_dates]
        dividends = -np.expm1(-market.dividend_yield.integrals(times))
        interest = -np.expm1(-market.rate.integrals(times))
        if self.sign > 0:  # a cash dividend only helps a put that waits
            paying = np.searchsorted(grid.date_points, list(market.drops(grid)), "right") - 1
            dividends[paying] = 1.0
        gain, none = self.sign * np.stack([dividends, -interest]), np.zeros((2, 1))
        self._never_early |= bool((gain[:, 1:] <= 0).all())
        self._gain = self.frame.tensor(np.hstack([gain, none])[:, :, None, None])
        earned, paid = (market.rate, market.dividend_yield)[:: -self.sign]
        most = np.expm1(earned.extremes(times)[1] * np.diff(times))
        least = paid.extremes(times)[0] * np.diff(times)
        a, b = (most, -least) if self.sign > 0 else (-least, most)
        if max(a.max(), b.max()) > 0:
            self.between_dates = self.exercise.american
            carry = np.hstack([none, np.stack([a, b])])
            self._first_carry = carry[:, 1]
            self._carry = self.frame.tensor(carry[:, :, None, None])

    @property
    def scaled_strikes(self) -> Array:
        """[rows], the strikes in the model's units."""
        strikes = np.array([each.strike for each in self.terms], dtype=np.float64)
        return (strikes - self.units.origin) / self.units.scale

    @property
    def scaled_strike(self) -> float:
        strike = self.terms[0].strike
        assert strike is not None
        return float((strike - self.units.origin) / self.units.scale)

    @property
    def first_carry(self) -> float:
        """`carry_at` the first date after today, if the spot has not moved."""
        return max(float(self._first_carry @ [1.0, self.scaled_strike]), 0.0)

    @cached_property
    def axis(self) -> Tensor:
        return self.frame.strike_axis(torch.tensor(self.scaled_strikes, device=self.frame.device))

    @cached_property
    def most(self) -> Tensor:
        capped = self.on_a_share and self.sign < 0
        return self.axis[2] * (float(self.discount.max()) if capped else np.inf)

    def struck_at_zero(self) -> Self:
        found = self.select([0])
        found.axis = self.frame.tensor(AT_ZERO)
        return found

    def _excess(self, underlying: Tensor) -> Tensor:
        return underlying - self.axis[3, :, None]

    def immediate(self, stage: int, underlying: Tensor) -> Tensor:
        return self._excess(underlying).mul_(self.as_ramp(stage, underlying)[1]).relu_()

    def as_ramp(self, stage: int, underlying: Tensor) -> tuple[Tensor, float]:
        return underlying, self.sign * float(self.discount[self.grid.stage_points[stage]])

    def payoff(self, paths: Paths) -> Tensor:
        return self._excess(paths.on_dates[:, None]).mul_(self.sign * self._date_discount).relu_()

    def payoff_at(self, paths: Paths, stop: Tensor) -> Tensor:
        weights = (self.sign * self._date_discount).take(stop)
        return self._excess(paths.on_dates.gather(0, stop)).mul_(weights).relu_()

    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        found = stops.new_zeros(len(paths.underlying), *stops.shape[1:])
        in_the_money = self.payoff(paths).sign_()
        found[self.grid.on_dates] = in_the_money.mul_(stops).mul_(self.sign * self._date_discount)
        return found

    def delta_at(self, paths: Paths, stop: Tensor) -> Tensor:
        assert paths.tangent is not None
        slopes = paths.tangent[self.grid.on_dates] * (self.sign * self._date_discount[:, 0])
        return self.payoff_at(paths, stop).sign_().mul_(slopes.gather(0, stop))

    def today(self, spot: float) -> tuple[float, float, float]:
        strike = self.terms[0].strike
        assert strike is not None
        value = max(self.sign * (spot - strike), 0.0)
        return value, self.sign * float(value > 0), 0.0

    @property
    def never_early(self) -> bool:
        return self._never_early and not self.between_dates

    def carry_at(self, paths: Paths, stop: Tensor) -> Tensor:
        """Returns the most that exercise in the period before `stop` adds, [rows, paths].

        A share's discounted forward is a martingale. So a put that is exercised at a time s is
        worth at most (K·e^∫r − S·e^∫q)⁺ paid on the next date, with both integrals from s to that
        date. The carry is the most by which that exceeds K − S. A call is the mirror image.
        """
        if self._carry is None:
            return torch.zeros_like(stop, dtype=torch.float32)
        a, b = (torch.take(each, stop) for each in self._carry * self._date_discount)
        return a.mul_(paths.on_dates.gather(0, stop)).add_(b.mul_(self.axis[3, :, None])).relu_()

    def stopping_margin(self, paths: Paths, dates: slice) -> Tensor:
        """The lesser of the payoff and `_gain`, since exercise needs both to be above 0."""
        underlying, strikes = paths.on_dates[dates, None], self.axis[3, :, None]
        margin = underlying - strikes if self.sign > 0 else strikes - underlying
        if self._gain is not None:
            margin.clamp_max_(underlying * self._gain[0, dates] + strikes * self._gain[1, dates])
        if not dates.start and not self.exercise.today:
            margin[0] = 0
        return margin

    def stopping_terms(self) -> Tensor:
        """Returns [3, dates + 1] for the kernel: the payoff's slope, and the a and b of `_gain`."""
        slope = self.sign * self._date_discount
        a, b = (slope, -slope) if self._gain is None else self._gain
        return torch.stack([slope, a, b]).flatten(1)

    def dual_payoff(self, paths: Paths) -> Tensor:
        """Under American exercise each date pays its carry too, so the dual bounds any time."""
        if not self.between_dates:
            return super().dual_payoff(paths)
        assert self._carry is not None
        underlying, (a, b) = paths.on_dates[:, None], self._carry * self._date_discount
        carry = (underlying * a + self.axis[3, :, None] * b).relu_()
        payoff = self._excess(underlying).mul_(self.sign * self._date_discount).add_(carry).relu_()
        margin = carry.clamp_max_(payoff).clamp_min_(self.stopping_margin(paths, slice(None)))
        margin[-1] = 1
        return payoff.masked_fill_(margin <= 0, -torch.inf)
