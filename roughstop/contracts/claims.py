"""Discounted payoffs Y_j, in units that suit float32: money = offset + unit·Y."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from torch import Tensor

from roughstop.contracts.terms import Payoff, Polynomials, Vanilla
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths


class Claim(ABC):
    """What the holder gets by stopping, for one strike."""

    offset = 0.0
    growth: int  # the power of the underlying with which the payoff grows

    def __init__(self, terms: Payoff, frame: Frame, market: Market, unit: float) -> None:
        self.terms, self.strike, self.unit = terms, terms.strike, unit
        self.grid, self.units = frame.grid, frame.units
        self.discount = market.discount(self.grid.times)  # at every point
        self._date_discount = frame.tensor(self.discount[self.grid.on_dates, None])

    @abstractmethod
    def immediate(self, date: int, underlying: Tensor) -> Tensor:
        """The part of Y_date that depends on the underlying at that date."""

    @abstractmethod
    def payoff(self, paths: Paths) -> Tensor:
        """Y, [dates + 1, paths]."""

    @abstractmethod
    def slope(self, paths: Paths, tangent: Tensor) -> Tensor:
        """The derivative in the spot of the payoff in money, [dates + 1, paths]."""

    @abstractmethod
    def today(self) -> float:
        """The payoff at the spot, in money and free of float32 rounding."""

    @property
    def never_early(self) -> bool:
        """Whether `worth_stopping` rules out every date before maturity, on any path."""
        return False

    def accrued(self, paths: Paths) -> Tensor | None:
        """Y less its `immediate` part, or None if nothing accrues."""
        return None

    def worth_stopping(self, paths: Paths) -> Tensor:
        """False where waiting is provably at least as good, [dates + 1, paths]."""
        return torch.ones_like(paths.on_dates, dtype=torch.bool)


class Option(Claim):
    """A call (sign 1) or a put (sign −1), struck at `level` in the model's units."""

    def __init__(self, terms: Vanilla, frame: Frame, market: Market) -> None:
        super().__init__(terms, frame, market, frame.units.scale)
        self.sign, self.growth, grid = terms.sign, int(terms.sign > 0), frame.grid
        self.level = (terms.strike - self.units.origin) / self.units.scale
        self._interest = -float(np.expm1(-market.rate * grid.times[grid.stride]))
        # For a share, 1 − E[e^(−rΔ)·S_(j+1) | past]/S_j, or a bound in favour of stopping.
        self._carry = None
        if market.dividend_yield is not None:
            kept = -math.expm1(-market.dividend_yield * grid.times[grid.stride])
            carry = np.full((grid.dates + 1, 1), kept)
            if self.sign > 0:  # a cash dividend only helps a put that waits
                carry[[point // grid.stride for point in market.drops(grid)]] = 1.0
            self._carry = frame.tensor(carry)

    def immediate(self, date: int, underlying: Tensor) -> Tensor:
        weight = self.sign * float(self.discount[self.grid.point(date)])
        return (underlying - self.level).mul_(weight).relu_()

    def payoff(self, paths: Paths) -> Tensor:
        return (paths.on_dates - self.level).mul_(self.sign * self._date_discount).relu_()

    def slope(self, paths: Paths, tangent: Tensor) -> Tensor:
        in_the_money = self.payoff(paths).sign_()
        return in_the_money.mul_(tangent[self.grid.on_dates]).mul_(self.sign * self._date_discount)

    def today(self) -> float:
        assert self.strike is not None
        assert self.units.spot is not None
        return max(self.sign * (self.units.spot - self.strike), 0.0)

    @property
    def never_early(self) -> bool:
        carry = self._carry
        if carry is None:
            return False
        return bool((self.sign * carry <= 0).all()) and self.sign * self.level * self._interest >= 0

    def worth_stopping(self, paths: Paths) -> Tensor:
        # Waiting one date is worth at least zero, and by Jensen's inequality at least the
        # discounted payoff of the next date's forward.
        worth = self.sign * (paths.on_dates - self.level)
        if (carry := self._carry) is not None:
            gain = paths.on_dates * carry - self.level * self._interest
            worth = torch.minimum(worth, self.sign * gain)
        allowed = worth > 0
        allowed[-1] = True
        return allowed


class PolynomialClaim(Claim):
    """e^(−rt)·G(X_t) + ∫e^(−rs)·L(X_s)ds, by the trapezoid rule on the simulated points.

    `terminal` and `running` are G and L, less their values today, as polynomials in the move
    since today. Those values make up `drift`. Both are found in float64, so that in float32 a
    large level cannot swamp small moves.
    """

    def __init__(self, terms: Polynomials, frame: Frame, market: Market) -> None:
        units, maturity = frame.units, frame.grid.maturity
        in_money = Polynomial([units.origin + units.scale * units.start, units.scale * units.move])
        G, L = (
            Polynomial(each or [0.0])(in_money).coef for each in (terms.terminal, terms.running)
        )
        size = float(np.abs(G[1:]).sum() + maturity * np.abs(L[1:]).sum())
        super().__init__(terms, frame, market, size or float(abs(G[0]) + abs(L[0])) or 1.0)
        self.offset = float(G[0])
        self.terminal = np.append(0.0, G[1:]) / self.unit
        self.running = np.append(0.0, L[1:]) / self.unit
        self.growth = max(len(G), len(L)) - 1
        self.step = maturity / self.grid.steps
        annuity = self.step * (np.cumsum(self.discount) - (self.discount + 1) / 2)
        self.drift = (G[0] * (self.discount - 1) + L[0] * annuity) / self.unit
        self._date_drift = frame.tensor(self.drift[self.grid.on_dates, None])
        self._point_discount = frame.tensor(self.discount[:, None])
        # The last half period of the integral moves with the underlying at its end.
        half_period = self.step * self.grid.stride / 2
        self._immediate = (Polynomial(self.terminal) + half_period * Polynomial(self.running)).coef

    def in_underlying(self, coefficients: NDArray[Any]) -> NDArray[Any]:
        """A polynomial in the move, as one in the underlying."""
        move = Polynomial([-self.units.start, 1.0]) / self.units.move
        return Polynomial(coefficients)(move).coef

    def immediate(self, date: int, underlying: Tensor) -> Tensor:
        point = self.grid.point(date)
        coefficients = self._immediate * self.discount[point]
        coefficients[0] += self.drift[point]
        return self._horner(coefficients, underlying)

    def payoff(self, paths: Paths) -> Tensor:
        payoff = (
            self._horner(self.terminal, paths.on_dates) * self._date_discount + self._date_drift
        )
        if self.running.any():
            payoff += self._integral(self._horner(self.running, paths.underlying))
        return payoff

    def slope(self, paths: Paths, tangent: Tensor) -> Tensor:
        G, L = (Polynomial(each).deriv().coef for each in (self.terminal, self.running))
        slope = self._horner(G, paths.on_dates) * tangent[self.grid.on_dates] * self._date_discount
        if self.running.any():
            slope += self._integral(self._horner(L, paths.underlying) * tangent)
        return slope * (self.unit / (self.units.scale * self.units.move))

    def accrued(self, paths: Paths) -> Tensor | None:
        if not self.running.any():
            return None
        immediate = self._horner(self._immediate, paths.on_dates) * self._date_discount
        return self.payoff(paths) - immediate - self._date_drift

    def today(self) -> float:
        return self.offset

    def _integral(self, rate: Tensor) -> Tensor:
        flow = rate * self._point_discount
        return (self.step * (flow.cumsum(0) - (flow + flow[0]) / 2))[self.grid.on_dates]

    def _horner(self, coefficients: NDArray[Any], underlying: Tensor) -> Tensor:
        move = (underlying - self.units.start).div_(self.units.move)
        value = torch.full_like(move, float(coefficients[-1]))
        for coefficient in coefficients[-2::-1]:
            value.mul_(move).add_(float(coefficient))
        return value


def make_claim(terms: Payoff, frame: Frame, market: Market) -> Claim:
    """The payoff as it is read off paths in this frame."""
    if isinstance(terms, Vanilla):
        return Option(terms, frame, market)
    return PolynomialClaim(terms, frame, market)
