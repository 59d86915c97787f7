"""Swings: each row has a fit of its own, which is also its stored policy."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.contracts.swing import SwingClaim
from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.swing import swing_risk
from roughstop.engine.pacing import Pacer
from roughstop.engine.pricers.base import BucketPricer
from roughstop.engine.problem import PricingProblem
from roughstop.engine.rows import Outcome
from roughstop.engine.scenarios import Scenarios
from roughstop.engine.stored import Tensors, tensors_of
from roughstop.methods.swing.bounds import SwingBounds
from roughstop.methods.swing.fitting import fit_swing
from roughstop.methods.swing.forecasts import Forecasting, fit_on_samples
from roughstop.methods.swing.martingale import SwingGridFit
from roughstop.methods.swing.value import SwingValue
from roughstop.runtime.threads import Runner
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget

_GRIDS = ("swing", "swing_companion")  # the stored names of the main and the second grid's fit
_FITTING = 0.9  # of the estimated training; the rest is validation


class SwingSolver:
    """The `Solver` of one swing."""

    def __init__(self, payoff: Payoff) -> None:
        self._payoff = payoff

    def fit(self, problem: PricingProblem, runner: Runner) -> list[SwingValue]:
        """Fits the grids in turn, since each uses the threads itself."""
        grids, method = problem.on_each_grid, problem.plan.method
        return [
            fit_swing(each.dynamics, each.swing(self._payoff), method, own, own.report)
            for each, own in zip(grids, runner.split(1 / len(grids)), strict=False)
        ]

    def on_grid(
        self,
        problem: PricingProblem,
        payoffs: Sequence[Payoff],
        value: SwingValue,
        weight: float,
        finest: Grid,
    ) -> SwingGridFit:
        return SwingGridFit(problem.model, problem.swing(self._payoff), value, weight, finest)


class SwingPricer(BucketPricer):
    """Prices the one swing of a bucket."""

    on_a_sheet = False

    @cached_property
    def claim(self) -> SwingClaim:
        return self.problem.swing(self.bucket.payoffs[0])

    def outcomes(self, payoffs: list[Payoff], pacer: Pacer) -> list[Outcome]:
        problem, (payoff,), work = self.problem, payoffs, self.work
        if stored := self.cache.policy(payoff):
            fits, forwards = stored_swing(problem, payoff, tensors_of(stored, problem.model.device))
            bounds, rule = SwingBounds(fits, forwards, self.method), stored.meta["rule"]
            pacer.skip(work.training)
        else:
            with pacer.stage("training", work.training) as runner:
                fitting, validating = runner.split(_FITTING)
                fits, forwards = self._train(payoff, fitting)
                bounds = SwingBounds(fits, forwards, self.method)
                rule = bounds.rule(validating)
            self.cache.save_policy(payoff, rule, _tensors(fits, forwards))
        with pacer.stage("pricing", work.pricing) as runner:
            found, intrinsic = bounds.value(
                rule, problem.extrapolation, problem.plan.market, runner
            )
        risk = None
        if self.method.takes_greeks:
            with pacer.stage("greeks", work.greeks) as runner:
                scenarios = Scenarios(problem, SwingSolver(payoff), [each.value for each in fits])
                risk = swing_risk(scenarios, payoff, found.shortfall, runner)
        return [Outcome(self.claim, intrinsic, found, stored is not None, greeks=risk)]

    def _train(self, payoff: Payoff, runner: Runner) -> tuple[list[SwingGridFit], Array]:
        """Returns the fit on each grid, and the underlying's mean at each stage."""
        problem, method, grid = self.problem, self.method, self.problem.plan.grid
        if problem.modelled:
            solver = SwingSolver(payoff)
            fits = Scenarios(problem, solver, solver.fit(problem, runner)).at([payoff])
            return fits, problem.dynamics.forwards()[grid.on_stages]
        model, count = problem.model, method.sizes.train_paths
        source, value = fit_on_samples(model, self.claim, method, runner, runner.report)
        chunks = Budget(method.seed, Stream.TRAIN, method.chunk_size(grid), count).chunks(count)
        sums = [model.draw(each)[0].on_dates.double().sum(1).cpu().numpy() for each in chunks]
        return [SwingGridFit(source, self.claim, value)], np.sum(sums, 0) / count


def _tensors(fits: Sequence[SwingGridFit], forwards: Array) -> Tensors:
    found = {name: each.value.tensors() for name, each in zip(_GRIDS, fits, strict=False)}
    found["plan"] = {"forwards": torch.from_numpy(forwards)}
    if isinstance(source := fits[0].model, Forecasting):
        found["forecasts"] = {"weights": source.weights}
    return found


def stored_swing(
    problem: PricingProblem, payoff: Payoff, tensors: Tensors
) -> tuple[list[SwingGridFit], Array]:
    """Returns a stored swing's fit on each grid, and the underlying's mean at each stage."""
    values = [
        SwingValue.from_tensors(each.swing(payoff), tensors[name])
        for each, name in zip(problem.on_each_grid, _GRIDS, strict=False)
    ]
    fits = Scenarios(problem, SwingSolver(payoff), values).at([payoff])
    if weights := tensors["forecasts"]:
        source = Forecasting(problem.model, problem.plan.method, weights["weights"])
        fits = [fits[0]._replace(model=source)]
    return fits, tensors["plan"]["forwards"].cpu().numpy()
