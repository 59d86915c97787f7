"""The simulator of the rough electricity model with spikes.

The price is the link's at x = m + Z + Y, with the season m and the Gaussian Z of model.py, and the
spikes Y of spikes.py. The holder observes Y, so it is part of the state.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.models.conditioning.line import (
    along_normal,
    inner_samples_of,
    tabulate_along_normal,
)
from roughstop.models.conditioning.wide_noise import WideNoise
from roughstop.models.laws import Law
from roughstop.models.power.jump_table import jump_table
from roughstop.models.power.law import PowerLaw
from roughstop.models.power.links import Exponentials
from roughstop.models.power.model import ElectricityModel
from roughstop.models.power.spike_filter import filtered_spikes, first_spikes
from roughstop.models.power.spikes import Arrivals, simulate_spikes
from roughstop.schema.power import RoughElectricity
from roughstop.schema.result import ResultWarning
from roughstop.simulation.grid import Grid
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import InnerSamples

# The spikes that are expected on the last path of a path-dependent claim's fit. Several would pile
# up, and take over the fit. tests/roughstop/engine/path/test_properties.py checks it.
_LEAST_SPIKES = 1.0


def electricity(
    parameters: RoughElectricity, market: Market, grid: Grid, device: torch.device
) -> ElectricityModel:
    """Builds the simulator of `rough_electricity`, with spikes if the parameters have them."""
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
        Y = simulate_spikes(self._spikes, self.grid, count, noise, self.market.shift.years)
        return self._with_spikes(calm, Y)

    def exploring(self, chunk: Chunk) -> Noise:
        """Gives the fit of a path-dependent claim enough spikes, however few are expected.

        It has more inputs than others, and no exact European to correct what it has never seen.
        """
        noise = WideNoise(chunk.seed, chunk.stream, chunk.number, self.device)
        if self.tracker and (expected := self._spikes.intensity * self.grid.maturity):
            noise.hurry = max(_LEAST_SPIKES / expected, 1.0)
        return noise

    def observe(self, values: Array) -> Paths:
        """Returns the path with `values` [points, 2], whose channels are the price and Y."""
        factor = self._first_factor(self.observed_underlying(values))
        return self._with_spikes(self._observed(factor - values[:, 1]), self.tensor(values[:, 1:]))

    def completed(self, values: Array) -> Array:
        """Returns [price, Y] at the grid's first points, with Y filtered from the prices alone."""
        count, cholesky = len(values) - 1, self._exact_cholesky.numpy()
        moves = self._first_factor(self.observed_underlying(values)) - self._season[: count + 1]
        Y = moves[1:].clip(min=0)  # all that moves the price, if sigma is 0
        if count and cholesky[0, 0] > 0:
            times, root = self.grid.times[1 : count + 1], cholesky[:count, :count]
            Y = filtered_spikes(moves[1:], times, root, self._spikes, 0.0)
        return np.column_stack([values[:, 0], np.append(0.0, Y)])

    def likely_states(self, sample: Tensor, stage: int, first_factor: Tensor) -> Tensor:
        """Reads Y off each value, and regresses the state on what is left of it, m + Z.

        One regression on their sum would take a part of every move for a spike, even of a fall.
        """
        point = int(self.grid.stage_points[stage])
        if not (deviation := math.sqrt(self._variance[point])):
            return super().likely_states(sample, stage, first_factor)
        moves = first_factor.double().cpu().numpy() - self._season[point]
        Y = first_spikes(moves, deviation, float(self.grid.times[point]), self._spikes)
        calm = torch.cat([sample[-1:], sample[1:]])
        found = super().likely_states(calm, stage, first_factor - self.tensor(Y))
        return torch.cat([first_factor[None], found[1:]])

    def _with_spikes(self, calm: Paths, spikes: Tensor) -> Paths:
        """Adds the spikes Y [points, paths] to paths of the model without them."""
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
        """Returns the inner samples of a stage, from three tables of V.

        One runs along the period's jumps W, and gives V less its mean over W. That mean depends on
        the period's normal z alone, and is approximated by a mix of two tables along z: g_0 without
        a jump, and g_1 with a typical one. With p the probability of a jump,

            ΔM = V − E_W V + (1 − p)·(g_0(z) − E g_0) + p·(g_1(z) − E g_1).
        """
        start, end = self.grid.times[list(self.grid.period(stage))].tolist()
        _, sides, weights, knots = table = tabulate_along_normal(self, paths, thinning, stage)
        jumps = jump_table(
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
            p = jumps.jump_probability
            both = torch.cat([calm_weights * (1 - p), spiked_weights * p])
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
