"""What Asians and lookbacks share: an aggregate of the fixings replaces the spot or the strike."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.path.base import PathClaim
from roughstop.contracts.path_terms import Fixings
from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths


class FixingClaim(PathClaim):
    """The first factor of its state is the aggregate: the fixings' mean, or their extreme.

    Before any fixing, that is the first spot.

    Attributes:
        kinked: Whether its state bends sharply with a new fixing.
        fixed: The stages with a fixing, today's included.
        counts: [stages + 1], the number of fixings so far, with the past ones.
    """

    kinked: ClassVar[bool] = False

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        assert isinstance(contract.path, Fixings)
        self.fixings = fixings = contract.path
        self.growth = 1 if fixings.floating else self.growth
        self.fixed = np.append([0] * fixings.today, self.events).astype(np.intp)
        stages = np.arange(self.grid.stages + 1)
        self.counts = len(fixings.past) + np.searchsorted(self.fixed, stages, "right")

    def fixes_at(self, stage: int) -> bool:
        """Whether a stage after today has a fixing."""
        return bool(self.counts[stage] > self.counts[stage - 1])

    @abstractmethod
    def moved(self, paths: Paths, stage: int, spot: Tensor, factors: slice) -> Tensor:
        """Returns [factors, samples, paths]: its state, had a stage's fixing been `spot`."""

    @abstractmethod
    def to_fixings(self, paths: Paths, slopes: Tensor) -> Tensor:
        """Returns derivatives in the fixings [`fixed`, paths], from those in the aggregates."""

    def own_at(self, paths: Paths, stage: int, spot: Tensor, factors: slice) -> Tensor:
        """Returns some factors of its state at a stage, for spots [samples, paths] there."""
        if self.fixes_at(stage):
            return self.moved(paths, stage, spot, factors)
        return paths.own_at(stage)[factors, None].expand(-1, *spot.shape)

    def channel(self, own: Tensor) -> Tensor:
        return (own[:, 0] - self.units.start) / self.units.move

    @property
    def share_legs(self) -> tuple[bool, bool]:
        return self.fixings.floating, False

    def _legs(self, aggregate: Tensor, spot: Tensor) -> tuple[Tensor, Tensor]:
        if self.strike is None:
            return spot, aggregate
        return aggregate, aggregate.new_full((), self.scaled(self.strike))

    def _gain(self, aggregate: Tensor, spot: Tensor) -> Tensor:
        return torch.sub(*self._legs(aggregate, spot)[:: self.sign])

    def gain_at(self, paths: Paths, stage: int, spot: Tensor) -> Tensor:
        """Returns the gain of exercise at a stage, for spots [samples, paths] there."""
        gain = self._gain(self.own_at(paths, stage, spot, slice(1))[0], spot)
        if self.just_before[stage] and self.fixes_at(stage):
            return torch.maximum(gain, self._gain(paths.own_at(stage - 1)[0], spot))
        return gain

    @cached_property
    def _before(self) -> np.ndarray:
        """[dates + 1], the stage whose aggregate counts for exercise just before each date."""
        return np.asarray(self.grid.date_stages - self.just_before[self.grid.date_stages])

    def gains(self, paths: Paths, dates: slice) -> Tensor:
        assert paths.own is not None
        spot, aggregates = paths.on_dates[dates], paths.own[:, 0]
        gain = self._gain(aggregates[self.grid.date_stages[dates]], spot)
        if self.between_dates:
            return torch.maximum(gain, self._gain(aggregates[self._before[dates]], spot))
        return gain

    def legs(self, paths: Paths, dates: slice) -> tuple[Tensor, Tensor]:
        assert paths.own is not None
        return self._legs(paths.own[self.grid.date_stages[dates], 0], paths.on_dates[dates])

    def legs_between(self, paths: Paths) -> tuple[Tensor, Tensor, Tensor]:
        assert paths.own is not None
        price, strike = self._legs(paths.own[self._before, 0], paths.on_dates)
        return price, strike, price.new_ones(())

    @cached_property
    def most(self) -> Tensor:
        capped = self.sign < 0 and self.strike and self.market.dividend_yield is not None
        most = self.scaled(self.strike or 0.0) * float(self.discount.max())
        return self.frame.tensor([most if capped else np.inf])

    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        """Only a Bermudan has them, since an American is on a share, whose delta is bumped."""
        grid, floating = self.grid, self.fixings.floating
        slopes = self.payoff(paths).sign_().mul_(stops).mul_(self.sign * self._date_discount)[:, 0]
        by_stage = slopes.new_zeros(grid.stages + 1, paths.count)
        by_stage[grid.date_stages] = -slopes if floating else slopes
        found = torch.zeros_like(paths.underlying)
        found[grid.stage_points[self.fixed]] = self.to_fixings(paths, by_stage)
        if floating:
            found[grid.on_dates] += slopes
        return found[:, None]
