"""A share whose variance follows a `VarianceScheme`: its paths, state and inner samples.

The notation is that of variance_scheme.py: the driver Z moves the linear forward curve m.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np
import torch
from scipy.fft import idct
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array
from torch import Tensor

from roughstop.arrays import Array, Indexes
from roughstop.market.market import Market
from roughstop.models.conditioning.nested import InnerPaths, crossing, sampling_rule
from roughstop.models.equity.branching import RandomVariance
from roughstop.models.equity.share import EquityModel
from roughstop.models.equity.variance_scheme import VarianceScheme
from roughstop.models.filters import apply_causal, forward_averages
from roughstop.runtime.devices import block_of
from roughstop.schema.models import EquityParameters
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.averages import average_weights
from roughstop.simulation.branching import Branching
from roughstop.simulation.cubature import Cubature
from roughstop.simulation.grid import Grid
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import InnerSamples

# Inner paths are drawn in blocks that stay in cache, yet are wide enough for a step by step
# scheme to outweigh the interpreter.
_BLOCK_NUMBERS, _LEAST_DRAWS = 2**18, 2**12
_CUBATURE_PERIODS = 16  # periods whose nodes are made at once, for the device's block of paths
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
    def _period_deviation(self) -> Array:
        variances = np.add.reduceat(self.scheme.expected, self.grid.stage_points[:-1])
        return np.asarray(np.sqrt(variances).clip(min=1e-4))

    @cached_property
    def _probes(self) -> Tensor:
        return self.tensor(self._period_deviation[:, None, None] * [[-1], [1]])

    @cached_property
    def branching(self) -> Branching:
        return RandomVariance(self.scheme, self.grid)

    def _time_averages(self, starts: Indexes, ends: Indexes) -> tuple[Tensor, Tensor]:
        """Average m and `scheme.expected` over time, on each window from `starts` up to `ends`.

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
        """Define the three averages as `other` does.

        They lie near a one-dimensional curve, and a fit says nothing of the states off that curve.
        """
        self._averages, self._expected = other._averages, other._expected

    def with_distance(self, states: Tensor, level: Tensor) -> Tensor:
        """Add the tanh of the log-spot's distance from the level, over the volatility to come."""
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
        """Recover the driver from `values` [points, 2], and return that path.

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
        """Use cubature if `nesting` has nodes and each period is one step, else inner paths."""
        shifts = noise.digital_shifts(paths.count)

        def by_sampling(stage: int, draws: int = nesting.draws) -> InnerSamples:
            start = self.grid.period(stage)[0]
            spot, past = paths.underlying[start], paths.innovations(0, start)
            inner_paths = self._inner_paths(stage, spot, past, shifts, draws, noise)
            states, weights = sampling_rule(paths.state_at(stage)[:, None], inner_paths)
            found = InnerSamples(states, self.underlying_of(states[0]), weights)
            if paths.variances is None:
                return found
            realised = paths.variances[slice(*self.grid.period(stage))].sum(0, keepdim=True)
            usual = torch.full_like(states[0, :2], self._period_deviation[stage - 1] ** 2)
            return found._replace(
                variance=torch.cat([realised.expand(1, paths.count), inner_paths.variance, usual]),
                crossing=partial(crossing, inner_paths, self.underlying_of),
            )

        if not nesting.cubature_nodes or self.grid.steps > (last := self.grid.stages):
            return by_sampling
        by_cubature = self._cubature_samples(
            paths, Cubature(nesting.cubature_nodes, noise.spread_uniform(last, shifts))
        )
        # Cubature does badly on the payoff's kink at maturity, where inner paths cost little, as
        # no network is run.
        return lambda stage: (
            by_cubature(stage) if stage < last else by_sampling(stage, 2 * nesting.draws)
        )

    def _cubature_samples(self, paths: Paths, cubature: Cubature) -> Callable[[int], InnerSamples]:
        """Return each stage's inner samples by cubature, on a grid whose periods are single steps.

        The two normals are the variance's and the spot's own. The samples of several periods are
        made at once, and the latest such block is kept.
        """
        assert paths.state is not None
        grid, driver, realised = self.grid, paths.innovations(0, self.grid.steps), paths.state[1:]
        curves = apply_causal(self.scheme.matrix, driver)[:, None]
        # Each stage's averages of m are `ahead`, known a step before, plus `latest` times Z.
        latest = self._averages[1:].diagonal(0, 0, 2).T[:, :, None, None]
        ahead = apply_causal(self._averages, driver, grid.stage_points)[1:, :, None]
        ahead.addcmul_(latest, driver[:, None, None], value=-1)
        size = max(_CUBATURE_PERIODS * block_of(self.device) // paths.count, 1)

        @lru_cache(maxsize=1)
        def block(number: int) -> list[InnerSamples]:
            part = slice(number * size, (number + 1) * size)
            variance_normals, spot_normals, weights = cubature(part)
            steps = self.scheme.single_steps(part, curves[part], variance_normals)
            spot = self.each_advance(paths.underlying, part, steps.each_return(spot_normals))
            spot = torch.cat([paths.underlying[1:][part, None], spot], 1)
            states = spot.new_empty(len(spot), realised.shape[1], *spot.shape[1:])
            states[:, 0], states[:, :, 0] = self.log_spot(spot), realised[part]
            curve = torch.addcmul(ahead[part], latest[part], steps.driver[:, None])
            states[:, 1:, 1:] = self.scheme.volatility(self._expected[1:][part, :, None], curve)
            found = list(map(InnerSamples, states, spot, weights))
            if paths.variances is None:
                return found
            variances = steps.variance.expand_as(spot_normals)
            variances = torch.cat([paths.variances[part, None], variances], 1)
            return [each._replace(variance=v) for each, v in zip(found, variances, strict=True)]

        return lambda stage: block((stage - 1) // size)[(stage - 1) % size]

    def _states(
        self, stage: int, spot: Tensor, returns: Tensor, driver: Tensor, ahead: Tensor
    ) -> Tensor:
        """Return the states [4, draws, paths] at `stage`, after draws of the period before it.

        spot: [paths], at the period's start.
        returns: [draws, paths], the period's driftless log-return.
        driver: [steps, draws, paths], the period's Z.
        ahead: [3, paths], the part of the averages of m that is known at the period's start.
        """
        start, end = self.grid.period(stage)
        moved = (self._averages[stage, :, start:end] @ driver.flatten(1)).view(-1, *returns.shape)
        factors = self.scheme.volatility(self._expected[stage, :, None], moved.add_(ahead[:, None]))
        return torch.cat([self.log_spot(self.advance(spot, start, end, returns))[None], factors])

    def _inner_paths(
        self,
        stage: int,
        spot: Tensor,
        past: Tensor,
        shifts: Tensor,
        draws: int,
        noise: Noise,
    ) -> InnerPaths:
        """Draw inner paths over the period before `stage`, for one block of outer paths at a time.

        `spot` [paths] and the driver's `past` [steps, paths] are as at the period's start. `shifts`
        are each outer path's digital shifts of the Sobol points.
        """
        start, end = self.grid.period(stage)
        numbers = max(_BLOCK_NUMBERS // (end - start), _LEAST_DRAWS)
        block = numbers // draws or 1 if spot.is_cpu else len(spot)
        blocks = (torch.split(each, block, -1) for each in (spot, past, shifts))
        shape = end - start + 1, draws // 2
        parts = [
            self._continue(spots, pasts, stage, noise.spread_normal(*shape, shifted, stage))
            for spots, pasts, shifted in zip(*blocks, strict=True)
        ]
        if len(parts) == 1:
            return parts[0]
        return InnerPaths(*(torch.cat(each, -1) for each in zip(*parts, strict=True)))

    def _continue(self, spot: Tensor, past: Tensor, stage: int, normals: Tensor) -> InnerPaths:
        """Return antithetic pairs of inner paths, from `normals` [steps + 1, draws/2, paths].

        The second normal moves the spot alone, and the others drive the variance through
        `_cosines`. So the leading normals, which are quasi-random, are the ones that matter most.
        """
        start, end = self.grid.period(stage)
        spot_normal, driving = normals[1], normals[:1]
        if end - start > 1:
            driving = torch.cat([driving, normals[2:]])
            driving = (_cosines(end - start, self.device) @ driving.flatten(1)).view_as(driving)
        curve = (self.scheme.matrix[start:end, :start] @ past)[:, None]
        steps = self.scheme.run(start, curve, driving, paired=True)
        normal, (mean, deviation, variance) = torch.cat([spot_normal, -spot_normal]), steps.totals()
        returns = mean.addcmul_(deviation, normal)
        ahead = self._averages[stage, :, :start] @ past
        states = self._states(stage, spot, returns, steps.driver, ahead)
        moves, no_driver = self._probes[stage - 1].expand(2, len(spot)), steps.driver[:, :2] * 0
        distance = 2 * math.sinh(self._period_deviation[stage - 1])
        probes = self._states(stage, spot, moves, no_driver, ahead)
        control, law = returns.expm1_().mean(0) / distance, (variance, normal, deviation)
        return InnerPaths(states, probes, control, *(each.expand_as(normal) for each in law))


@lru_cache(maxsize=32)
def _cosines(steps: int, device: torch.device) -> Tensor:
    """Return an orthonormal cosine basis [steps, steps], with the slowest waves first.

    In this basis a period's first few normals carry most of its effect.
    """
    basis = idct(np.eye(steps), axis=0, norm="ortho")
    return torch.tensor(basis, device=device, dtype=torch.float32)
