"""Backward induction for the value function."""

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.methods.method import Method
from roughstop.methods.presets import Preset
from roughstop.methods.regression.design import Design
from roughstop.methods.regression.least_squares import Regression
from roughstop.methods.regression.value import StageValue, ValueFunction
from roughstop.runtime.progress import Report
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, InnerSamples

# The share of a path's residual that the next target back takes over, unless the policy stops it.
# It is less where simulated conditional means add their noise to each residual: there a residual
# lasts for this share of the stages, within limits.
_CARRIED, _LASTING, _CARRIED_IF_NOISY = 0.95, 0.025, (0.5, 0.85)
# Further steps for a stage whose value, or whose states, are wholly unlike the next one's.
_FOR_A_NEW_VALUE, _FOR_NEW_STATES = 24, 2
_NEAR = 1.2  # standard deviations of the moneyness, at which a path's weight has halved


class _FromStrikes:
    """Measures each path from a strike of its own, so that all hold one claim, struck at 0."""

    def __init__(self, axis: Tensor | None, matters: bool) -> None:
        self._axis, self._matters = axis, matters

    def inputs(self, states: Tensor) -> Tensor:
        if self._axis is None:
            return states
        strikes = [self._axis[1].expand_as(states[:1])] if self._matters else []
        return torch.cat([states[:1] - self._axis[0], states[1:], *strikes])

    def underlying(self, values: Tensor) -> Tensor:
        return values if self._axis is None else (values - self._axis[3]).div_(self._axis[2])

    def weights(self, moneyness: Tensor, payoff: Tensor) -> Tensor:
        """Far strikes need few digits, and would otherwise take most of a network's units."""
        if self._axis is None:
            return torch.ones_like(payoff)
        distance = (moneyness - moneyness.mean()).div_(_NEAR * moneyness.std() + 1e-20)
        return payoff.square().add_(1).rsqrt_().div_(distance.square_().add_(1))

    def inner(self, inner: InnerSamples) -> InnerSamples:
        return inner._replace(
            states=self.inputs(inner.states),
            underlying=self.underlying(inner.underlying),
            between=None if inner.between is None else self.underlying(inner.between),
        )


def fit_value(
    model: Dynamics,
    method: Method,
    claim: Claim,
    bucket: tuple[float, float] | None,
    report: Report,
) -> ValueFunction:
    """The continuation values of a claim's kind: for a band of strikes, or for one without any.

    Each stage regresses V_(j+1) − ΔM_(j+1) on the state at j. That has the conditional mean of
    V_(j+1) and almost none of its noise, which is why a few thousand paths are enough. With the
    later residuals added it is nearly what the policy earns, as Longstaff and Schwartz have it,
    so that a misfit does not grow from date to date.
    """
    sizes, grid, claim = method.sizes, model.grid, claim.struck_at_zero()
    chunk = Chunk(method.seed, Stream.FIT, 0, 0, sizes.fit_paths)
    paths, levels = (
        model.explore_strikes(chunk, *bucket) if bucket else (model.explore(chunk), None)
    )
    seen = _FromStrikes(None if levels is None else model.strike_axis(levels), model.strike_matters)
    noise = Noise(method.seed, Stream.FIT, 1, model.device)
    inner_samples = model.inner_samples(paths, method.nesting, noise)
    regression = Regression(sizes.fit_units, Noise(method.seed, Stream.WEIGHTS, 0, model.device))
    accrued, steps = claim.accrued(paths), descent_steps(grid, model.jumps(), sizes.fit_iterations)
    carried = carried_share(sizes, grid)

    later, networks = StageValue(claim, grid.stages, None), []
    inputs = seen.inputs(paths.state_at(grid.stages))
    value = later(inputs, seen.underlying(paths.underlying_at(grid.stages)))[0]
    for stage in range(grid.stages - 1, 0, -1):
        target = value - later.change(seen.inner(inner_samples(stage + 1)))[0]
        if accrued is not None:
            target += accrued[stage + 1] - accrued[stage]
        state, underlying = paths.state_at(stage), seen.underlying(paths.underlying_at(stage))
        ahead, inputs = inputs[0], seen.inputs(state)
        design = Design(inputs, underlying, len(state))
        payoff = claim.immediate(stage, underlying[None])[0]
        weights = seen.weights(inputs[0], payoff)
        networks.append(regression.fit(design, target, weights, ahead, steps[stage]))
        later = StageValue(claim, stage, networks[-1])
        waiting = later.continuation(inputs, underlying)[0]
        residual = (target - waiting).mul_(carried)
        if later.on_a_date:
            residual *= (waiting >= payoff) | (payoff <= claim.least)
        value = later.best(waiting[None], underlying)[0].add_(residual)
        report(1 - stage / grid.stages)
    return ValueFunction(networks[::-1])


def carried_share(sizes: Preset, grid: Grid) -> float:
    noisy = float(np.clip(1 - 1 / (_LASTING * grid.stages), *_CARRIED_IF_NOISY))
    return noisy if sizes.inner_paths else _CARRIED


def descent_steps(grid: Grid, jump_points: set[int], least: int) -> list[int]:
    """Gauss-Newton steps for each stage, by how far its fit lies from the next stage's."""
    times = grid.times[grid.on_stages]
    newness = np.diff(times) / (grid.maturity - times[:-1])
    jumps = np.isin(grid.stage_points[:-1], list(jump_points))
    # Going back, the value before a jump is as young as it is at maturity.
    for stage in np.flatnonzero(jumps):
        age = times[stage] - times[:stage]
        newness[:stage] = np.maximum(newness[:stage], np.diff(times)[:stage] / age / 2)
    newness[jumps] = 0.5
    more = _FOR_A_NEW_VALUE * newness + _FOR_NEW_STATES * np.diff(times) / times[1:]
    return [least + int(each) for each in more + 1e-9]
