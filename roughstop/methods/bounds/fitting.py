"""Backward induction for the value function."""

from functools import partial

import torch

from roughstop.contracts.claims import Claim
from roughstop.methods.bounds.network import Design, Network, Regression
from roughstop.methods.bounds.value import StageValue, ValueFunction
from roughstop.methods.method import Method
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.runtime import Report, Runner
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, Increment

# The share of a path's residual that the next target back takes over, unless the policy stops it.
# It is less where simulated conditional means add their noise to each residual.
_CARRIED, _CARRIED_IF_NOISY = 0.9, 0.8


class _Induction:
    """One claim's walk from maturity back to the first stage."""

    def __init__(self, method: Method, claim: Claim, paths: Paths) -> None:
        self._paths, self._accrued = paths, claim.accrued(paths)
        self._later = StageValue(claim, paths.grid.stages, None)
        noise = Noise(method.seed, Stream.WEIGHTS, 0, paths.underlying.device)
        self._regression = Regression(method.sizes.fit_units, method.sizes.fit_iterations, noise)
        self._residual = torch.zeros_like(paths.underlying[0])
        self._carried = _CARRIED_IF_NOISY if method.sizes.branches else _CARRIED
        self.networks: list[Network] = []

    def step_back(self, design: Design, change: Increment) -> None:
        """Regress V_(j+1) − ΔM_(j+1) on the state at j.

        That has the conditional mean of V_(j+1) and almost none of its noise, which is why a few
        thousand paths are enough. With the later residuals added it is nearly what the policy
        earns, as Longstaff and Schwartz have it, so that a misfit does not grow from date to date.
        """
        later, paths = self._later, self._paths
        claim, stage = later.claim, later.stage - 1
        state, underlying = paths.state_at(stage), paths.underlying_at(stage)
        target = later.along(paths) - change(later) + self._carried * self._residual
        if self._accrued is not None:
            target += self._accrued[stage + 1] - self._accrued[stage]
        network = self._regression.fit(design, target, later.claim.immediate(stage + 1, underlying))
        self.networks.append(network)
        self._later, waiting = StageValue(claim, stage, network), network(state, underlying)
        self._residual = target - waiting
        if (payoff := self._later.immediate(underlying)) is not None:
            self._residual *= (waiting >= payoff) | (payoff <= claim.least)


def fit_values(
    model: Dynamics, method: Method, claims: list[Claim], runner: Runner, report: Report
) -> list[ValueFunction]:
    """Fit each claim's continuation values, on paths that they share."""
    paths = model.explore(Chunk(method.seed, Stream.FIT, 0, 0, method.sizes.fit_paths))
    noise = Noise(method.seed, Stream.FIT, 1, model.device)
    inductions = [_Induction(method, claim, paths) for claim in claims]
    for stage in range(model.grid.stages - 1, 0, -1):
        design = Design(paths.state_at(stage), paths.underlying_at(stage))
        change = model.increment(paths, stage + 1, method.sizes.branches, noise)
        list(runner.map(partial(_Induction.step_back, design=design, change=change), inductions))
        report(1 - stage / model.grid.stages)
    return [ValueFunction(induction.networks[::-1]) for induction in inductions]
