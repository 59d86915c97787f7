"""Backward induction that fits the value function of a path-dependent claim."""

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.path.barrier import BarrierClaim
from roughstop.contracts.path.base import PathClaim
from roughstop.methods.method import Method
from roughstop.methods.path.value import PathValueFunction, stage_of
from roughstop.methods.regression.design import Design
from roughstop.methods.regression.fitting import carried_fraction, descent_steps
from roughstop.methods.regression.least_squares import Regression
from roughstop.methods.regression.network import Network
from roughstop.runtime.progress import Report
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics

# A path's weight halves at this distance from the others, in standard deviations, and is this
# fraction beyond a barrier. `benchmarks.path_options` checks both.
_TAIL, _BEYOND = 4.0, 0.01


def fit_path_value(
    model: Dynamics, method: Method, claim: PathClaim, report: Report
) -> PathValueFunction:
    """Fits each regime's continuation value at each stage, on the targets of `fit_value`.

    Whether a barrier has been touched changes nothing else of a path. So every path serves every
    regime, and none is lost to a knock-out.
    """
    sizes, grid = method.sizes, model.grid
    paths = model.explore(Chunk(method.seed, Stream.FIT, 0, 0, sizes.fit_paths))
    noise = Noise(method.seed, Stream.FIT, 1, model.device)
    inner_samples = model.inner_samples(paths, method.nesting, noise)
    steps = descent_steps(grid, model.jumps() | _lone_looks(claim), sizes.fit_iterations)
    later, carried = stage_of(claim, grid.stages, []), carried_fraction(sizes, grid)
    regressions = [
        Regression(sizes.fit_units, Noise(method.seed, Stream.WEIGHTS, 0, model.device))
        for _ in later.regimes
    ]
    values, kink = later.values(paths), later.gains(paths)[-1]
    networks: list[Network] = []
    for stage in range(grid.stages - 1, 0, -1):
        changes = later.changes(paths, inner_samples(stage + 1))
        targets = list(map(torch.sub, later.arriving(paths, values), changes))
        inputs, spot = stage_of(claim, stage, []).inputs(paths), paths.underlying_at(stage)
        # A barrier's distance is a tanh, and all but constant where few paths come near. Whitened
        # by its own deviation, it would make C wild at the level, so it keeps its scale of 1.
        has_distance = isinstance(claim, BarrierClaim) and len(inputs) > len(paths.state_at(stage))
        fitted, least_deviation = [], float(has_distance)
        for regime, (regression, target) in enumerate(zip(regressions, targets, strict=True)):
            weights = _weights(claim, paths, stage, inputs, regime)
            weights /= weights.square().mean().sqrt()
            design = Design(inputs, spot, len(inputs), weights, least_deviation)
            fitted.append(regression.fit(design, target, weights, kink, steps[stage]))
        later = stage_of(claim, stage, fitted)
        continuations = later.continuations(paths)
        values = later.values(paths, continuations)
        for value, continuation, target in zip(values, continuations, targets, strict=True):
            waits = (value <= continuation) | (value <= 0)
            value += (target - continuation).mul_(carried).mul_(waits)
        networks[:0] = fitted
        report(1 - stage / grid.stages)
    return PathValueFunction(networks)


def _lone_looks(claim: PathClaim) -> set[int]:
    """Returns the points at which a barrier is looked at, unless it was on the stage before."""
    if not isinstance(claim, BarrierClaim):
        return set()
    return set(claim.grid.stage_points[1:][np.diff(claim.watched.astype(int)) > 0].tolist())


def _weights(claim: PathClaim, paths: Paths, stage: int, inputs: Tensor, regime: int) -> Tensor:
    """Returns the regression's weights [paths], which are low far out in the tails.

    They are lowest where the untouched regime cannot be: beyond a barrier that is looked at.
    """
    centred = inputs - inputs.mean(1, keepdim=True)
    distances = centred.square().div_(centred.square().mean(1, keepdim=True) + 1e-20).mean(0)
    weights = distances.div_(_TAIL**2).add_(1).reciprocal_()
    if isinstance(claim, BarrierClaim) and claim.watched[stage] and not regime:
        beyond = claim.beyond(paths.underlying_at(stage))
        weights *= 1 - (1 - _BEYOND) * beyond
    return weights
