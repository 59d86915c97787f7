"""The inner samples of a share under rough volatility: inner paths, or the nodes of a cubature.

The notation is that of variance_scheme.py: the driver Z moves the linear forward curve m.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import torch
from scipy.fft import idct
from torch import Tensor

from roughstop.models.conditioning.nested import InnerPaths, crossing, sampling_rule
from roughstop.models.equity.share import EquityModel
from roughstop.models.equity.variance_scheme import VarianceScheme
from roughstop.models.filters import apply_causal
from roughstop.runtime.devices import block_of
from roughstop.simulation.cubature import Cubature
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import InnerSamples

# Inner paths are drawn in blocks that stay in cache, yet are wide enough for a step by step
# scheme to outweigh the interpreter.
_BLOCK_NUMBERS, _LEAST_DRAWS = 2**18, 2**12
_CUBATURE_PERIODS = 16  # periods whose nodes are made at once, for the device's block of paths


class InnerSampler:
    """Called with a stage, it returns the `InnerSamples` of some paths over the period before it.

    It uses cubature if `nesting` has nodes and each period is one step, and else inner paths.
    """

    def __init__(
        self,
        model: EquityModel,
        scheme: VarianceScheme,
        averages: Tensor,
        expected: Tensor,
        paths: Paths,
        nesting: Nesting,
        noise: Noise,
    ) -> None:
        """`averages` and `expected` define the state, as in `RoughVolatilityModel`."""
        self._model, self._scheme, self._grid = model, scheme, model.grid
        self._averages, self._expected = averages, expected
        self._paths, self._draws, self._noise = paths, nesting.draws, noise
        self._shifts = noise.digital_shifts(paths.count)
        variances = np.add.reduceat(scheme.expected, self._grid.stage_points[:-1])
        self._deviations = np.sqrt(variances).clip(min=1e-4)  # of each period's log-return
        self._probes = model.tensor(self._deviations[:, None, None] * [[-1], [1]])
        self._by_cubature: Callable[[int], InnerSamples] | None = None
        if nesting.cubature_nodes and self._grid.steps == self._grid.stages:
            uniforms = noise.spread_uniform(self._grid.stages, self._shifts)
            cubature = Cubature(nesting.cubature_nodes, uniforms)
            self._by_cubature = _cubature_samples(
                model, scheme, averages, expected, paths, cubature
            )

    def __call__(self, stage: int) -> InnerSamples:
        if self._by_cubature is None:
            return self._by_sampling(stage, self._draws)
        if stage < self._grid.stages:
            return self._by_cubature(stage)
        # Cubature does badly on the payoff's kink at maturity, where inner paths cost little, as
        # no network is run.
        return self._by_sampling(stage, 2 * self._draws)

    def _by_sampling(self, stage: int, draws: int) -> InnerSamples:
        paths, underlying_of = self._paths, self._model.underlying_of
        inner_paths = self._inner_paths(stage, draws)
        states, weights = sampling_rule(paths.state_at(stage)[:, None], inner_paths)
        found = InnerSamples(states, underlying_of(states[0]), weights)
        if paths.variances is None:
            return found
        realised = paths.variances[slice(*self._grid.period(stage))].sum(0, keepdim=True)
        usual = torch.full_like(states[0, :2], self._deviations[stage - 1] ** 2)
        return found._replace(
            variance=torch.cat([realised.expand(1, paths.count), inner_paths.variance, usual]),
            crossing=partial(crossing, inner_paths, underlying_of),
        )

    def _inner_paths(self, stage: int, draws: int) -> InnerPaths:
        """Returns inner paths over the period before `stage`. It draws them block by block."""
        start, end = self._grid.period(stage)
        spot, past = self._paths.underlying[start], self._paths.innovations(0, start)
        numbers = max(_BLOCK_NUMBERS // (end - start), _LEAST_DRAWS)
        block = numbers // draws or 1 if spot.is_cpu else len(spot)
        blocks = (torch.split(each, block, -1) for each in (spot, past, self._shifts))
        shape = end - start + 1, draws // 2
        parts = [
            self._continue(spots, pasts, stage, self._noise.spread_normal(*shape, shifts, stage))
            for spots, pasts, shifts in zip(*blocks, strict=True)
        ]
        if len(parts) == 1:
            return parts[0]
        return InnerPaths(*(torch.cat(each, -1) for each in zip(*parts, strict=True)))

    def _continue(self, spot: Tensor, past: Tensor, stage: int, normals: Tensor) -> InnerPaths:
        """Returns antithetic pairs of inner paths, from `normals` [steps + 1, draws/2, paths].

        `spot` [paths] and the driver's `past` [steps, paths] are as at the period's start. The
        second normal moves the spot alone, and the others drive the variance through `_cosines`.
        So the leading normals, which are quasi-random, are the ones that matter most.
        """
        start, end = self._grid.period(stage)
        spot_normal, driving = normals[1], normals[:1]
        if end - start > 1:
            driving = torch.cat([driving, normals[2:]])
            basis = _cosines(end - start, self._model.device)
            driving = (basis @ driving.flatten(1)).view_as(driving)
        curve = (self._scheme.matrix[start:end, :start] @ past)[:, None]
        steps = self._scheme.run(start, curve, driving, paired=True)
        normal, (mean, deviation, variance) = torch.cat([spot_normal, -spot_normal]), steps.totals()
        returns = mean.addcmul_(deviation, normal)
        ahead = self._averages[stage, :, :start] @ past
        states = self._states(stage, spot, returns, steps.driver, ahead)

        moves, no_driver = self._probes[stage - 1].expand(2, len(spot)), steps.driver[:, :2] * 0
        distance = 2 * math.sinh(self._deviations[stage - 1])
        probes = self._states(stage, spot, moves, no_driver, ahead)
        control, law = returns.expm1_().mean(0) / distance, (variance, normal, deviation)
        return InnerPaths(states, probes, control, *(each.expand_as(normal) for each in law))

    def _states(
        self, stage: int, spot: Tensor, returns: Tensor, driver: Tensor, ahead: Tensor
    ) -> Tensor:
        """Returns the states [4, draws, paths] at `stage`, after draws of the period before it.

        spot: [paths], at the period's start.
        returns: [draws, paths], the period's driftless log-return.
        driver: [steps, draws, paths], the period's Z.
        ahead: [3, paths], the part of the averages of m that is known at the period's start.
        """
        model, (start, end) = self._model, self._grid.period(stage)
        moved = (self._averages[stage, :, start:end] @ driver.flatten(1)).view(-1, *returns.shape)
        curve = moved.add_(ahead[:, None])
        factors = self._scheme.volatility(self._expected[stage, :, None], curve)
        return torch.cat([model.log_spot(model.advance(spot, start, end, returns))[None], factors])


def _cubature_samples(
    model: EquityModel,
    scheme: VarianceScheme,
    averages: Tensor,
    expected: Tensor,
    paths: Paths,
    cubature: Cubature,
) -> Callable[[int], InnerSamples]:
    """Returns each stage's inner samples by cubature, on a grid whose periods are single steps.

    The two normals are the variance's and the spot's own. The samples of several periods are made
    at once, and the latest such block is kept.
    """
    assert paths.state is not None
    grid, driver, realised = model.grid, paths.innovations(0, model.grid.steps), paths.state[1:]
    curves = apply_causal(scheme.matrix, driver)[:, None]
    # Each stage's averages of m are `ahead`, known a step before, plus `latest` times Z.
    latest = averages[1:].diagonal(0, 0, 2).T[:, :, None, None]
    ahead = apply_causal(averages, driver, grid.stage_points)[1:, :, None]
    ahead.addcmul_(latest, driver[:, None, None], value=-1)
    size = max(_CUBATURE_PERIODS * block_of(model.device) // paths.count, 1)

    @lru_cache(maxsize=1)
    def block(number: int) -> list[InnerSamples]:
        part = slice(number * size, (number + 1) * size)
        variance_normals, spot_normals, weights = cubature(part)
        steps = scheme.single_steps(part, curves[part], variance_normals)
        spot = model.each_advance(paths.underlying, part, steps.each_return(spot_normals))
        spot = torch.cat([paths.underlying[1:][part, None], spot], 1)
        states = spot.new_empty(len(spot), realised.shape[1], *spot.shape[1:])
        states[:, 0], states[:, :, 0] = model.log_spot(spot), realised[part]
        curve = torch.addcmul(ahead[part], latest[part], steps.driver[:, None])
        states[:, 1:, 1:] = scheme.volatility(expected[1:][part, :, None], curve)
        found = list(map(InnerSamples, states, spot, weights))
        if paths.variances is None:
            return found
        variances = steps.variance.expand_as(spot_normals)
        variances = torch.cat([paths.variances[part, None], variances], 1)
        return [each._replace(variance=v) for each, v in zip(found, variances, strict=True)]

    return lambda stage: block((stage - 1) // size)[(stage - 1) % size]


@lru_cache(maxsize=32)
def _cosines(steps: int, device: torch.device) -> Tensor:
    """Returns an orthonormal cosine basis [steps, steps], with the slowest waves first.

    In this basis a period's first few normals carry most of its effect.
    """
    basis = idct(np.eye(steps), axis=0, norm="ortho")
    return torch.tensor(basis, device=device, dtype=torch.float32)
