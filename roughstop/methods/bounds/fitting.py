"""Backward induction for the value function."""

from functools import partial

from roughstop.contracts.claims import Claim
from roughstop.methods.bounds.network import Design, Network, Regression
from roughstop.methods.bounds.value import DateValue, ValueFunction
from roughstop.methods.method import Method
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.runtime import Report, Runner
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, Increment


class _Induction:
    """One claim's walk from maturity back to the first date."""

    def __init__(self, method: Method, claim: Claim, paths: Paths) -> None:
        self._paths, self._accrued = paths, claim.accrued(paths)
        self._later = DateValue(claim, paths.grid.dates, None)
        noise = Noise(method.seed, Stream.WEIGHTS, 0, paths.underlying.device)
        self._regression = Regression(method.sizes.fit_units, method.sizes.fit_iterations, noise)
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
    model: Dynamics, method: Method, claims: list[Claim], runner: Runner, report: Report
) -> list[ValueFunction]:
    """Fit each claim's continuation values, on paths that they share."""
    paths = model.explore(Chunk(method.seed, Stream.FIT, 0, 0, method.sizes.fit_paths))
    noise = Noise(method.seed, Stream.FIT, 1, model.device)
    inductions = [_Induction(method, claim, paths) for claim in claims]
    for date in range(model.grid.dates - 1, 0, -1):
        design = Design(paths.state_at(date), paths.on_dates[date])
        change = model.increment(paths, date + 1, method.sizes.branches, noise)
        list(runner.map(partial(_Induction.step_back, design=design, change=change), inductions))
        report(1 - date / model.grid.dates)
    return [ValueFunction(induction.networks[::-1]) for induction in inductions]
