"""The engine's view of the store: a failure there costs the cache, never the price."""

from collections.abc import Iterator
from contextlib import contextmanager

from roughstop.contracts.claims import Claim
from roughstop.engine.problem import Problem
from roughstop.engine.rows import Finding, Notes
from roughstop.engine.stored import policy_id, row_key, to_stored
from roughstop.errors import StoreError
from roughstop.methods.strategy import Strategy
from roughstop.schema.result import PriceRow, ResultWarning
from roughstop.storage import Store, StoredPolicy


class Cache:
    """Policies and finished rows of one request."""

    def __init__(self, store: Store | None, problem: Problem) -> None:
        self._store, self._problem, self._row_key = store, problem, row_key(problem.plan)
        self.warnings: list[ResultWarning] = []

    def policy(self, claim: Claim) -> StoredPolicy | None:
        with self._tolerating():
            return (
                self._store.load_policy(policy_id(self._problem, claim.strike))
                if self._store
                else None
            )
        return None

    def row(self, policy: StoredPolicy) -> Finding | None:
        with self._tolerating():
            if self._store and (row := self._store.load_row(policy.id, self._row_key)):
                return Finding(
                    PriceRow.model_validate(row | {"cached": True}), Notes(**row["notes"])
                )
        return None

    def save_policy(self, strategy: Strategy) -> None:
        if self._store:
            with self._tolerating():
                self._store.save_policy(to_stored(self._problem, strategy))

    def save_row(self, finding: Finding) -> None:
        if self._store:
            row = finding.row.model_dump(mode="json") | {"notes": finding.notes._asdict()}
            with self._tolerating():
                self._store.save_row(finding.row.policy_id, self._row_key, row)

    @contextmanager
    def _tolerating(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            if not self.warnings:
                detail = f"The prices stand, but the policy store failed: {error}"
                self.warnings.append(ResultWarning(code="store_failed", detail=detail))
