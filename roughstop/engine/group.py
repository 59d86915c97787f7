"""Pricing the options of one expiry and side, doing only what the store does not hold."""

from collections.abc import Sequence

from roughstop.contracts.terms import Payoff
from roughstop.engine.bucket import BandPricer
from roughstop.engine.findings import Finding
from roughstop.engine.problem import PricingProblem
from roughstop.engine.swing.pricing import SwingPricer
from roughstop.planning.buckets import by_band
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner
from roughstop.schema.result import ResultWarning
from roughstop.simulation.source import Dynamics
from roughstop.storage import Store


class Group:
    """It reads the store at once. A `brief` group's rows leave out their lists by date."""

    def __init__(self, problem: PricingProblem, store: Store | None, brief: bool) -> None:
        self.problem, self.claim = problem, problem.claim(problem.plan.payoffs)
        self.failures: list[ResultWarning] = []  # of the store
        # Sample paths have no exact European, so a choice today is theirs to validate.
        choosing = self.claim.exercise.today and not isinstance(problem.model, Dynamics)
        held = self.claim.never_early and not choosing
        payoffs = sorted(self.claim.terms, key=lambda each: each.strike or 0.0)
        self._bands: Sequence[BandPricer | SwingPricer]
        if problem.plan.contract.limits:
            self._bands = [
                SwingPricer(problem, each, brief, store, self.failures) for each in payoffs
            ]
            return
        self._bands = [
            BandPricer(problem, bucket, some, held, brief, store, self.failures)
            for bucket, some in (
                {None: payoffs} if held else by_band(problem.plan, payoffs)
            ).items()
        ]

    @property
    def seconds(self) -> float:
        """The estimated work that is left."""
        return sum(each.seconds for each in self._bands)

    def findings(
        self, runner: Runner, tracker: ProgressMeter, share: float
    ) -> dict[Payoff, Finding]:
        """`share` is the group's part of the request's progress."""
        found: dict[Payoff, Finding] = {}
        seconds = self.seconds
        for each in self._bands:
            found |= each.findings(runner, tracker, share / (seconds or 1.0))
        tracker.skip(0.0 if seconds else share)
        return found
