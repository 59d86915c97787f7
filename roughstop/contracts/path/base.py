"""What Asians, lookbacks and barriers share: a state along paths, and a payoff of two legs."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Mask
from roughstop.contracts.claims import Claim
from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.frame import Frame
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths


class PathClaim(Claim):
    """One row, whose exercise pays e^(−∫r)·gain⁺, where gain = sign·(price − strike).

    Either leg may be made of fixings. To a value function the gain stands for the underlying, with
    a strike of 0. Every fixing and every look at a barrier is a stage of the grid.

    Attributes:
        events: The stages of those fixings or looks, after today.
        just_before: [stages + 1], whether an American holder may exercise just before each stage.
            That beats exercise on it if the fixing or the barrier is about to spoil the payoff.
    """

    least = 0.0

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        assert contract.path is not None
        self.contract, self.market = contract, market
        self.unit, self.sign = frame.units.scale, contract.kind.sign
        self.growth, self.between_dates = int(self.sign > 0), self.exercise.american
        times = self.grid.times[self.grid.on_stages]
        self.events = np.searchsorted(times, np.array(contract.path.times) - 2 * SAME_TIME)
        allowed = np.append(False, times[:-1] >= contract.path.start - SAME_TIME)
        self.just_before = allowed & self.exercise.american

    def scaled(self, price: float) -> float:
        """Returns a price in the model's units."""
        return (price - self.units.origin) / self.units.scale

    def track(self, paths: Paths, noise: Noise | None) -> Paths:
        """Returns the paths with the contract's state, whose `channel` policies then read too."""
        own = self.own_along(paths, noise)

        def signal() -> Tensor:
            latest = np.searchsorted(
                self.grid.stage_points, np.arange(self.grid.steps + 1), "right"
            )
            return torch.cat([paths.channels, self.channel(own)[latest - 1, None]], 1)

        return replace(paths, own=own, signal=signal)

    @abstractmethod
    def own_along(self, paths: Paths, noise: Noise | None) -> Tensor:
        """Returns [stages + 1, factors, paths], its state once each stage's event is over.

        There is no `noise` for a path that the user has observed.
        """

    @abstractmethod
    def channel(self, own: Tensor) -> Tensor:
        """Returns [stages + 1, paths], what a policy is told of that state, of about size 1."""

    @abstractmethod
    def gains(self, paths: Paths, dates: slice) -> Tensor:
        """Returns [dates, paths], the gain of exercise; at most 0 where there is no option."""

    @abstractmethod
    def legs(self, paths: Paths, dates: slice) -> tuple[Tensor, Tensor]:
        """Returns the price and the strike on some dates; each broadcasts to [dates, paths]."""

    @abstractmethod
    def keeps_its_payoff(self) -> Mask:
        """Returns [dates]: whether who waits for the next date is sure to have legs as good."""

    @abstractmethod
    def legs_between(self, paths: Paths) -> tuple[Tensor, Tensor, Tensor]:
        """Returns the price and the strike just before each date, and whether the option lives.

        Each is [dates + 1, paths], or broadcasts to it.
        """

    @property
    @abstractmethod
    def share_legs(self) -> tuple[bool, bool]:
        """Whether the price and the strike are the share itself, or else fixed between dates."""

    def immediate(self, stage: int, underlying: Tensor) -> Tensor:
        return underlying.mul(self.as_ramp(stage, underlying)[1]).relu_()

    def as_ramp(self, stage: int, underlying: Tensor) -> tuple[Tensor, float]:
        return underlying, float(self.discount[self.grid.stage_points[stage]])

    def payoff(self, paths: Paths) -> Tensor:
        return self.gains(paths, slice(None))[:, None].mul_(self._date_discount).relu_()

    def stopping_margin(self, paths: Paths, dates: slice) -> Tensor:
        """The lesser of the gain and of what waiting for the next date can cost at most."""
        margin = self.gains(paths, dates)
        if self._waiting is not None:
            (price, strike), (a, b, unknown) = self.legs(paths, dates), self._waiting[:, dates]
            margin = margin.clamp_max_((price * a + strike * b).add_(unknown))
        return super().stopping_margin(paths, dates).mul_(margin[:, None])

    @cached_property
    def _waiting(self) -> Tensor | None:
        """[3, dates + 1, 1]: the a and b of a bound a·price + b·strike on that cost, on a share.

        As for an `Option`, waiting is worth at least the discounted payoff of the legs' forwards.
        The last row is ∞ where a fixing, a hit or a dividend can make it worth less.
        """
        market, grid = self.market, self.grid
        if market.dividend_yield is None or not (safe := self.keeps_its_payoff().copy()).any():
            return None
        times = grid.times[grid.on_dates]
        curves = (market.dividend_yield if each else market.rate for each in self.share_legs)
        earned = [-np.expm1(-each.integrals(times)) for each in curves]
        if self.sign > 0 and self.share_legs[0]:
            safe[np.searchsorted(grid.date_points, list(market.drops(grid)), "right") - 1] = False
        rows = [self.sign * earned[0], -self.sign * earned[1], np.where(safe, 0, np.inf)]
        return self.frame.tensor(np.c_[np.array(rows), [0, 0, np.inf]][:, :, None])

    def today(self, spot: float) -> tuple[float, float, float]:
        assert self.contract.path is not None
        value, slope = self.contract.path.payoff(self.sign, self.strike, spot)
        return value + self.contract.path.due(spot, False), slope, 0.0

    def payoff_after(self, years: float, spot: float) -> float:
        assert self.units.spot is not None
        return sum(self.contract.payoff_after(years, self.market, self.units.spot, self.strike))

    @property
    def settled(self) -> float | None:
        """Its value in money, if the contract is over already."""
        return None

    @property
    def reach(self) -> float:
        """How far the spot may be moved today, in money, before the value has a kink."""
        return math.inf

    @cached_property
    def _growths(self) -> Tensor:
        """[2, dates + 1, 1]: bounds on what each leg earns in the period before each date.

        They are the most for the leg that is received, and minus the least for the one that is
        paid. A share earns its yield, and a fixed amount the rate.
        """
        times, market, found = self.grid.times[self.grid.on_dates], self.market, []
        for side, share in zip((self.sign, -self.sign), self.share_legs, strict=True):
            curve = market.dividend_yield if share else market.rate
            assert curve is not None
            least, most = (each * np.diff(times) for each in curve.extremes(times))
            found.append(np.append(0.0, np.expm1(most) if side > 0 else -least))
        return self.frame.tensor((found * self.just_before[self.grid.date_stages])[:, :, None])

    def dual_payoff(self, paths: Paths) -> Tensor:
        """Under American exercise each date pays the carry of its period, as for an `Option`.

        The dual then bounds exercise at any time.
        """
        if not self.between_dates:
            return super().dual_payoff(paths)
        (price, strike, lives), payoff = self.legs_between(paths), self.payoff(paths)[:, 0]
        carry = (price * self._growths[0] + strike * self._growths[1]).relu_().mul_(lives)
        carry *= (self.sign * (price - strike) + carry > 0) | (payoff > 0)
        allowed = self.worth_stopping(paths)[:, 0] | (carry > 0)
        found = payoff.addcmul_(carry, self._date_discount[:, 0])
        return found.masked_fill_(~allowed, -torch.inf)[:, None]
