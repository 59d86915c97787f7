"""A share whose variance follows a `VarianceScheme`: its paths and their state.

The notation is that of variance_scheme.py: the driver Z moves the linear forward curve m.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import torch
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array
from torch import Tensor

from roughstop.arrays import Array, Indexes
from roughstop.market.market import Market
from roughstop.models.equity.branching import RandomVariance
from roughstop.models.equity.inner_samples import InnerSampler
from roughstop.models.equity.share import EquityModel
from roughstop.models.equity.variance_scheme import VarianceScheme
from roughstop.models.filters import apply_causal, forward_averages
from roughstop.schema.models import EquityParameters
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.averages import average_weights
from roughstop.simulation.branching import Branching
from roughstop.simulation.grid import Grid
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import InnerSamples

_HORIZON = 0.25  # how far ahead the volatility channel averages, as a fraction of the maturity
# The unit of a distance from a barrier, in typical moves, and a cushion on the volatility that
# scales it, as a fraction of today's. `benchmarks.path_options` checks both.
_NEAR, _LEAST_VOLATILITY = 0.3, 0.2


class RoughVolatilityModel(EquityModel):
    """A share under rough volatility, whose forward variance curve is summarised in three averages.

    The state [stages + 1, 4, paths] is the log-spot and those averages, as volatilities. The
    signature's channels [points, 2, paths] are the log-spot and one more such average. The spot
    variance itself is so rough that it says little of the variance to come.
    """

    def __init__(
        self,
        parameters: EquityParameters,
        market: Market,
        grid: Grid,
        device: torch.device,
        scheme: VarianceScheme,
    ) -> None:
        super().__init__(parameters, market, grid, device, float(scheme.expected.sum()))
        self.scheme, self.explosive = scheme, scheme.random
        # Each step's weight in an average of m over time.
        self._weights = scheme.curve_scales * grid.lengths

    @cached_property
    def _by_period(self) -> tuple[Tensor, Tensor]:
        return self._time_averages(self.grid.stage_points[:-1], self.grid.stage_points[1:])

    @cached_property
    def _averages(self) -> Tensor:
        """[stages + 1, 3, steps], the loadings on Z of the state's averages of m."""
        return forward_averages(self.grid, self._by_period[0])

    @cached_property
    def _expected(self) -> Tensor:
        """[stages + 1, 3, 1], the same averages of `scheme.expected`."""
        return average_weights(self.grid, self.device) @ self._by_period[1]

    @cached_property
    def branching(self) -> Branching:
        return RandomVariance(self.scheme, self.grid)

    def _time_averages(self, starts: Indexes, ends: Indexes) -> tuple[Tensor, Tensor]:
        """Averages m and `scheme.expected` over time, on each window from `starts` up to `ends`.

        m's average is returned as loadings [windows, steps] on Z, and the other as [windows, 1].
        """
        steps, times = np.arange(self.grid.steps), self.grid.times
        within = (starts[:, None] <= steps) & (steps < ends[:, None])
        lengths = np.maximum(times[ends] - times[starts], 1e-300)[:, None]
        weights = self.tensor(within * self._weights / lengths)
        return weights @ self.scheme.matrix, weights @ self.tensor(self.scheme.expected[:, None])

    @cached_property
    def _channel(self) -> tuple[Tensor, Tensor]:
        """The `_time_averages` over the horizon after each point, given the driver up to it."""
        times, steps = self.grid.times, self.grid.steps
        ends = np.searchsorted(times, times + _HORIZON * times[-1] - SAME_TIME).clip(max=steps)
        loadings, expected = self._time_averages(np.arange(steps + 1), ends)
        return loadings.tril_(-1), expected

    def take_state_from(self, other: Self) -> None:
        """Defines the three averages as `other` does.

        They lie near a one-dimensional curve, and a fit says nothing of the states off that curve.
        """
        self._averages, self._expected = other._averages, other._expected

    def with_distance(self, states: Tensor, level: Tensor) -> Tensor:
        """Adds the tanh of the log-spot's distance from the level, over the volatility to come."""
        expected = self._expected[0]
        usual = self.scheme.volatility(expected, torch.zeros_like(expected)).mean() + 1e-12
        scale = (states[2] / usual).add_(_LEAST_VOLATILITY).mul_(_NEAR * self.units.move)
        return torch.cat([states, (states[:1] - level).div_(scale).tanh_()])

    def simulate_from(self, start: Tensor, noise: Noise) -> Paths:
        shape = self.grid.steps, 1, len(start)
        steps = self.scheme.run(0, None, noise.by_step(*shape), paired=False)
        returns = steps.each_return(noise.by_step(*shape))
        paths = self._paths(*self.spot_paths(start, returns[:, 0]), steps.driver[:, 0])
        return replace(paths, variances=steps.variance[:, 0]) if self.tracker else paths

    def observe(self, values: Array) -> Paths:
        """Recovers the driver from `values` [points, 2], and returns that path.

        The channels are the spot, and the variance per year that is expected over the coming step.
        The variance gives m, which is a triangular system in the driver.
        """
        spot = self.tensor(self.observed_underlying(values)[:, None])
        curve = self.scheme.curve_of(values[:-1, 1] * self.grid.lengths)
        split, loadings = self._observation
        found = solve_triangular(loadings, curve[self.grid.observed[1:-1]], lower=True)
        return self._paths(spot, None, self.tensor(np.asarray(split @ found)[:, None]))

    @cached_property
    def _observation(self) -> tuple["csr_array[np.float64]", Array]:
        """The linear system of `observe`, with one unknown for each observed step but the last.

        It is the map [steps, unknowns] from the unknowns to Z, and the loadings
        [unknowns, unknowns] of the observed m on them. An observed step that holds a dividend is
        two of the scheme's steps, which have one unknown between them.
        """
        observed = self.grid.observed
        steps = np.arange(observed[-2])
        unknowns = np.searchsorted(observed, steps, side="right") - 1
        shape = self.grid.steps, len(observed) - 2
        split = csr_array((self.scheme.driver_split[steps], (steps, unknowns)), shape=shape)
        loadings = np.asarray(self.scheme.matrix.cpu().numpy()[observed[1:-1]] @ split)
        diagonal = loadings.diagonal()
        # Where the variance does not respond to the driver, a huge pivot sets that unknown to 0.
        silent = diagonal <= 1e-12 * np.abs(loadings).max(initial=0.0)
        np.fill_diagonal(loadings, np.where(silent, 1e300, diagonal))
        return split, loadings

    def _paths(self, spot: Tensor, tangent: Tensor | None, driver: Tensor) -> Paths:
        grid = self.grid
        curve = apply_causal(self._averages, driver, grid.stage_points)
        factors = self.scheme.volatility(self._expected, curve)
        state = torch.cat([self.log_spot(spot[grid.on_stages])[:, None], factors], 1)

        def signal() -> Tensor:
            loadings, expected = self._channel
            volatility = self.scheme.gauge(expected, apply_causal(loadings, driver))
            return torch.stack([self.spot_channel(spot), volatility], 1)

        return Paths(grid, spot, signal, state, self.underlying_of, tangent, driver)

    def inner_samples(
        self, paths: Paths, nesting: Nesting, noise: Noise
    ) -> Callable[[int], InnerSamples]:
        return InnerSampler(
            self, self.scheme, self._averages, self._expected, paths, nesting, noise
        )
