"""Backward induction that fits the value function of an option, one stage after another."""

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

_CARRIED = 0.95  # λ of `fit_value`, where conditional means are exact
# Where they are simulated: the fraction of the stages that a residual lasts, and the limits on λ.
_RESIDUAL_LIFETIME, _CARRIED_IF_NOISY = 0.025, (0.5, 0.85)
# Further steps for a stage whose value, or whose states, are wholly unlike the next stage's.
_STEPS_FOR_NEW_VALUE, _STEPS_FOR_NEW_STATES = 24, 2
_MONEYNESS_WIDTH = 1.2  # in standard deviations: the distance at which a path's weight has halved


class _StrikeRelative:
    """Measures each path from a strike of its own, so that all paths hold one claim, struck at 0.

    `axis` [4, paths] is the `Frame.strike_axis` of those strikes. It is None for a claim without a
    strike, whose paths are left as they are.
    """

    def __init__(self, axis: Tensor | None, strike_is_input: bool) -> None:
        self._axis, self._strike_is_input = axis, strike_is_input

    def inputs(self, states: Tensor) -> Tensor:
        """Returns the states, measured from the strike, and then the strike if it is an input."""
        if self._axis is None:
            return states
        strikes = [self._axis[1].expand_as(states[:1])] if self._strike_is_input else []
        return torch.cat([states[:1] - self._axis[0], states[1:], *strikes])

    def underlying(self, values: Tensor) -> Tensor:
        """Returns (X − K)/scale, for the underlying X and each path's strike K and scale."""
        return values if self._axis is None else (values - self._axis[3]).div_(self._axis[2])

    def weights(self, moneyness: Tensor, payoff: Tensor) -> Tensor:
        """Returns the regression weights 1/((1 + d²)·√(1 + Y²)), [paths].

        d is the moneyness less its mean, in units of `_MONEYNESS_WIDTH`. Far strikes need few
        digits, and would otherwise take most of a network's units.
        """
        if self._axis is None:
            return torch.ones_like(payoff)
        distance = (moneyness - moneyness.mean()).div_(_MONEYNESS_WIDTH * moneyness.std() + 1e-20)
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
    """Fits the continuation value C_j at each stage between today and maturity.

    The fit serves all strikes of a moneyness `bucket`; for a claim without a strike that is None.
    Going back from maturity, stage j regresses on its state the target

        y_j = V_(j+1) − ΔM_(j+1) + λ·(y_(j+1) − C_(j+1)),

    plus what accrues over the period. The last term is dropped where the policy stops at j + 1.

    V − ΔM has the conditional mean of V and almost none of its noise, which is why a few thousand
    paths are enough. With the later residuals added, the target is nearly what the policy earns, as
    in Longstaff and Schwartz (2001), so that a misfit does not grow from date to date.
    """
    sizes, grid, claim = method.sizes, model.grid, claim.struck_at_zero()
    chunk = Chunk(method.seed, Stream.FIT, 0, 0, sizes.fit_paths)
    paths, strikes = (
        model.explore_strikes(chunk, *bucket) if bucket else (model.explore(chunk), None)
    )
    axis = None if strikes is None else model.strike_axis(strikes)
    relative = _StrikeRelative(axis, model.strike_matters)
    noise = Noise(method.seed, Stream.FIT, 1, model.device)
    inner_samples = model.inner_samples(paths, method.nesting, noise)
    regression = Regression(sizes.fit_units, Noise(method.seed, Stream.WEIGHTS, 0, model.device))
    accrued, steps = claim.accrued(paths), descent_steps(grid, model.jumps(), sizes.fit_iterations)
    carried = carried_fraction(sizes, grid)

    later, networks = StageValue(claim, grid.stages, None), []
    inputs = relative.inputs(paths.state_at(grid.stages))
    value = later(inputs, relative.underlying(paths.underlying_at(grid.stages)))[0]
    for stage in range(grid.stages - 1, 0, -1):
        target = value - later.change(relative.inner(inner_samples(stage + 1)))[0]
        if accrued is not None:
            target += accrued[stage + 1] - accrued[stage]
        state, underlying = paths.state_at(stage), relative.underlying(paths.underlying_at(stage))
        next_moneyness, inputs = inputs[0], relative.inputs(state)
        design = Design(inputs, underlying, len(state))
        payoff = claim.immediate(stage, underlying[None])[0]
        weights = relative.weights(inputs[0], payoff)
        networks.append(regression.fit(design, target, weights, next_moneyness, steps[stage]))
        later = StageValue(claim, stage, networks[-1])
        continuation = later.continuation(inputs, underlying)[0]
        residual = (target - continuation).mul_(carried)
        if later.on_a_date:
            residual *= (continuation >= payoff) | (payoff <= claim.least)
        value = later.best(continuation[None], underlying)[0].add_(residual)
        report(1 - stage / grid.stages)
    return ValueFunction(networks[::-1])


def carried_fraction(sizes: Preset, grid: Grid) -> float:
    """Returns λ, the fraction of a path's residual that the previous stage's target takes over.

    Simulated conditional means add their noise to each residual, so under them λ is smaller: a
    residual lasts 1/(1 − λ) stages, which is held to `_RESIDUAL_LIFETIME` of all, within limits.
    """
    noisy = float(np.clip(1 - 1 / (_RESIDUAL_LIFETIME * grid.stages), *_CARRIED_IF_NOISY))
    return noisy if sizes.inner_paths else _CARRIED


def descent_steps(grid: Grid, jump_points: set[int], least: int) -> list[int]:
    """Returns the number of Gauss-Newton steps for each stage before maturity, `least` or more.

    A stage starts from the next stage's weights, so it gets more steps the more the two differ. For
    a period Δ from t, the value changes by about Δ/(T − t), and the states by Δ/(t + Δ).
    """
    times = grid.times[grid.on_stages]
    periods = np.diff(times)
    value_change = periods / (grid.maturity - times[:-1])
    jumps = np.isin(grid.stage_points[:-1], list(jump_points))
    # Just before a jump, the value changes quickly, as it does just before maturity.
    for stage in np.flatnonzero(jumps):
        time_to_jump = times[stage] - times[:stage]
        value_change[:stage] = np.maximum(value_change[:stage], periods[:stage] / time_to_jump / 2)
    value_change[jumps] = 0.5
    extra = _STEPS_FOR_NEW_VALUE * value_change + _STEPS_FOR_NEW_STATES * periods / times[1:]
    return [least + int(each) for each in extra + 1e-9]
