"""The rows of one band of strikes: from the store, or from its fit, batch by batch."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager

from roughstop.contracts.terms import Payoff
from roughstop.engine.batch import Batches
from roughstop.engine.boundary import boundaries
from roughstop.engine.cache import Cache
from roughstop.engine.findings import Finding
from roughstop.engine.fits import Fit, fit_spot, fit_values
from roughstop.engine.problem import PricingProblem
from roughstop.engine.rows import Plots, make_row
from roughstop.engine.samples import sample_stops
from roughstop.engine.stored import Records
from roughstop.planning.buckets import Band
from roughstop.planning.work import work_of
from roughstop.runtime.progress import ProgressMeter, Report
from roughstop.runtime.threads import Runner
from roughstop.schema.result import ResultWarning
from roughstop.simulation.source import Dynamics
from roughstop.storage import Store

_HELD_ROWS = 128  # at once, where only their Europeans are needed


class BandPricer:
    """`held` rows are never stopped between today and maturity, and need no value function."""

    def __init__(
        self,
        problem: PricingProblem,
        bucket: Band | None,
        payoffs: list[Payoff],
        held: bool,
        brief: bool,
        store: Store | None,
        failures: list[ResultWarning],
    ) -> None:
        self._problem, self._band, self._held, self._brief = problem, bucket, held, brief
        self._records = Records(problem, bucket, brief)
        self._cache = Cache(
            store, self._records, held or not problem.plan.method.features, failures
        )
        self._found = self._cache.rows(payoffs)
        self._missing = [each for each in payoffs if each not in self._found]
        self._fit = self._cache.fit() if self._missing else None
        self._work = work_of(problem.plan, len(self._missing) or 1, held)

    @property
    def seconds(self) -> float:
        """The estimated work that is left."""
        fitting = self._work.fit if self._missing and not self._fit else 0.0
        return fitting + len(self._missing) * self._work.per_row

    def findings(
        self, runner: Runner, tracker: ProgressMeter, pace: float
    ) -> dict[Payoff, Finding]:
        """`pace` is the share of the request's progress that an estimated second makes."""
        if not (missing := self._missing):
            return self._found
        plan, fit = self._problem.plan, self._fit
        if fit is None:
            with tracker.stage("training", pace * self._work.fit) as report:
                fit = self._train(runner, report)
        batches = Batches(self._problem, fit, self._cache, runner)
        most = _HELD_ROWS if self._held else plan.method.rows_at_once(plan.grid)
        size = math.ceil(len(missing) / math.ceil(len(missing) / most))
        for start in range(0, len(missing), size):
            payoffs = missing[start : start + size]
            found = self._price(payoffs, batches, fit, runner, tracker, pace * len(payoffs))
            self._cache.save_rows(fit, not self._held, found)
            self._found |= zip(payoffs, found, strict=True)
        return self._found

    def _train(self, runner: Runner, report: Report) -> Fit:
        problem, spot, values = self._problem, fit_spot(self._problem), []
        if isinstance(problem.model, Dynamics) and not self._held:
            fitted = problem if spot is None else problem.at_spot(spot)
            values = fit_values(fitted, self._band, runner, report)
        fit = Fit(self._band, values)
        self._cache.save_fit(fit)
        return fit

    def _price(
        self,
        payoffs: list[Payoff],
        batches: Batches,
        fit: Fit,
        runner: Runner,
        tracker: ProgressMeter,
        pace: float,
    ) -> list[Finding]:
        problem, left = self._problem, pace * self._work.per_row

        def stage(part: str, share: float = 1.0) -> AbstractContextManager[Report]:
            nonlocal left
            share *= pace * getattr(self._work, part)
            left -= share
            # A value function's rule is checked, not trained.
            checking = part == "training" and not problem.plan.method.features
            return tracker.stage("pricing" if checking else part, share)

        with stage("european") as report:
            europeans = problem.europeans(problem.claim(payoffs), problem.effort(runner, report))
        outcomes = (batches.held if self._held else batches.stopped)(payoffs, europeans, stage)
        tracker.skip(left)
        plots: Sequence[Plots | None] = [None] * len(payoffs)
        if not self._brief:
            level = problem.levels(payoffs, fit.values)[0]
            strategies = [each.strategy for each in outcomes]
            stops = sample_stops(problem, level, strategies)
            plots = list(map(Plots, stops, boundaries(problem, level, strategies)))
        return [
            make_row(problem, each, self._records.policy_id(each.claim.strike), plots[row])
            for row, each in enumerate(outcomes)
        ]
