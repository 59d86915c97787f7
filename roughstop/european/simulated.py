"""The European reference by plain simulation, for claims that have nothing better."""

from dataclasses import replace

import torch

from roughstop.contracts.claims import Claim
from roughstop.european.base import EuropeanEffort
from roughstop.models.base import Model
from roughstop.simulation.estimates import European
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

_LEAST_PATHS = 2**16  # where no martingale takes out the noise


def europeans(model: Model, claim: Claim, effort: EuropeanEffort) -> list[European]:
    """Returns each row's mean payoff at maturity, over the user's paths that price the policy."""
    budget = Budget(effort.seed, Stream.PRICE, effort.chunk_size, effort.paths)
    return simulated_european(model, claim, budget, effort)


def without_a_pricer(model: Model, claim: Claim, effort: EuropeanEffort) -> list[European]:
    """Prices a claim that the model's own pricer does not know, on the grid as it is simulated."""
    budget = Budget(
        effort.seed, Stream.EUROPEAN, effort.chunk_size, max(effort.paths, _LEAST_PATHS)
    )
    return [
        replace(each, precise=False) for each in simulated_european(model, claim, budget, effort)
    ]


def simulated_european(
    model: Model, claim: Claim, budget: Budget, effort: EuropeanEffort
) -> list[European]:
    """Returns the mean payoff at maturity, and its pathwise delta where the model has a spot."""

    def measure(chunk: Chunk, rows: list[int]) -> list[Moments]:
        paths, wanted = model.draw(chunk)[0], claim.select(rows)
        last = torch.full((len(rows), paths.count), paths.grid.dates, device=model.device)
        samples = {"value": wanted.payoff_at(paths, last)}
        if paths.tangent is not None and claim.pathwise:
            samples["delta"] = wanted.delta_at(paths, last)
        return Moments.by_row(samples)

    def stderr(_: int, total: Moments) -> float:
        return claim.unit * total.estimate(value=1).error

    return [
        European.sampled(each.estimate(value=1), each.estimate(delta=1) if each.names[1:] else None)
        for each in sample(effort.runner, budget, range(len(claim)), measure, stderr)
    ]
