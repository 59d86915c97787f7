"""The value V of a path-dependent claim at one stage, and its martingale increment."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.base import GridContract
from roughstop.contracts.claims import Claim
from roughstop.contracts.path.barrier import BarrierClaim
from roughstop.contracts.path.base import PathClaim
from roughstop.contracts.path.fixings import FixingClaim
from roughstop.methods.regression.network import Network
from roughstop.methods.regression.value import StageValue, ValueFunction
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import InnerSamples


def regimes_of(claim: PathClaim) -> int:
    """Returns how many continuation values it has: a knock-in has one after the hit, too."""
    return 1 + (isinstance(claim, BarrierClaim) and not claim.knock.out)


class PathStage(ABC):
    """One stage. Each of its `regimes` has a continuation value C, and the first is untouched.

    A figure for each path is [paths], and one for each regime a list of those.
    """

    def __init__(self, claim: PathClaim, stage: int, networks: Sequence[Network]) -> None:
        """There are no `networks` at maturity."""
        self.stage, self._last = stage, not networks
        every: Sequence[Network | None] = list(networks) or [None for _ in range(regimes_of(claim))]
        self.regimes = [StageValue(claim, stage, each) for each in every]

    @abstractmethod
    def inputs(self, paths: Paths) -> Tensor:
        """Returns the networks' inputs on the paths, [inputs, paths]."""

    @abstractmethod
    def gains(self, paths: Paths) -> list[Tensor]:
        """Returns the gain of exercise in each regime."""

    @abstractmethod
    def arriving(self, paths: Paths, values: list[Tensor]) -> list[Tensor]:
        """Returns V for a holder who came in each regime, from the `values` of each one here."""

    @abstractmethod
    def changes(self, paths: Paths, inner: InnerSamples) -> list[Tensor]:
        """Returns ΔM for a holder who came in each regime."""

    def continuations(self, paths: Paths) -> list[Tensor]:
        """Returns C in each regime."""
        inputs, spot = self.inputs(paths), paths.underlying_at(self.stage)
        return [each.continuation(inputs, spot)[0] for each in self.regimes]

    def values(self, paths: Paths, continuations: list[Tensor] | None = None) -> list[Tensor]:
        """Returns V in each regime."""
        known = (
            [None] * len(self.regimes) if self._last else continuations or self.continuations(paths)
        )
        parts = zip(self.regimes, known, self.gains(paths), strict=True)
        return [each.best(C if C is None else C[None], gain)[0] for each, C, gain in parts]

    def along(self, paths: Paths) -> Tensor:
        """Returns V on each of the paths, [1, paths]."""
        return self.values(paths)[0][None]

    def advantage(self, paths: Paths) -> Tensor:
        """Returns Y − C where the option can be exercised, [1, paths]."""
        last, spot = self.regimes[-1], paths.underlying_at(self.stage)
        payoff = last.claim.immediate(self.stage, self.gains(paths)[-1][None])
        return payoff.sub_(last.continuation(self.inputs(paths), spot))

    def change(self, paths: Paths, inner: InnerSamples) -> Tensor:
        """Returns ΔM, [1, paths]."""
        return self.changes(paths, inner)[0][None]


class FixingStage(PathStage):
    """C reads the model's state, the spot and the claim's own state."""

    def __init__(self, claim: FixingClaim, stage: int, networks: Sequence[Network]) -> None:
        super().__init__(claim, stage, networks)
        self._claim = claim

    def inputs(self, paths: Paths) -> Tensor:
        spot = paths.underlying_at(self.stage)[None]
        return torch.cat([paths.state_at(self.stage), spot, paths.own_at(self.stage)])

    def gains(self, paths: Paths) -> list[Tensor]:
        spot = paths.underlying_at(self.stage)[None]
        return [self._claim.gain_at(paths, self.stage, spot)[0]]

    def arriving(self, paths: Paths, values: list[Tensor]) -> list[Tensor]:
        return values

    def changes(self, paths: Paths, inner: InnerSamples) -> list[Tensor]:
        claim, stage = self._claim, self.stage
        if claim.kinked and claim.fixes_at(stage) and not self._last:  # no spline follows a kink
            inner = InnerSamples(inner.interpolated(inner.states), inner.at_points, inner.weights)
        inputs, spot = inner.states, inner.underlying
        if not self._last:
            inputs = torch.cat([inputs, spot[None], claim.own_at(paths, stage, spot, slice(None))])
        gains = claim.gain_at(paths, stage, inner.at_points)
        return [self.regimes[0].change(inner._replace(states=inputs, between=gains))[0]]


class BarrierStage(PathStage):
    """C reads the model's state. With p the probability of a hit in the period, an untouched
    holder arrives at (1 − p)·V_untouched + p·V_touched. A knock-out's V_touched is what it pays.
    """

    def __init__(self, claim: BarrierClaim, stage: int, networks: Sequence[Network]) -> None:
        super().__init__(claim, stage, networks)
        self._claim, self._watched = claim, claim.watched[stage]

    def inputs(self, paths: Paths) -> Tensor:
        return self._claim.inputs(paths.state_at(self.stage))

    def gains(self, paths: Paths) -> list[Tensor]:
        spot, regimes = paths.underlying_at(self.stage), range(len(self.regimes))
        return [self._claim.gain_at(self.stage, bool(each), spot) for each in regimes]

    def _paid(self, paths: Paths, spot: Tensor, variance: Tensor | None) -> Tensor:
        period = self.stage - 1
        return self._claim.paid(period, paths.underlying_at(period), spot, variance)

    def _variance(self, paths: Paths) -> Tensor | None:
        """Returns the period's own variance, where a continuous barrier has made it one step."""
        return None if paths.variances is None else paths.variances[self.stage - 1]

    def _if_hit(self, paths: Paths, values: list[Tensor]) -> Tensor:
        if values[1:]:
            return values[1]
        return self._paid(paths, paths.underlying_at(self.stage), self._variance(paths))

    def arriving(self, paths: Paths, values: list[Tensor]) -> list[Tensor]:
        if not self._watched:
            return values
        hit = paths.own_at(self.stage)[1] > 0
        return [torch.where(hit, self._if_hit(paths, values), values[0]), *values[1:]]

    def along(self, paths: Paths) -> Tensor:
        untouched, *touched = self.values(paths)
        after = touched[0] if touched else self._claim.settlements(paths)[self.stage]
        return torch.where(paths.own_at(self.stage)[0] > 0, after, untouched)[None]

    def change(self, paths: Paths, inner: InnerSamples) -> Tensor:
        untouched, *touched = self.changes(paths, inner)
        before = paths.own_at(self.stage - 1)[0] > 0
        return torch.where(before, touched[0] if touched else 0.0, untouched)[None]

    def _sampled(self, inner: InnerSamples) -> list[InnerSamples]:
        """Returns the samples as each regime reads them, with its gains for the payoff."""
        gains = (self._claim.gain_at(self.stage, bool(n), inner.at_points) for n in range(2))
        inner = inner._replace(states=self._claim.inputs(inner.states))
        return [inner._replace(between=gain) for _, gain in zip(self.regimes, gains, strict=False)]

    def _tables(self, paths: Paths, inner: InnerSamples) -> tuple[Tensor, Tensor]:
        """Returns V at the samples' points [points, paths], without a hit and with one."""
        pairs = zip(self.regimes, self._sampled(inner), strict=True)
        untouched, *touched = (each.at_points(own)[0] for each, own in pairs)
        return untouched, touched[0] if touched else self._paid(
            paths, inner.at_points, inner.variance
        )

    def changes(self, paths: Paths, inner: InnerSamples) -> list[Tensor]:
        if not self._watched:
            pairs = zip(self.regimes, self._sampled(inner), strict=True)
            return [each.change(own)[0] for each, own in pairs]
        claim, period = self._claim, self.stage - 1
        start, (untouched, touched) = paths.underlying_at(period), self._tables(paths, inner)
        probabilities = claim.hit_probability(period, start, inner.at_points, inner.variance)
        found = [torch.lerp(untouched, touched, probabilities), touched][: len(self.regimes)]
        found = [(each - each[len(each) // 2]).mul_(inner.weights).sum(0) for each in found]
        if claim.knock.continuous:  # the hit itself is drawn after the period's end is known
            values, end = self.values(paths), paths.underlying_at(self.stage)
            probability = claim.hit_probability(period, start, end, self._variance(paths))
            surprise = paths.own_at(self.stage)[1] - probability
            found[0] += (self._if_hit(paths, values) - values[0]).mul_(surprise)
        elif inner.crossing:
            states, weights = inner.crossing(claim.first_factor)
            level = InnerSamples(states, torch.full_like(weights, claim.level), weights)
            untouched, touched = self._tables(paths, level)
            found[0] -= claim.knock.side * (touched - untouched).mul_(weights).sum(0)
        return found


def stage_of(claim: Claim, stage: int, networks: Sequence[Network]) -> PathStage:
    """Returns a claim's stage, with a network for each regime, or none at maturity."""
    if isinstance(claim, BarrierClaim):
        return BarrierStage(claim, stage, networks)
    assert isinstance(claim, FixingClaim)
    return FixingStage(claim, stage, networks)


class PathValueFunction(ValueFunction):
    """Its `networks` are those of each regime of stage 1, then of stage 2, and so on."""

    def _stage(self, claim: Claim, stage: int) -> PathStage:
        assert isinstance(claim, PathClaim)
        count = regimes_of(claim)
        return stage_of(claim, stage, self.networks[(stage - 1) * count : stage * count])

    def discounted(self, factors: Array) -> Self:
        """Returns the function with each stage's values times its factor, from today's on."""
        every = np.repeat(factors[1:-1], len(self.networks) // max(len(factors) - 2, 1)).tolist()
        pairs = zip(self.networks, every, strict=True)
        return type(self)([each._replace(outer=each.outer * factor) for each, factor in pairs])

    def along(self, claim: Claim, stage: int, paths: Paths) -> Tensor:
        return self._stage(claim, stage).along(paths)

    def advantage(self, claim: Claim, stage: int, paths: Paths) -> Tensor:
        return self._stage(claim, stage).advantage(paths)

    def change(self, claim: Claim, stage: int, paths: Paths, inner: InnerSamples) -> Tensor:
        return self._stage(claim, stage).change(paths, inner)


def value_class(claim: GridContract) -> type[ValueFunction]:
    return PathValueFunction if isinstance(claim, PathClaim) else ValueFunction
