"""All that is fitted for one swing, and its stored form."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.contracts.swing import SwingClaim
from roughstop.contracts.terms import Vanilla
from roughstop.engine.problem import PricingProblem
from roughstop.engine.stored import Parts
from roughstop.methods.swing.bounds import FixedPlan
from roughstop.methods.swing.fitting import fit_swing
from roughstop.methods.swing.forecasts import Forecasting, fit_on_samples
from roughstop.methods.swing.martingale import SwingGridFit
from roughstop.methods.swing.value import SwingValue
from roughstop.models.base import SimulatedModel
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget

_GRIDS = ("swing", "swing_companion")


def swing_of(problem: PricingProblem, terms: Vanilla) -> SwingClaim:
    limits = problem.plan.contract.limits
    assert limits is not None
    return SwingClaim(terms, limits, problem.model, problem.plan.market)


def holdings_of(
    problem: PricingProblem, terms: Vanilla, values: list[SwingValue]
) -> list[SwingGridFit]:
    """On its own grid and its companion, as far as there are values."""
    pairs = zip(problem.parts[: len(values)], values, problem.weights, strict=False)
    return [
        SwingGridFit(part.model, swing_of(part, terms), value, weight, problem.finest)
        for part, value, weight in pairs
    ]


def fit_values(
    problem: PricingProblem, terms: Vanilla, runner: Runner, report: Report = lambda _: None
) -> list[SwingValue]:
    """For each part of a model's problem."""
    parts, method = problem.parts, problem.plan.method

    def fit(index: int) -> SwingValue:
        def tell(share: float) -> None:
            report((index + share) / len(parts))

        return fit_swing(parts[index].dynamics, swing_of(parts[index], terms), method, runner, tell)

    return list(map(fit, range(len(parts))))


@dataclass(frozen=True)
class Fitted:
    """`forwards` are the underlying's means by stage, from which a fixed plan follows."""

    holdings: list[SwingGridFit]
    forwards: Array

    @classmethod
    def train(cls, problem: PricingProblem, terms: Vanilla, runner: Runner, report: Report) -> Self:
        model, method, grid = problem.model, problem.plan.method, problem.plan.grid
        if isinstance(model, SimulatedModel):
            values = fit_values(problem, terms, runner, report)
            return cls(holdings_of(problem, terms, values), model.forwards()[grid.on_stages])
        swing, count = swing_of(problem, terms), method.sizes.train_paths
        source, value = fit_on_samples(model, swing, method, runner, report)
        chunks = Budget(method.seed, Stream.TRAIN, method.chunk_size(grid), count).chunks(count)
        sums = [model.draw(each)[0].on_dates.double().sum(1).cpu().numpy() for each in chunks]
        return cls([SwingGridFit(source, swing, value)], np.sum(sums, 0) / count)

    def plan(self) -> FixedPlan:
        own = self.holdings[0]
        payoffs = own.swing.payoffs_at(self.forwards)
        volumes = own.swing.volume_grids.whole.best_plan(payoffs)
        exact = isinstance(own.model, SimulatedModel)
        return FixedPlan(volumes, float(volumes @ payoffs) if exact else None)

    def parts(self) -> Parts:
        found = {
            name: each.value.tensors() for name, each in zip(_GRIDS, self.holdings, strict=False)
        }
        found["plan"] = {"forwards": torch.from_numpy(self.forwards)}
        if isinstance(source := self.holdings[0].model, Forecasting):
            found["forecasts"] = {"weights": source.weights}
        return found

    @classmethod
    def restore(cls, problem: PricingProblem, terms: Vanilla, parts: Parts) -> Self:
        values = [
            SwingValue.from_tensors(swing_of(part, terms), parts[name])
            for part, name in zip(problem.parts, _GRIDS, strict=False)
        ]
        holdings = holdings_of(problem, terms, values)
        if weights := parts["forecasts"]:
            source = Forecasting(problem.model, problem.plan.method, weights["weights"])
            holdings = [holdings[0]._replace(model=source)]
        return cls(holdings, parts["plan"]["forwards"].cpu().numpy())
