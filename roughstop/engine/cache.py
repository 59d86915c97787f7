"""The engine's view of the store: a failure there costs the cache, never the price."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from roughstop.contracts.terms import Payoff
from roughstop.engine.findings import Finding
from roughstop.engine.fits import Fit
from roughstop.engine.stored import Parts, Records
from roughstop.errors import StoreError
from roughstop.methods.strategy import Strategy
from roughstop.schema.result import PriceRow, ResultWarning, Rule
from roughstop.storage import SheetStore, Store, StoredPolicy


def eviction_warnings(store: Store | None, rows: Sequence[PriceRow]) -> Iterator[ResultWarning]:
    """For a store that can say which of a result's policies it has already let go."""
    absent: set[str] = set()
    if absent_policies := getattr(store, "absent_policies", None):
        with suppress(StoreError):  # what it has taken is there once it is back
            absent = absent_policies(row.policy_id for row in rows)
    if lost := [index for index, row in enumerate(rows) if row.policy_id in absent]:
        yield ResultWarning(
            code="policies_evicted",
            detail=f"The policies of {len(lost):,} of the {len(rows):,} rows have already left the "
            "store, which is at its cap. The prices hold, but those ids answer no decision. Price "
            "these rows apart, or have --max-policies-mb raised.",
            rows=lost,
        )


class Cache:
    """Fits, policies and finished rows of one band. Failures go to `warnings`.

    Rows are on a `sheet` unless their policies have weights of their own.
    """

    def __init__(
        self, store: Store | None, records: Records, sheet: bool, warnings: list[ResultWarning]
    ) -> None:
        self._store, self._records, self._on_a_sheet = store, records, sheet
        self._sheets = store if isinstance(store, SheetStore) else None
        self._warnings = warnings

    def fit(self) -> Fit | None:
        if self._store:
            load = self._sheets.load_fit if self._sheets else self._store.load_policy
            with self._tolerating():
                if stored := load(self._records.fit_id):
                    return self._records.fit(stored)
        return None

    def save_fit(self, fit: Fit) -> None:
        if self._store:
            save = self._sheets.save_fit if self._sheets else self._store.save_policy
            with self._tolerating():
                save(self._records.of_fit(fit))

    def policy(self, strike: float | None) -> StoredPolicy | None:
        if self._store and not self._on_a_sheet:
            with self._tolerating():
                return self._store.load_policy(self._records.policy_id(strike))
        return None

    def save_policy(self, strike: float | None, strategy: Strategy) -> None:
        if self._store and not self._on_a_sheet:
            with self._tolerating():
                self._store.save_policy(self._records.of_strategy(strike, strategy))

    def save_whole(self, strike: float | None, rule: Rule, parts: Parts) -> None:
        """A policy that shares no fit."""
        if self._store:
            with self._tolerating():
                self._store.save_policy(self._records.of_parts(strike, rule, parts))

    def save_row(self, finding: Finding) -> None:
        """Of such a policy."""
        if self._store:
            with self._tolerating():
                self._store.save_row(
                    finding.row.policy_id, self._records.row_key, finding.to_json()
                )

    def rows(self, payoffs: Sequence[Payoff]) -> dict[Payoff, Finding]:
        """Those that are finished."""
        store, records = self._store, self._records
        ids = {payoff: records.policy_id(payoff.strike) for payoff in payoffs} if store else {}
        found: dict[str, Any] = {}
        with self._tolerating():
            if self._sheets and self._on_a_sheet:
                found = self._sheets.load_sheet(records.sheet_id, records.row_key)
            elif store:
                there = (each for each in ids.values() if self._sheets or store.load_policy(each))
                found = {each: store.load_row(each, records.row_key) for each in there}
        return {each: Finding.from_json(found[id_]) for each, id_ in ids.items() if found.get(id_)}

    def save_rows(self, fit: Fit, trained: bool, findings: Sequence[Finding]) -> None:
        if not self._store:
            return
        key, rows = self._records.row_key, {f.row.policy_id: f.to_json() for f in findings}
        sheet = self._records.of_sheet(fit, trained) if self._on_a_sheet else None
        with self._tolerating():
            if self._sheets and sheet:
                self._sheets.save_sheet(sheet, key, rows)
                return
            for policy_id, row in rows.items():
                if sheet:
                    self._store.save_policy(sheet.member(policy_id, row["strike"], row["rule"]))
                self._store.save_row(policy_id, key, row)

    @contextmanager
    def _tolerating(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            detail = f"The prices stand, but the policy store failed: {error}"
            self._warnings.append(ResultWarning(code="store_failed", detail=detail))
