"""Discounted payoffs Y_j, in units that suit float32: money = offset + unit·Y."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from roughstop.contracts.terms import Exercise, Payoff
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths

AT_ZERO = ((0.0,), (0.0,), (1.0,), (0.0,))  # the `axis` of one row that has no strike, or one of 0


class Claim(ABC):
    """What the holder gets by stopping, for rows that differ in their strike alone.

    Rows are the last axis but one of every tensor. What gives a number speaks of the first row.
    """

    offset = 0.0
    least = -math.inf  # that it can be worth
    between_dates = False  # whether the holder may gain by stopping between the grid's dates
    growth: int  # the power of the underlying with which the payoff grows

    def __init__(
        self, terms: Sequence[Payoff], exercise: Exercise, frame: Frame, market: Market, unit: float
    ) -> None:
        self.terms, self.exercise, self.unit = list(terms), exercise, unit
        self.frame, self.grid, self.units = frame, frame.grid, frame.units
        self.discount = market.discount(self.grid.times)  # at every point
        self._date_discount = frame.tensor(self.discount[self.grid.on_dates, None, None])

    def __len__(self) -> int:
        return len(self.terms)

    def select(self, rows: Sequence[int]) -> Self:
        """Some of the rows. It costs no work on the device until one of its tensors is read."""
        found = copy.copy(self)
        found.terms = [self.terms[row] for row in rows]
        for name in ("axis", "most"):
            vars(found).pop(name, None)
        return found

    def rows(self) -> list[Self]:
        return [self.select([row]) for row in range(len(self))]

    @property
    def strike(self) -> float | None:
        return self.terms[0].strike

    @cached_property
    def axis(self) -> Tensor:
        """[4, rows]: the strikes as a value function reads them; see `Frame.strike_axis`."""
        return self.frame.tensor(AT_ZERO)

    @cached_property
    def most(self) -> Tensor:
        """[rows]: the most that it can be worth."""
        return torch.full_like(self.axis[0], math.inf)

    def struck_at_zero(self) -> Self:
        """One row, for an underlying that is measured from the strike, in the strike's scale."""
        return self

    @abstractmethod
    def immediate(self, stage: int, underlying: Tensor) -> Tensor:
        """The part of the payoff at a stage that depends on the underlying [1 or rows, paths]."""

    def as_ramp(self, stage: int, underlying: Tensor) -> tuple[Tensor, float]:
        """An argument and a slope: `immediate` is max(slope·(argument − level), `least`)."""
        return self.immediate(stage, underlying), 1.0

    @abstractmethod
    def payoff(self, paths: Paths) -> Tensor:
        """Y, [dates + 1, rows, paths]."""

    def payoff_at(self, paths: Paths, stop: Tensor) -> Tensor:
        """Y on the dates `stop` [rows, paths]."""
        return self.payoff(paths).gather(0, stop[None])[0]

    @abstractmethod
    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        """[points, rows, paths]: the derivative of the payoff in the underlying at each point.

        Both are in money. `stops` [dates + 1, rows, paths] is the chance of stopping on each date.
        """

    def delta_at(self, paths: Paths, stop: Tensor) -> Tensor:
        """The derivative of `payoff_at` in the spot, in money."""
        assert paths.tangent is not None
        return self.sensitivities(paths, self.surely(stop)).mul_(paths.tangent[:, None]).sum(0)

    def surely(self, stop: Tensor) -> Tensor:
        """The `stops` of a rule that stops on these dates."""
        chances = stop.new_zeros(self.grid.dates + 1, *stop.shape, dtype=torch.float32)
        return chances.scatter_(0, stop[None], 1.0)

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

    def stopping_margin(self, paths: Paths, dates: slice) -> Tensor:
        """[dates, rows, paths]: above 0 unless stopping is barred, or provably no better."""
        margin = torch.ones_like(paths.on_dates[dates, None])
        if not dates.start and not self.exercise.today:
            margin[0] = 0
        return margin

    def worth_stopping(self, paths: Paths) -> Tensor:
        """Where that is so, [dates + 1, rows, paths]. At maturity there is no choice."""
        allowed = self.stopping_margin(paths, slice(None)) > 0
        allowed[-1] = True
        return allowed

    def dual_payoff(self, paths: Paths) -> Tensor:
        """What the dual bound maximises over the dates; −∞ on those that it may skip."""
        return self.payoff(paths).masked_fill_(~self.worth_stopping(paths), -torch.inf)
