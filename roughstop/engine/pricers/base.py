"""What every bucket goes through: look in the store, compute the rest, make rows, and save them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from roughstop.contracts.base import GridContract
from roughstop.contracts.claims import Claim
from roughstop.contracts.terms import Payoff
from roughstop.engine.cache import Cache
from roughstop.engine.findings import Finding
from roughstop.engine.pacing import Pacer
from roughstop.engine.plots import Survivals, boundaries, sample_stops
from roughstop.engine.problem import PricingProblem
from roughstop.engine.rows import Outcome, make_rows
from roughstop.engine.stored import StoredForms, Tensors
from roughstop.methods.outlook import Outlooks
from roughstop.methods.strategy import Strategy, survivals
from roughstop.planning.buckets import Bucket
from roughstop.planning.work import work_of
from roughstop.schema.result import ResultWarning
from roughstop.storage import Store, StoredPolicy


class BucketPricer(ABC):
    """Prices one bucket. It reads the store at once, so that `seconds` knows what is left."""

    def __init__(
        self,
        problem: PricingProblem,
        bucket: Bucket,
        brief: bool,
        store: Store | None,
        failures: list[ResultWarning],
    ) -> None:
        self.problem, self.bucket, self.brief = problem, bucket, brief
        self.method, self._forms = problem.plan.method, StoredForms(problem, bucket, brief)
        sheets = dict(zip(bucket.payoffs, self.sheet_numbers(bucket.payoffs), strict=True))
        self.cache = Cache(store, self._forms, sheets, failures)
        self._found = self.cache.rows(self.on_a_sheet)
        self._missing = [each for each in bucket.payoffs if each not in self._found]
        self.work = work_of(problem.plan, len(self._missing) or 1, held=not self.trained)

    @cached_property
    def claim(self) -> GridContract:
        """All rows of the bucket, on the main grid."""
        return self.problem.claim(self.bucket.payoffs)

    @property
    def trained(self) -> bool:
        """Whether its rows have a policy."""
        return True

    @property
    @abstractmethod
    def on_a_sheet(self) -> bool:
        """Whether its policies have no tensors of their own, and so are stored together."""

    def sheet_numbers(self, payoffs: list[Payoff]) -> list[int]:
        """Returns which of the bucket's sheets each payoff lies on."""
        return [0] * len(payoffs)

    def sheet_tensors(self, number: int) -> Tensors:
        """Returns the tensors by which the policies on a sheet decide."""
        return {}

    @property
    def rows_at_once(self) -> int:
        return self.method.rows_at_once(self.problem.plan.grid)

    @property
    def fit_seconds(self) -> float:
        """The estimated work for what all rows share, unless the store has that."""
        return 0.0

    @abstractmethod
    def outcomes(self, payoffs: list[Payoff], pacer: Pacer) -> list[Outcome]:
        """Computes some rows, which share their paths. No row's numbers depend on the others."""

    @property
    def seconds(self) -> float:
        """The estimated work that is left."""
        return self.fit_seconds + len(self._missing) * self.work.per_row if self._missing else 0.0

    def batches(self, payoffs: list[Payoff]) -> Iterator[list[Payoff]]:
        """Yields the rows in batches of equal size."""
        size = math.ceil(len(payoffs) / math.ceil(len(payoffs) / self.rows_at_once))
        return (payoffs[at : at + size] for at in range(0, len(payoffs), size))

    def findings(self, pacer: Pacer) -> dict[Payoff, Finding]:
        """Returns all rows. Those that the store lacks are computed and saved in batches."""
        ids = self.cache.ids
        for payoffs in self.batches(self._missing) if self._missing else ():
            outcomes = self.outcomes(payoffs, pacer)
            found = make_rows(self.problem, outcomes, [ids[each] for each in payoffs], self.brief)
            self.cache.save_rows(found, self._sheet if self.on_a_sheet else None)
            self._found |= zip(payoffs, found, strict=True)
        return self._found

    def _sheet(self, number: int) -> StoredPolicy:
        return self._forms.of_sheet(self.sheet_tensors(number), self.trained, number)

    def with_plots(
        self, outcomes: Sequence[Outcome], claim: Claim, alive: Survivals
    ) -> list[Outcome]:
        """Adds where each row with a single exercise stops on the shown paths, and its boundary."""
        if self.brief:
            return list(outcomes)
        rules = [each.valuation.rule for each in outcomes]
        plots = (
            sample_stops(self.problem, alive),
            boundaries(self.problem, claim, rules, alive),
        )
        return [
            replace(each, stops=stops, boundary=boundary)
            for each, stops, boundary in zip(outcomes, *plots, strict=True)
        ]

    def with_held_plots(self, outcomes: Sequence[Outcome], claim: Claim) -> list[Outcome]:
        """Adds the plots of rows that have no policy, and so stop today or at maturity."""
        strategies = [Strategy(None, each.valuation.rule) for each in outcomes]
        return self.with_plots(
            outcomes, claim, lambda paths: survivals(strategies, Outlooks(claim, None, paths))
        )
