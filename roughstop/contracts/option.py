"""Puts and calls."""

import math

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.contracts.terms import Exercise, Vanilla
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths


class Option(Claim):
    """A call (sign 1) or a put (sign −1), struck at `level` in the model's units."""

    least = 0.0

    def __init__(self, terms: Vanilla, exercise: Exercise, frame: Frame, market: Market) -> None:
        super().__init__(terms, exercise, frame, market, frame.units.scale)
        self.sign, self.growth = terms.sign, int(terms.sign > 0)
        self.level = (terms.strike - self.units.origin) / self.units.scale
        self._strike, self._never_early = terms.strike, self.grid.dates == 1
        # The stages just before a call loses a dividend.
        drops = list(market.drops(self.grid)) if self.sign > 0 else []
        self.eves = np.searchsorted(self.grid.stage_points, drops)
        self._gain: Tensor | None = None
        self._carry: Tensor | None = None
        self.first_carry = 0.0  # `carry` on the first date, if the spot has not moved
        self.on_a_share = market.dividend_yield is not None
        if self.on_a_share:
            self.most = self.level * float(self.discount.max()) if self.sign < 0 else math.inf
            self._bound_waiting(frame, market)

    def _bound_waiting(self, frame: Frame, market: Market) -> None:
        """For a share, two bounds on what a period's wait costs, each as a·S + b by date.

        `_gain` is for the period after a date, by Jensen's inequality. `_carry` is for an American
        holder who would have stopped at any time in the period before it.
        """
        assert market.dividend_yield is not None
        grid, times = self.grid, self.grid.times[self.grid.on_dates]
        kept = -np.expm1(-market.dividend_yield.integrals(times))
        interest = -np.expm1(-market.rate.integrals(times))
        if self.sign > 0:  # a cash dividend only helps a put that waits
            kept[np.searchsorted(grid.date_points, list(market.drops(grid)), "right") - 1] = 1.0
        gain = self.sign * np.stack([kept, -self.level * interest])
        self._never_early |= bool((gain[:, 1:] <= 0).all())
        self._gain = frame.tensor(np.pad(gain, [(0, 0), (0, 1)])[:, :, None])
        earned, paid = (market.rate, market.dividend_yield)[:: -self.sign]
        most = np.expm1(earned.extremes(times)[1] * np.diff(times))
        least = paid.extremes(times)[0] * np.diff(times)
        a, b = (most, -least) if self.sign > 0 else (-least, most)
        if max(a.max(), b.max()) > 0:
            self.between_dates = self.exercise.american
            carry = np.pad(np.stack([a, self.level * b]), [(0, 0), (1, 0)])
            self.first_carry = max(float(carry[:, 1].sum()), 0.0)
            self._carry = frame.tensor(carry[:, :, None])

    def immediate(self, stage: int, underlying: Tensor) -> Tensor:
        weight = self.sign * float(self.discount[self.grid.stage_points[stage]])
        return (underlying - self.level).mul_(weight).relu_()

    def payoff(self, paths: Paths) -> Tensor:
        return (paths.on_dates - self.level).mul_(self.sign * self._date_discount).relu_()

    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        found = torch.zeros_like(paths.underlying)
        in_the_money = self.payoff(paths).sign_()
        found[self.grid.on_dates] = in_the_money.mul_(stops).mul_(self.sign * self._date_discount)
        return found

    def today(self, spot: float) -> tuple[float, float, float]:
        value = max(self.sign * (spot - self._strike), 0.0)
        return value, self.sign * float(value > 0), 0.0

    @property
    def never_early(self) -> bool:
        return self._never_early and not self.between_dates

    def carry(self, paths: Paths) -> Tensor:
        """The most that stopping since the last date could have saved, [dates + 1, paths].

        A share's discounted forward is a martingale, so a put stopped at s is worth at most
        (K·e^∫r − S·e^∫q)⁺ paid on the next date, with both integrals from s to that date.
        """
        if self._carry is None:
            return torch.zeros_like(paths.on_dates)
        carry = torch.addcmul(self._carry[1], paths.on_dates, self._carry[0])
        return carry.relu_().mul_(self._date_discount)

    def worth_stopping(self, paths: Paths) -> Tensor:
        # Waiting one date is worth at least zero, and by Jensen's inequality at least the
        # discounted payoff of the next date's forward.
        allowed = self.sign * (paths.on_dates - self.level) > 0
        if self._gain is not None:
            allowed &= torch.addcmul(self._gain[1], paths.on_dates, self._gain[0]) > 0
        allowed[0] &= self.exercise.today
        allowed[-1] = True
        return allowed

    def dual_payoff(self, paths: Paths, payoff: Tensor, worth_stopping: Tensor) -> Tensor:
        """Under American exercise, each date pays what stopping since the last one could have."""
        if self.between_dates:
            carry = self.carry(paths)
            payoff = torch.addcmul(
                carry, paths.on_dates - self.level, self.sign * self._date_discount
            )
            payoff.relu_()
            worth_stopping = worth_stopping | (torch.minimum(carry, payoff) > 0)
        return super().dual_payoff(paths, payoff, worth_stopping)
