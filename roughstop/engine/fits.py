"""The value functions that all strikes of a band share."""

from dataclasses import dataclass

from roughstop.engine.problem import PricingProblem
from roughstop.methods.regression.fitting import fit_value
from roughstop.methods.regression.value import ValueFunction
from roughstop.planning.buckets import Band
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner


@dataclass(frozen=True)
class Fit:
    """On the problem's own grid and on its companion; none where there is nothing to fit."""

    bucket: Band | None
    values: list[ValueFunction]
    cached: bool = False


def fit_spot(problem: PricingProblem) -> float | None:
    """The spot that stands for the request's in a fit, or None if only its own will do."""
    plan = problem.plan
    if plan.shape or plan.payoffs[0].strike is None:
        return None
    return plan.request.model.fit_spot(bool(plan.market.dividends))


def fit_values(
    problem: PricingProblem, bucket: Band | None, runner: Runner, report: Report = lambda _: None
) -> list[ValueFunction]:
    """For each of the problem's parts."""
    stages = [part.plan.grid.stages for part in problem.parts]
    done = [0.0] * len(stages)

    def fit(index: int) -> ValueFunction:
        def tell(share: float) -> None:
            runner.check()
            done[index] = share * stages[index]
            report(sum(done) / sum(stages))

        part = problem.parts[index]
        claim = part.claim(part.plan.payoffs[:1])
        return fit_value(part.dynamics, part.plan.method, claim, bucket, tell)

    return list(runner.map(fit, range(len(stages))))
