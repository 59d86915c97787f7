"""What a result offers for plots: a few paths, where each row stops on them, and its boundary."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.engine.problem import PricingProblem
from roughstop.methods.valuation import certain_stop
from roughstop.runtime.threads import Runner
from roughstop.schema.result import Rule, SamplePaths
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Budget, Chunk

# Returns [dates, rows, paths], the probability that each row has not stopped after each date.
Survivals = Callable[[Paths], Tensor]

_SHOWN_PATHS = 8
_BOUNDARY_PATHS = 1024, 2048  # the least and the most; otherwise half the pricing paths


def _paths(problem: PricingProblem) -> Paths:
    return problem.model.draw(Chunk(problem.plan.method.seed, Stream.SAMPLE, 0, 0, _SHOWN_PATHS))[0]


def sample_paths(problem: PricingProblem) -> SamplePaths:
    """Returns the underlying in money on the dates, for the paths that a result shows."""
    units, grid = problem.model.units, problem.plan.grid
    values = units.origin + units.scale * _paths(problem).on_dates.T.double().nan_to_num()
    return SamplePaths(times=grid.times[grid.on_dates].tolist(), values=values.tolist())


def sample_stops(problem: PricingProblem, survivals: Survivals) -> list[list[int]]:
    """Returns for each row the date on which each shown path stops, by its own random threshold."""
    noise = Noise(problem.plan.method.seed, Stream.SAMPLE, 1, problem.model.device)
    return torch.sum(survivals(_paths(problem)) > noise.uniform(_SHOWN_PATHS), 0).tolist()


def exercise_probabilities(
    problem: PricingProblem,
    claim: Claim,
    rules: Sequence[Rule],
    survivals: Survivals,
    count: int,
    runner: Runner,
) -> list[list[float]]:
    """Returns each row's probability of stopping on each date from today on, from `count` paths."""
    if "policy" not in rules:
        return [certain_stop(claim, each) for each in rules]
    method = problem.plan.method
    chunks = Budget(method.seed, Stream.VALIDATE, method.chunk_size(claim.grid), count).chunks(
        count
    )
    counts = runner.map(lambda chunk: survivals(problem.model.draw(chunk)[0]).sum(2), chunks)
    alive = torch.stack(list(counts)).sum(0).cpu().numpy().astype(np.float64)
    found: list[list[float]] = (
        np.diff(-alive, axis=0, prepend=-count, append=0).T / count
    ).tolist()
    return found


def boundaries(
    problem: PricingProblem, claim: Claim, rules: Sequence[Rule], survivals: Survivals
) -> list[list[float | None]]:
    """Returns each row's exercise boundary in money, on each date.

    It is the underlying beyond which as many unexercised paths lie as are exercised on that date.
    If a rule reads the underlying alone, that is exact. It is None where no path stops.
    """
    method, units = problem.plan.method, problem.model.units
    if not isinstance(claim, Option):
        return [[] for _ in rules]
    found = np.full((claim.grid.dates + 1, len(rules)), np.nan)
    if "policy" in rules:
        count = min(
            int(np.clip(method.sizes.price_paths // 2, *_BOUNDARY_PATHS)),
            method.chunk_size(claim.grid),
        )
        paths = problem.model.draw(Chunk(method.seed, Stream.SAMPLE, 3, 0, count))[0]
        underlying = paths.on_dates[1:-1].cpu().numpy()
        order = np.argsort(-claim.sign * underlying, 1)  # deepest in the money first
        ranked = np.take_along_axis(underlying, order, 1)
        dates = np.arange(len(ranked))
        left = survivals(paths)
        for row, survival in enumerate(left.transpose(0, 1).cpu().numpy()):
            stopping = (survival[:-1] - survival[1:]).sum(1, keepdims=True)
            alive = np.take_along_axis(survival[:-1], order, 1).cumsum(1)
            # Halfway between the last path that stops and the first that does not.
            ends = [
                (alive < stopping + half).sum(1).clip(max=paths.count - 1) for half in (-0.5, 0.5)
            ]
            middle = (ranked[dates, ends[0]] + ranked[dates, ends[1]]) / 2
            known = (stopping[:, 0] > 0.5) & (alive[:, -1] > stopping[:, 0] + 0.5)
            found[1:-1, row] = np.where(known, middle, np.nan)
    found[-1] = claim.scaled_strikes
    in_money = (units.origin + units.scale * found.T).tolist()
    return [[float(f"{x:.6g}") if np.isfinite(x) else None for x in row] for row in in_money]
