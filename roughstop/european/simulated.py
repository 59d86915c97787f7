"""The European reference by plain simulation, for claims that have nothing better."""

import torch

from roughstop.contracts.claims import Claim
from roughstop.european.base import Effort
from roughstop.models.base import Model
from roughstop.simulation.estimates import European
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample


def europeans(model: Model, claims: list[Claim], effort: Effort) -> list[European]:
    """The pricer of the user's own paths: the mean over those that price the policy."""
    budget = Budget(effort.seed, Stream.PRICE, effort.chunk_size, effort.paths)
    return simulated_european(model, claims, budget, effort)


def simulated_european(
    model: Model, claims: list[Claim], budget: Budget, effort: Effort
) -> list[European]:
    """The mean payoff at maturity, and its pathwise delta where the model has a spot."""

    def measure(chunk: Chunk, wanted: list[Claim]) -> list[Moments]:
        paths, _ = model.draw(chunk)
        found = []
        for claim in wanted:
            samples = {"value": claim.payoff(paths)[-1]}
            if paths.tangent is not None:
                stops = torch.zeros_like(paths.on_dates)
                stops[-1] = 1
                samples["delta"] = claim.sensitivities(paths, stops).mul_(paths.tangent).sum(0)
            found.append(Moments.of(samples))
        return found

    totals = sample(
        effort.runner,
        budget,
        claims,
        measure,
        lambda c, m: c.unit * m.estimate(value=1)[1],
        effort.report,
    )
    return [
        European(
            *total.estimate(value=1),
            total.estimate(delta=1) if "delta" in total.names else None,
            simulated=True,
        )
        for total in totals
    ]
