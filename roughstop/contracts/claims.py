"""Contracts with a single exercise: their discounted payoffs Y_j along paths."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from roughstop.contracts.base import GridContract
from roughstop.contracts.terms import Contract, Payoff
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths

AT_ZERO = ((0.0,), (0.0,), (1.0,), (0.0,))  # the `axis` of one row that has no strike, or one of 0


class Claim(GridContract):
    """What the holder gets by stopping, for rows that differ in their strike alone.

    Rows are the last axis but one of every tensor. A method that returns a number speaks of the
    first row. `pathwise` says whether it has `sensitivities`.
    """

    pathwise = True

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        self._date_discount = frame.tensor(self.discount[self.grid.on_dates, None, None])

    def select(self, rows: Sequence[int]) -> Self:
        """Returns the claim of some rows. No work is done on the device until a tensor is read."""
        return self.of_terms([self.terms[row] for row in rows])

    def of_terms(self, payoffs: Sequence[Payoff]) -> Self:
        """Returns the claim of other payoffs, which differ from its own in their strike alone."""
        found = object.__new__(type(self))
        found.__dict__ = attributes = self.__dict__ | {"terms": list(payoffs)}
        attributes.pop("axis", None)
        attributes.pop("most", None)
        return found

    def rows(self) -> list[Self]:
        return [self.of_terms((each,)) for each in self.terms]

    @cached_property
    def axis(self) -> Tensor:
        """[4, rows], the strikes as a value function reads them; see `Frame.strike_axis`."""
        return self.frame.tensor(AT_ZERO)

    @cached_property
    def most(self) -> Tensor:
        """[rows], the most that each row can be worth."""
        return torch.full_like(self.axis[0], math.inf)

    def struck_at_zero(self) -> Self:
        """Returns one row, for an underlying that is measured from the strike, in its size."""
        return self

    @abstractmethod
    def immediate(self, stage: int, underlying: Tensor) -> Tensor:
        """Returns the part of Y at a stage that depends on the underlying there, [rows, paths].

        `underlying` is [1 or rows, paths]. The rest of Y is what has `accrued`.
        """

    def as_ramp(self, stage: int, underlying: Tensor) -> tuple[Tensor, float]:
        """Returns x and a slope, such that `immediate` is max(slope·(x − scaled strike), `least`).

        The compiled kernels evaluate every payoff in this form.
        """
        return self.immediate(stage, underlying), 1.0

    @abstractmethod
    def payoff(self, paths: Paths) -> Tensor:
        """Returns Y on every date, [dates + 1, rows, paths]."""

    def payoff_at(self, paths: Paths, stop: Tensor) -> Tensor:
        """Returns Y_τ, [rows, paths], for the dates τ in `stop`."""
        return self.payoff(paths).gather(0, stop[None])[0]

    @abstractmethod
    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        """Returns [points, rows, paths]: ∂(expected payoff)/∂X at each point, both in money.

        `stops` [dates + 1, rows, paths] is the probability of stopping on each date.
        """

    def delta_at(self, paths: Paths, stop: Tensor) -> Tensor:
        """Returns the pathwise delta ∂Y_τ/∂spot in money, with the dates τ in `stop` held."""
        assert paths.tangent is not None
        return self.sensitivities(paths, self.surely(stop)).mul_(paths.tangent[:, None]).sum(0)

    def surely(self, stop: Tensor) -> Tensor:
        """Returns the probabilities [dates + 1, rows, paths] of stopping surely on these dates."""
        stops = stop.new_zeros(self.grid.dates + 1, *stop.shape, dtype=torch.float32)
        return stops.scatter_(0, stop[None], 1.0)

    @abstractmethod
    def today(self, spot: float) -> tuple[float, float, float]:
        """Returns the payoff at a spot and its first two derivatives, in money and in float64."""

    def now(self) -> float:
        """Returns Y_0 in float64; −∞ if exercise is barred today, or the paths start apart."""
        if not self.exercise.today or self.units.spot is None:
            return -math.inf
        return (self.today(self.units.spot)[0] - self.offset) / self.unit

    def expiry_payoff(self, spot: float) -> float:
        return self.today(spot)[0]

    def payoff_after(self, years: float, spot: float) -> float:
        """Returns its `expiry_payoff` after a time in which only dividends have made this spot."""
        return self.expiry_payoff(spot)

    @property
    def never_early(self) -> bool:
        return self.grid.dates == 1

    def accrued(self, paths: Paths) -> Tensor | None:
        """Returns Y less its `immediate` part, [stages + 1, paths]; None if nothing accrues."""
        return None

    def exercised(self, paths: Paths) -> Tensor | None:
        """Returns [dates + 1, rows, paths]: where every policy has exercised by each date.

        It is None unless the payoff itself counts on that, as an American knock-out's does.
        """
        return None

    def stopping_margin(self, paths: Paths, dates: slice) -> Tensor:
        """Returns [dates, rows, paths], which is above 0 wherever stopping may be optimal.

        It is at most 0 where stopping is barred, or provably no better than waiting.
        """
        margin = torch.ones_like(paths.on_dates[dates, None])
        if not dates.start and not self.exercise.today:
            margin[0] = 0
        return margin

    def worth_stopping(self, paths: Paths) -> Tensor:
        """Returns [dates + 1, rows, paths]: where `stopping_margin` is above 0, and at maturity."""
        allowed = self.stopping_margin(paths, slice(None)) > 0
        allowed[-1] = True
        return allowed

    def dual_payoff(self, paths: Paths) -> Tensor:
        """Returns the Y over which the dual bound maximises: −∞ on the dates that it may skip."""
        return self.payoff(paths).masked_fill_(~self.worth_stopping(paths), -torch.inf)
