"""A few paths for plots, and where each row stops on them."""

import torch

from roughstop.engine.problem import PricingProblem
from roughstop.methods.martingale import GridFit
from roughstop.methods.outlook import Outlooks
from roughstop.methods.strategy import Strategy, survivals
from roughstop.schema.result import SamplePaths
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk

_PATHS = 8


def _paths(problem: PricingProblem) -> Paths:
    return problem.model.draw(Chunk(problem.plan.method.seed, Stream.SAMPLE, 0, 0, _PATHS))[0]


def sample_paths(problem: PricingProblem) -> SamplePaths:
    units, grid = problem.model.units, problem.plan.grid
    values = units.origin + units.scale * _paths(problem).on_dates.T.double().nan_to_num()
    return SamplePaths(times=grid.times[grid.on_dates].tolist(), values=values.tolist())


def sample_stops(
    problem: PricingProblem, level: GridFit, strategies: list[Strategy]
) -> list[list[int]]:
    """For each row the date of each path, given the path's own draw of the randomization."""
    outlooks, dates = Outlooks(level.claim, level.value, _paths(problem)), problem.plan.grid.dates
    if (policy := strategies[0].policy) and policy.greedy:
        stops = outlooks.first_stop(range(1, dates)).tolist()
        certain = {"now": [0] * _PATHS, "hold": [dates] * _PATHS}
        return [certain.get(each.rule, own) for each, own in zip(strategies, stops, strict=True)]
    noise = Noise(problem.plan.method.seed, Stream.SAMPLE, 1, problem.model.device)
    return torch.sum(survivals(strategies, outlooks) > noise.uniform(_PATHS), 0).tolist()
