"""The European reference by plain simulation, for claims that have nothing better."""

from roughstop.models.base import European, Model
from roughstop.moments import Moments
from roughstop.payoffs import Claim
from roughstop.runtime import Report, Runner
from roughstop.sampling import Budget, Chunk, sample


def simulated_european(
    model: Model, claims: list[Claim], budget: Budget, runner: Runner, report: Report
) -> list[European]:
    """The mean payoff at maturity, and its pathwise delta where the model has a spot."""

    def measure(chunk: Chunk, wanted: list[Claim]) -> list[Moments]:
        paths, _ = model.draw(chunk)
        found = []
        for claim in wanted:
            samples = {"value": claim.payoff(paths)[-1]}
            if paths.tangent is not None:
                samples["delta"] = claim.slope(paths, paths.tangent)[-1]
            found.append(Moments.of(samples))
        return found

    totals = sample(
        runner, budget, claims, measure, lambda c, m: c.unit * m.estimate(value=1)[1], report
    )
    return [
        European(
            *total.estimate(value=1), total.estimate(delta=1) if "delta" in total.names else None
        )
        for total in totals
    ]
