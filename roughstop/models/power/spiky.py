"""The electricity model with spikes: x = m + Z + Y, where Y is known and part of the state."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.models.conditioning.line import along_the_normal, hats, inner_samples_of
from roughstop.models.laws import Law
from roughstop.models.power.law import PowerLaw
from roughstop.models.power.model import ElectricityModel
from roughstop.models.power.spikes import Arrivals, simulate_spikes
from roughstop.schema.power import RoughElectricity, Spikes
from roughstop.schema.result import ResultWarning
from roughstop.simulation.grid import Grid
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import InnerSamples

_RARE = 1e-6  # the share of jumps beyond each end of the knots
_WIDEST = 5.0  # of the knots, beyond a typical jump: a spline cannot follow e^W further
_NARROWEST = 1e-3  # of the knots, so that float32 tells them apart


def electricity(
    parameters: RoughElectricity, market: Market, grid: Grid, device: torch.device
) -> ElectricityModel:
    """The simulator of `rough_electricity`."""
    return (SpikyModel if parameters.spikes else ElectricityModel)(parameters, market, grid, device)


class SpikyModel(ElectricityModel):
    """The signature's channels are m + Z and Y. The state begins with x, and ends with m + Z.

    So a spike moves the first factor alone, and one that is cut to a fit's range leaves a state
    that the model can be in.
    """

    def __init__(
        self, parameters: RoughElectricity, market: Market, grid: Grid, device: torch.device
    ) -> None:
        super().__init__(parameters, market, grid, device)
        assert parameters.spikes is not None
        self._spikes = spikes = parameters.spikes
        self.finite_below = 1 / spikes.mean if spikes.intensity else math.inf
        self._moved = self.tensor([1, 0, 0, 0, 0])[:, None, None]
        self._spike_size = spikes.mean * max(math.sqrt(spikes.overlap(grid.maturity)), 1.0)
        steepness = math.hypot(self.units.start, self._link.floor)
        move = max(self.units.move, min(steepness * self._spike_size, 1.0))
        self.units = replace(self.units, move=move)

    def simulate(self, count: int, noise: Noise) -> Paths:
        calm = super().simulate(count, noise)
        return self._with(calm, simulate_spikes(self._spikes, self.grid, count, noise))

    def observe(self, values: Array) -> Paths:
        factor = self._first_factor(self.observed_underlying(values))
        return self._with(self._observed(factor - values[:, 1]), self.tensor(values[:, 1:]))

    def _with(self, calm: Paths, spikes: Tensor) -> Paths:
        assert calm.state is not None
        state = torch.cat([calm.state, calm.state[:, :1]], 1)
        state[:, 0] += spikes[self.grid.on_stages]
        channels = calm.channels
        underlying = self.underlying_of(torch.add(spikes, channels[:, 0], alpha=self._size))
        return replace(
            calm,
            underlying=underlying,
            signal=lambda: torch.cat([channels, spikes[:, None] / self._spike_size], 1),
            state=state,
            tangent=self._tangent(underlying),
        )

    def _period_loadings(self) -> Tensor:
        calm = super()._period_loadings()
        return torch.cat([calm, calm[:, :1]], 1)

    def inner_samples(
        self, paths: Paths, nesting: Nesting, noise: Noise
    ) -> Callable[[int], InnerSamples]:
        return partial(self._inner, paths, nesting.thinning)

    def _inner(self, paths: Paths, thinning: int, stage: int) -> InnerSamples:
        """V is tabulated along the period's jumps W, and twice along its normal.

        The first table gives V less its mean over W. The others stand for that mean, as a mix of
        no jump and a typical one, and so depend on the normal alone.
        """
        start, end = self.grid.times[list(self.grid.period(stage))].tolist()
        sides, weights, knots = along_the_normal(self, paths, thinning, stage)
        jumps = _jump_table(
            self._spikes, float(f"{end - start:.12g}"), len(knots.spline), self.device
        )
        if jumps is None:
            return inner_samples_of(self, sides, weights, knots)
        state, kept = paths.state_at(stage), math.exp(-self._spikes.decay * (end - start))
        before = paths.state_at(stage - 1)
        W = (state[0] - state[-1]).sub_(before[0] - before[-1], alpha=kept).clamp_min_(0)
        runs = [
            torch.addcmul(side, self._moved, size - W)
            for size in (0.0, jumps.typical)
            for side in sides
        ]
        sizes = jumps.at(knots.shares[:, None])
        runs.append(torch.addcmul(state[:, None], self._moved, sizes - W))
        mixed = [weights * (1 - jumps.chance), weights * jumps.chance, jumps.weights(W)]
        return inner_samples_of(self, runs, torch.cat(mixed), knots)

    def law_at(self, point: int) -> Law:
        season, variance = float(self._season[point]), float(self._variance[point])
        arrivals = Arrivals(self._spikes, float(self.grid.times[point]))
        return PowerLaw(self._link, season, variance, arrivals, float(self._drift[point]))

    def money(self) -> tuple[Array, float]:
        middles, spikes = super().money()[0], self._spikes
        overlap = spikes.overlap(self.grid.maturity)
        deviation = math.sqrt(self.log_variance + spikes.mean**2 * overlap)
        return middles + spikes.mean * overlap, deviation

    def warnings(self) -> Iterator[ResultWarning]:
        if self.finite_below <= 2:
            yield ResultWarning(
                code="heavy_tails",
                detail="With a spikes.mean of 0.5 or more the price has an infinite variance, so "
                "that the standard errors of a call's figures may be too small. It is in log "
                "units: a mean of 0.3 lifts the price by 43% on average.",
            )


class _JumpTable(NamedTuple):
    """Knots for W, which crowd towards `low`, and the means of their hat functions of e^W."""

    chance: float
    typical: float
    low: float
    span: float
    means: Tensor

    def at(self, shares: Tensor) -> Tensor:
        """W at these shares of the way through the knots."""
        return shares.square().mul_(self.span).add_(self.low)

    def weights(self, W: Tensor) -> Tensor:
        """[knots, paths]: of the interpolant at W, less its mean."""
        cells = len(self.means) - 1
        left = (W - self.low).clamp_min_(0).div_(self.span).sqrt_().mul_(cells).floor_()
        left.clamp_max_(cells - 1)
        below, above = self.at(left / cells), self.at((left + 1) / cells)
        return hats(self.means, left, (W - below).expm1_().div_((above - below).expm1_()))


@lru_cache(maxsize=4096)
def _jump_table(
    spikes: Spikes, years: float, knots: int, device: torch.device
) -> _JumpTable | None:
    arrivals = Arrivals(spikes, years)
    if not (chance := arrivals.chance):
        return None
    typical = arrivals.quantile(0.6)
    low = arrivals.quantile(_RARE) if chance > 1 - _RARE else 0.0
    span = max(min(arrivals.quantile(1 - _RARE), typical + _WIDEST) - low, _NARROWEST)
    means = arrivals.hat_means(low + span * np.linspace(0, 1, knots) ** 2)
    return _JumpTable(
        chance, typical, low, span, torch.tensor(means[:, None], device=device).float()
    )
