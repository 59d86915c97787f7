"""The simulator of the rough electricity model with spikes.

The price is the link's at x = m + Z + Y, with the season m and the Gaussian Z of model.py, and the
spikes Y of spikes.py. The holder observes Y, so it is part of the state.
"""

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
from roughstop.models.conditioning.line import (
    WideNoise,
    along_normal,
    centred_hat_weights,
    inner_samples_of,
    tabulate_along_normal,
)
from roughstop.models.laws import Law
from roughstop.models.power.law import PowerLaw
from roughstop.models.power.links import Exponentials
from roughstop.models.power.model import ElectricityModel
from roughstop.models.power.spike_filter import filtered_spikes
from roughstop.models.power.spikes import Arrivals, simulate_spikes
from roughstop.schema.power import RoughElectricity, Spikes
from roughstop.schema.result import ResultWarning
from roughstop.simulation.grid import Grid
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import InnerSamples

# The knots on which V is tabulated along a period's jumps W.
_RARE = 1e-6  # the probability that W lies beyond each end of the knots, given a jump
_WIDEST = 5.0  # their greatest reach beyond a typical jump: a spline cannot follow e^W further
_NARROWEST = 1e-3  # their least span, so that float32 tells them apart
# Expected on the last path of a path-dependent claim's fit. Several would pile up, and take over
# the fit. tests/roughstop/engine/path/test_properties.py checks it.
_LEAST_SPIKES = 1.0


def electricity(
    parameters: RoughElectricity, market: Market, grid: Grid, device: torch.device
) -> ElectricityModel:
    """Build the simulator of `rough_electricity`, with spikes if the parameters have them."""
    return (SpikyModel if parameters.spikes else ElectricityModel)(parameters, market, grid, device)


class SpikyModel(ElectricityModel):
    """A power price with spikes, whose signature channels [points, 2, paths] are m + Z and Y.

    The state [stages + 1, 5, paths] is x, the three averages of Z's forward curve, and m + Z. So a
    spike moves the first factor alone, and clamping that factor to a fit's range leaves a state
    that the model can be in.
    """

    def __init__(
        self, parameters: RoughElectricity, market: Market, grid: Grid, device: torch.device
    ) -> None:
        super().__init__(parameters, market, grid, device)
        assert parameters.spikes is not None
        self._spikes = spikes = parameters.spikes
        self.finite_below = 1 / spikes.mean if spikes.intensity else math.inf
        self._spike_loading = self.tensor([1, 0, 0, 0, 0])[:, None, None]
        self._spike_size = spikes.mean * max(math.sqrt(spikes.overlap(grid.maturity)), 1.0)
        steepness = self._link.steepness(self.units.start)
        move = max(self.units.move, min(steepness * self._spike_size, 1.0))
        self.units = replace(self.units, move=move)

    def simulate(self, count: int, noise: Noise) -> Paths:
        calm = super().simulate(count, noise)
        return self._with_spikes(calm, simulate_spikes(self._spikes, self.grid, count, noise))

    def exploring(self, chunk: Chunk) -> Noise:
        """Give the fit of a path-dependent claim enough spikes, however few are expected.

        It has more inputs than others, and no exact European to correct what it has never seen.
        """
        noise = WideNoise(chunk.seed, chunk.stream, chunk.number, self.device)
        if self.tracker and (expected := self._spikes.intensity * self.grid.maturity):
            noise.hurry = max(_LEAST_SPIKES / expected, 1.0)
        return noise

    def observe(self, values: Array) -> Paths:
        """Return the path with `values` [points, 2], whose channels are the price and Y."""
        factor = self._first_factor(self.observed_underlying(values))
        return self._with_spikes(self._observed(factor - values[:, 1]), self.tensor(values[:, 1:]))

    def completed(self, values: Array) -> Array:
        """Return [price, Y] at the grid's first points, with Y filtered from the prices alone."""
        count, cholesky = len(values) - 1, self._exact_cholesky.numpy()
        moves = self._first_factor(self.observed_underlying(values)) - self._season[: count + 1]
        Y = moves[1:].clip(min=0)  # all that moves the price, if sigma is 0
        if count and cholesky[0, 0] > 0:
            times, root = self.grid.times[1 : count + 1], cholesky[:count, :count]
            Y = filtered_spikes(moves[1:], times, root, self._spikes, 0.0)
        return np.column_stack([values[:, 0], np.append(0.0, Y)])

    def _with_spikes(self, calm: Paths, spikes: Tensor) -> Paths:
        """Add the spikes Y [points, paths] to paths of the model without them."""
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
        return partial(self._inner_samples_at, paths, nesting.thinning)

    def _inner_samples_at(self, paths: Paths, thinning: int, stage: int) -> InnerSamples:
        """Return the inner samples of a stage, from three tables of V.

        One runs along the period's jumps W, and gives V less its mean over W. That mean depends on
        the period's normal z alone, and is approximated by a mix of two tables along z: g_0 without
        a jump, and g_1 with a typical one. With p the probability of a jump,

            ΔM = V − E_W V + (1 − p)·(g_0(z) − E g_0) + p·(g_1(z) − E g_1).
        """
        start, end = self.grid.times[list(self.grid.period(stage))].tolist()
        _, sides, weights, knots = table = tabulate_along_normal(self, paths, thinning, stage)
        jumps = _jump_table(
            self._spikes, float(f"{end - start:.12g}"), len(knots.spline), self.device
        )
        if jumps is None:
            return along_normal(self, table)
        state, decay_factor = paths.state_at(stage), math.exp(-self._spikes.decay * (end - start))
        before = paths.state_at(stage - 1)
        W = (state[0] - state[-1]).sub_(before[0] - before[-1], alpha=decay_factor).clamp_min_(0)
        runs = [
            torch.addcmul(side, self._spike_loading, size - W)
            for size in (0.0, jumps.typical)
            for side in sides
        ]
        sizes = jumps.at(knots.fractions[:, None])
        runs.append(torch.addcmul(state[:, None], self._spike_loading, sizes - W))
        mixed = [
            weights * (1 - jumps.jump_probability),
            weights * jumps.jump_probability,
            jumps.weights(W),
        ]

        def crossing(level: Tensor) -> tuple[Tensor, Tensor]:
            calm, calm_weights = table.crossing(runs[: len(sides)], level)
            spiked, spiked_weights = table.crossing(runs[len(sides) : -1], level)
            chance = jumps.jump_probability
            both = torch.cat([calm_weights * (1 - chance), spiked_weights * chance])
            return torch.cat([calm, spiked], 1), both

        return inner_samples_of(self, runs, torch.cat(mixed), knots)._replace(crossing=crossing)

    def law_at(self, point: int) -> Law:
        season, variance = float(self._season[point]), float(self._variance[point])
        assert isinstance(self._link, Exponentials)
        arrivals = Arrivals(self._spikes, float(self.grid.times[point]))
        return PowerLaw(self._link, season, variance, arrivals, float(self._season_slope[point]))

    def money(self) -> tuple[Array, float]:
        middles, spikes = super().money()[0], self._spikes
        overlap = spikes.overlap(self.grid.maturity)
        deviation = math.sqrt(self.log_variance + spikes.mean**2 * overlap)
        return middles + spikes.mean * overlap, deviation

    def warnings(self) -> Iterator[ResultWarning]:
        yield from super().warnings()
        if self.finite_below <= 2:
            yield ResultWarning(
                code="heavy_tails",
                detail="With a spikes.mean of 0.5 or more the price has an infinite variance, so "
                "that the standard errors of a call's figures may be too small. It is in log "
                "units: a mean of 0.3 raises the price by 43% on average.",
            )


class _JumpTable(NamedTuple):
    """Knots for a period's jumps W, from `low` over a `span`, which crowd towards `low`.

    jump_probability: the probability of at least one jump.
    typical: the 60% quantile of W, given a jump.
    means: [knots, 1], the mean of each knot's hat function, which is piecewise linear in e^W.
    """

    jump_probability: float
    typical: float
    low: float
    span: float
    means: Tensor

    def at(self, fractions: Tensor) -> Tensor:
        """Return W = low + span·fraction², at fractions of the way through the knots."""
        return fractions.square().mul_(self.span).add_(self.low)

    def weights(self, W: Tensor) -> Tensor:
        """Return the weights [knots, paths] of the interpolant at W [paths], less its mean."""
        cells = len(self.means) - 1
        left = (W - self.low).clamp_min_(0).div_(self.span).sqrt_().mul_(cells).floor_()
        left.clamp_max_(cells - 1)
        below, above = self.at(left / cells), self.at((left + 1) / cells)
        return centred_hat_weights(
            self.means, left, (W - below).expm1_().div_((above - below).expm1_())
        )


@lru_cache(maxsize=4096)
def _jump_table(
    spikes: Spikes, years: float, knots: int, device: torch.device
) -> _JumpTable | None:
    """Return the table for a period of `years`, or None if no jump can occur."""
    arrivals = Arrivals(spikes, years)
    if not (probability := arrivals.jump_probability):
        return None
    typical = arrivals.quantile(0.6)
    low = arrivals.quantile(_RARE) if probability > 1 - _RARE else 0.0
    span = max(min(arrivals.quantile(1 - _RARE), typical + _WIDEST) - low, _NARROWEST)
    means = arrivals.hat_means(low + span * np.linspace(0, 1, knots) ** 2)
    return _JumpTable(
        probability, typical, low, span, torch.tensor(means[:, None], device=device).float()
    )
