"""The engine's view of the store: a failure there costs the cache, never the price."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.terms import Payoff
from roughstop.engine.findings import Finding
from roughstop.engine.stored import StoredForms, Tensors
from roughstop.errors import StoreError
from roughstop.schema.result import PriceRow, ResultWarning, Rule
from roughstop.storage import Rows, SheetStore, Store, StoredPolicy

_Answer = TypeVar("_Answer")

# What a `SheetStore` adds to a `Store`. To ask for these is far quicker than `isinstance`.
_SHEET_METHODS = ("load_fit", "save_fit", "load_sheet", "save_sheet")


def eviction_warnings(store: Store | None, rows: Sequence[PriceRow]) -> Iterator[ResultWarning]:
    """Warns of a result's policies that the store has already evicted, if it can tell."""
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


class _WholePolicies:
    """Makes a `SheetStore` of a store that only has whole policies, for these policy ids."""

    def __init__(self, store: Store, ids: Sequence[str]) -> None:
        self._store, self._ids = store, ids
        self.load_policy = self.load_fit = store.load_policy
        self.save_policy = self.save_fit = store.save_policy
        self.save_row = store.save_row

    def load_row(self, policy_id: str, key: str) -> dict[str, Any] | None:
        return self._store.load_row(policy_id, key) if self.load_policy(policy_id) else None

    def load_sheet(self, sheet_id: str, key: str) -> Rows:
        own = (each for each in self._ids if each.startswith(sheet_id))
        return {each: row for each in own if (row := self.load_row(each, key))}

    def save_sheet(self, sheet: StoredPolicy, key: str, rows: Rows) -> None:
        for policy_id, row in rows.items():
            self.save_policy(sheet.member(policy_id, row["strike"], row["rule"]))
            self.save_row(policy_id, key, row)


class Cache:
    """The stored fit, policies and rows of one bucket. The store's failures go to `warnings`."""

    def __init__(
        self,
        store: Store | None,
        forms: StoredForms,
        sheets: Mapping[Payoff, int],
        warnings: list[ResultWarning],
    ) -> None:
        """`sheets` has the number of each payoff's sheet."""
        self._forms, self._warnings = forms, warnings
        self.ids = {each: forms.policy_id(each.strike, number) for each, number in sheets.items()}
        self._sheets = dict(zip(self.ids.values(), sheets.values(), strict=True))
        self._store: SheetStore | _WholePolicies | None = None
        if all(hasattr(store, name) for name in _SHEET_METHODS):
            self._store = cast(SheetStore, store)
        elif store:
            self._store = _WholePolicies(store, list(self.ids.values()))

    def fit(self) -> list[dict[str, Tensor]] | None:
        stored = self._ask(lambda store: store.load_fit(self._forms.fit_id))
        return self._forms.fit(stored) if stored else None

    def save_fit(self, values: Sequence[dict[str, Tensor]]) -> None:
        self._ask(lambda store: store.save_fit(self._forms.of_fit(values)))

    def samples(self) -> dict[str, Array] | None:
        stored = self._ask(lambda store: store.load_fit(self._forms.samples_id))
        return stored.tensors if stored else None

    def save_samples(self, samples: dict[str, Array]) -> None:
        self._ask(lambda store: store.save_fit(StoredPolicy(self._forms.samples_id, {}, samples)))

    def policy(self, payoff: Payoff) -> StoredPolicy | None:
        return self._ask(lambda store: store.load_policy(self.ids[payoff]))

    def save_policy(self, payoff: Payoff, rule: Rule, tensors: Tensors, **meta: Any) -> None:
        make = self._forms.of_policy
        self._ask(lambda store: store.save_policy(make(payoff.strike, rule, tensors, **meta)))

    def rows(self, on_a_sheet: bool) -> dict[Payoff, Finding]:
        """Returns the rows that are finished: from the bucket's sheets, or each by its policy."""
        key, ids = self._forms.row_key, self.ids

        def load(store: SheetStore | _WholePolicies) -> Rows:
            if not on_a_sheet:
                return {each: row for each in ids.values() if (row := store.load_row(each, key))}
            sheets = map(self._forms.sheet_id, dict.fromkeys(self._sheets.values()))
            return {id_: row for each in sheets for id_, row in store.load_sheet(each, key).items()}

        found = self._ask(load)
        if not found:
            return {}
        return {each: Finding.from_json(found[id_]) for each, id_ in ids.items() if id_ in found}

    def save_rows(
        self, findings: Sequence[Finding], sheet: Callable[[int], StoredPolicy] | None
    ) -> None:
        """Saves rows on their sheets, which `sheet` makes by number, or each beside its policy."""

        def save(store: SheetStore | _WholePolicies) -> None:
            key, by_sheet = self._forms.row_key, defaultdict[int, dict[str, Any]](dict)
            for row in (each.to_json() for each in findings):
                by_sheet[self._sheets[row["policy_id"]]][row["policy_id"]] = row
            for number, rows in by_sheet.items():
                if sheet:
                    store.save_sheet(sheet(number), key, rows)
                for policy_id, row in () if sheet else rows.items():
                    store.save_row(policy_id, key, row)

        self._ask(save)

    def _ask(self, action: Callable[[SheetStore | _WholePolicies], _Answer]) -> _Answer | None:
        """Returns what the store answers; None if there is no store, or if it fails."""
        try:
            return action(self._store) if self._store else None
        except StoreError as error:
            detail = f"The prices stand, but the policy store failed: {error}"
            self._warnings.append(ResultWarning(code="store_failed", detail=detail))
            return None
