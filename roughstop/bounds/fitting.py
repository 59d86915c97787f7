"""Backward induction for the value function."""

from functools import partial

import torch
from torch import Tensor

from roughstop.bounds.martingale import Increment, increment
from roughstop.bounds.network import Design, Network, Regression
from roughstop.bounds.value import DateValue, ValueFunction
from roughstop.models.base import LineModel, Model, SimulatedModel
from roughstop.noise import Noise, Stream
from roughstop.paths import Paths
from roughstop.payoffs import Claim
from roughstop.runtime import Report, Runner

_WIDEST = 1.5


class _WideNoise(Noise):
    """Normals whose spread grows from path to path, so that the fit also sees the far tails.

    Each target is a conditional mean given its state, so the states may come from any law.
    """

    def normal(self, *shape: int) -> Tensor:
        spread = (
            torch.linspace(0, 1, shape[-1], device=self.device).pow_(3).mul_(_WIDEST - 1).add_(1)
        )
        return super().normal(*shape).mul_(spread)


class _Induction:
    """One claim's walk from maturity back to the first date."""

    def __init__(self, model: Model, claim: Claim, paths: Paths) -> None:
        plan = model.plan
        self._paths, self._accrued = paths, claim.accrued(paths)
        self._later = DateValue(claim, plan.dates, None)
        noise = Noise(plan.request.seed, Stream.WEIGHTS, 0, model.device)
        self._regression = Regression(plan.sizes.fit_units, plan.sizes.fit_iterations, noise)
        self.networks: list[Network] = []

    def step_back(self, design: Design, change: Increment) -> None:
        """Regress V_(j+1) − ΔM_(j+1) on the state at j.

        That has the conditional mean of V_(j+1) and almost none of its noise, which is why a
        few thousand paths are enough.
        """
        later, paths = self._later, self._paths
        target = later(paths.state_at(later.date), paths.on_dates[later.date]) - change(later)
        if self._accrued is not None:
            target += self._accrued[later.date] - self._accrued[later.date - 1]
        payoff = later.immediate(paths.on_dates[later.date - 1])
        self.networks.append(self._regression.fit(design, target, payoff))
        self._later = DateValue(later.claim, later.date - 1, self.networks[-1])


def fit_values(
    model: Model, claims: list[Claim], runner: Runner, report: Report
) -> list[ValueFunction]:
    """Fit each claim's continuation values, on paths that they share."""
    plan = model.plan
    assert isinstance(model, SimulatedModel)
    # Simulated conditional means are noisiest in the tails, so there the wide law fits worse.
    law = _WideNoise if isinstance(model, LineModel) else Noise
    paths = model.simulate(
        plan.sizes.fit_paths, law(plan.request.seed, Stream.FIT, 0, model.device)
    )
    noise = Noise(plan.request.seed, Stream.FIT, 1, model.device)
    inductions = [_Induction(model, claim, paths) for claim in claims]
    for date in range(plan.dates - 1, 0, -1):
        design = Design(paths.state_at(date), paths.on_dates[date])
        change = increment(model, paths, date + 1, plan.sizes.branches, noise)
        list(runner.map(partial(_Induction.step_back, design=design, change=change), inductions))
        report(1 - date / plan.dates)
    return [ValueFunction(induction.networks[::-1]) for induction in inductions]
