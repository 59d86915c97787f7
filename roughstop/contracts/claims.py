"""Discounted payoffs Y_j, in units that suit float32: money = offset + unit·Y."""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

from roughstop.contracts.terms import Exercise, Payoff
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths


class Claim(ABC):
    """What the holder gets by stopping, for one strike."""

    offset = 0.0
    least, most = -math.inf, math.inf  # that it can be worth
    between_dates = False  # whether the holder may gain by stopping between the grid's dates
    growth: int  # the power of the underlying with which the payoff grows

    def __init__(
        self, terms: Payoff, exercise: Exercise, frame: Frame, market: Market, unit: float
    ) -> None:
        self.terms, self.exercise, self.strike, self.unit = terms, exercise, terms.strike, unit
        self.grid, self.units = frame.grid, frame.units
        self.discount = market.discount(self.grid.times)  # at every point
        self._date_discount = frame.tensor(self.discount[self.grid.on_dates, None])

    @abstractmethod
    def immediate(self, stage: int, underlying: Tensor) -> Tensor:
        """The part of the payoff at a stage that depends on the underlying there."""

    @abstractmethod
    def payoff(self, paths: Paths) -> Tensor:
        """Y, [dates + 1, paths]."""

    @abstractmethod
    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        """[points, paths]: the derivative of the payoff in the underlying at each point.

        Both are in money. `stops` [dates + 1, paths] is the chance of stopping on each date.
        """

    @abstractmethod
    def today(self, spot: float) -> tuple[float, float, float]:
        """The payoff at a spot and its first two derivatives, in money and in float64."""

    def now(self) -> float:
        """Y today at the spot, in float64; −∞ if the holder may not stop today, or spots differ."""
        if not self.exercise.today or self.units.spot is None:
            return -math.inf
        return (self.today(self.units.spot)[0] - self.offset) / self.unit

    @property
    def never_early(self) -> bool:
        """Whether `worth_stopping` rules out every date between today and maturity, on any path."""
        return self.grid.dates == 1

    def accrued(self, paths: Paths) -> Tensor | None:
        """The payoff less its `immediate` part, [stages + 1, paths]; None if nothing accrues."""
        return None

    def worth_stopping(self, paths: Paths) -> Tensor:
        """False where stopping is not allowed, or waiting is provably at least as good."""
        allowed = torch.ones_like(paths.on_dates, dtype=torch.bool)
        allowed[0] = self.exercise.today
        return allowed

    def dual_payoff(self, paths: Paths, payoff: Tensor, worth_stopping: Tensor) -> Tensor:
        """What the dual bound maximises over the dates; −∞ on those that it may skip."""
        return payoff.masked_fill(~worth_stopping, -torch.inf)
