"""Barrier options: a put or a call that ends, or begins, once the spot has hit a level."""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Mask
from roughstop.contracts.path.base import PathClaim
from roughstop.contracts.path_terms import Knock
from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.frame import Frame
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths

_TINY = 1e-30
_ROUNDING = 1e-6  # what a model's float32 state may do to an observed spot that is on the level
_Periods = int | slice  # a period by the stage that it starts from, or several along the first axis


class BarrierClaim(PathClaim):
    """The state is whether the barrier has been touched, and whether the latest period hit it.

    A continuous barrier is hit between two points with the probability of a Brownian bridge,

        p = exp(−2·a·b/v),

    for the log-distances a and b of the step's ends from the level, and its variance v. Each path
    draws its hits, so under Black-Scholes the grid leaves no bias. Every point is then a stage.
    """

    pathwise = False

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        assert isinstance(contract.path, Knock)
        self.knock, grid = contract.path, self.grid
        self.level, self.rebate = self.scaled(self.knock.level), self.knock.rebate / self.unit
        self.watched = np.isin(np.arange(grid.stages + 1), self.events) | self.knock.continuous
        drops, kept = np.zeros(grid.steps), np.ones(grid.steps)
        for time, amount, fraction in market.dividends:
            drops[grid.point_at(time)] += amount / self.unit
            kept[grid.point_at(time)] *= 1 - fraction
        starts, discount = grid.stage_points[:-1], self.discount[grid.on_stages]
        rows = [self.watched[1:], self.just_before[1:], drops[starts], kept[starts]]
        table = frame.tensor(np.array([*rows, discount[:-1], discount[1:]])[:, :, None])
        self._watched, self._may_preempt, self._drops, self._kept, *self._discounts = table

    @property
    def settled(self) -> float | None:
        return self.knock.rebate if self.knock.out and self._touched_today else None

    @property
    def reach(self) -> float:
        """A dividend that is paid at once moves the kink of a barrier below the spot."""
        spot, level = self.units.spot, self.knock.level
        assert spot is not None
        if not self.knock.continuous or self._touched_today:
            return math.inf
        spots = spot, self.market.after_dividends(spot, 2 * SAME_TIME)
        return min(abs(each - level) for each in spots)

    @property
    def _touched_today(self) -> bool:
        return self.units.spot is not None and self.knock.touched_at(self.units.spot)

    def own_along(self, paths: Paths, noise: Noise | None) -> Tensor:
        spots = paths.underlying[self.grid.on_stages]
        if noise is None and self.units.spot is not None:
            spots = spots + self.knock.side * _ROUNDING * max(abs(self.level), 1.0)
        today = torch.full_like(spots[:1], self._touched_today)
        if self.units.spot is None and self.knock.today:
            today = self.beyond(spots[:1])
        if self.knock.continuous and noise:
            probabilities = self.hit_probability(
                slice(None), spots[:-1], spots[1:], paths.variances
            )
            hits = noise.uniform(*probabilities.shape).lt_(probabilities)
        else:
            hits = self.beyond(spots[1:]).mul_(self._watched)
        hits = torch.cat([today, hits])
        return torch.stack([hits.cumsum(0).sign_(), hits], 1)

    def channel(self, own: Tensor) -> Tensor:
        return own[:, 0]

    @cached_property
    def first_factor(self) -> Tensor:
        """[1], the first factor of the model's state at the level."""
        return self.frame.placed(self.frame.tensor([self.level]))[0]

    def inputs(self, states: Tensor) -> Tensor:
        """Returns what a value function reads of the model's states [factors, …]."""
        return self.frame.with_distance(states, self.first_factor)

    def beyond(self, spot: Tensor) -> Tensor:
        """Returns 1 where the spot is at the level or beyond it, and else 0."""
        return spot.clone().ge_(self.level) if self.knock.side > 0 else spot.clone().le_(self.level)

    def _distances(self, periods: _Periods, start: Tensor, end: Tensor) -> tuple[Tensor, Tensor]:
        """Returns a and b, which are negative beyond the level. Dividends have left the start."""
        start = (start - self._drops[periods]).mul_(self._kept[periods])
        a, b = ((each / self.level).clamp_min_(_TINY).log_() for each in (start, end))
        return (a, b) if self.knock.side < 0 else (a.neg_(), b.neg_())

    def hit_probability(
        self, periods: _Periods, start: Tensor, end: Tensor, variance: Tensor | None
    ) -> Tensor:
        """Returns the probability of a hit in watched periods, given the spot at their ends."""
        if not self.knock.continuous:
            return self.beyond(end)
        assert variance is not None
        a, b = self._distances(periods, start, end)
        exponent = b.relu_().mul_(a.relu_().mul_(-2)).div_(variance.clamp_min(_TINY))
        return exponent.clamp_min_(-60).exp_()  # which keeps clear of slow subnormal numbers

    def paid(
        self, periods: _Periods, start: Tensor, end: Tensor, variance: Tensor | None
    ) -> Tensor:
        """Returns the discounted amount with which a hit in these periods ends a knock-out.

        That is the rebate, or for an American the payoff just before the hit if that is more. A
        bridge that hits does so on average after the fraction (a/√v)·R((a + |b|)/√v) of its step,
        where R is Mills's ratio, here in Boyd's form, which is good to about 1%.
        """
        before, after = (each[periods] for each in self._discounts)
        if not self.knock.continuous:
            return (
                self.gain(end).mul_(self._may_preempt[periods]).clamp_min_(self.rebate).mul_(after)
            )
        preempted = self.sign * (self.level - self._strike) * self.between_dates
        if max(preempted, self.rebate) <= 0:
            return end.new_zeros(()).expand_as(end)
        a, b = self._distances(periods, start, end)
        amount = (preempted * self._may_preempt[periods] * (a > 0)).clamp_min_(self.rebate)
        x = b.abs_().add_(a.relu_())
        spread = x.square() + (_TINY if variance is None else 2 * math.pi * variance + _TINY)
        fraction = (math.pi * a) / spread.sqrt_().add_(x, alpha=math.pi - 1)
        return fraction.mul_(after - before).add_(before).mul_(amount)

    @property
    def _strike(self) -> float:
        assert self.strike is not None
        return self.scaled(self.strike)

    def gain(self, spot: Tensor) -> Tensor:
        """Returns the gain of exercising the plain option."""
        return (spot - self._strike).mul_(self.sign)

    def gain_at(self, stage: int, touched: bool, spot: Tensor) -> Tensor:
        """Returns the gain at a stage. A knock-in that is not touched has only its rebate."""
        if touched or self.knock.out:
            return self.gain(spot)
        return spot.new_full((), self.rebate * (stage == self.grid.stages)).expand_as(spot)

    def _lives(self, paths: Paths, stages: np.ndarray) -> Tensor:
        assert paths.own is not None
        touched = paths.own[stages, 0]
        return 1 - touched if self.knock.out else touched

    def gains(self, paths: Paths, dates: slice) -> Tensor:
        lives = self._lives(paths, self.grid.date_stages[dates])
        return self.gain(paths.on_dates[dates]).mul_(lives)

    def settlements(self, paths: Paths) -> Tensor:
        """Returns [stages + 1, paths]: what a knock-out has paid by each stage, discounted."""
        assert paths.own is not None
        spots, touched = paths.underlying[self.grid.on_stages], paths.own[:, 0]
        paid = self.paid(slice(None), spots[:-1], spots[1:], paths.variances) * touched.diff(dim=0)
        return torch.cat([touched[:1] * self.rebate, paid]).cumsum(0)

    def payoff(self, paths: Paths) -> Tensor:
        found = super().payoff(paths)
        if self.knock.out and (self.rebate or self.between_dates):
            found[:, 0] += self.settlements(paths)[self.grid.date_stages]
        elif self.rebate:
            found[-1, 0] += (1 - paths.own_at(-1)[0]) * (self.rebate * float(self.discount[-1]))
        return found

    def exercised(self, paths: Paths) -> Tensor | None:
        if not (self.knock.out and self.between_dates):
            return None
        rebates = self.rebate * float(self.discount.max()) * (1 + 1e-6)
        return (self.settlements(paths)[self.grid.date_stages] > rebates)[:, None]

    @property
    def share_legs(self) -> tuple[bool, bool]:
        return True, False

    def legs(self, paths: Paths, dates: slice) -> tuple[Tensor, Tensor]:
        return paths.on_dates[dates], paths.underlying.new_full((), self._strike)

    def keeps_its_payoff(self) -> Mask:
        """A knock-out does if it is not looked at, or if an American can leave just before that."""
        looks = np.diff(np.cumsum(self.watched)[self.grid.date_stages]) > 0
        escapes = self.between_dates and not self.knock.continuous
        return np.asarray(~looks | escapes | (not self.knock.out))

    def legs_between(self, paths: Paths) -> tuple[Tensor, Tensor, Tensor]:
        stages = self.grid.date_stages
        lives = self._lives(paths, np.append(0, stages[:-1]) if self.knock.out else stages)
        return paths.on_dates, lives.new_full((), self._strike), lives

    @cached_property
    def most(self) -> Tensor:
        capped = self.sign < 0 and self.market.dividend_yield is not None
        most = max(self._strike, self.rebate) * float(self.discount.max())
        return self.frame.tensor([most if capped else np.inf])

    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        raise TypeError("a barrier's payoff jumps, and has no derivative along a path")
