"""The interface through which the library stores policies, result rows and path sets.

The package `models_store` implements it on a folder or an object store.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

from numpy.typing import NDArray

SHEET_ID_LENGTH = 20  # each policy of a sheet has an id that starts with the sheet's id


class PathShape(NamedTuple):
    """The size of a set of sample paths; each has `steps + 1` points."""

    paths: int
    steps: int
    channels: int


@dataclass(frozen=True)
class StoredPolicy:
    """Everything that was fitted for one strike, in the form that a store keeps.

    `id` is a digest of all that determines the training. `meta` is JSON, whose `request`, `strike`
    and `rule` say what the policy was trained for. Fits and sheets (see `SheetStore`) are stored in
    this form too.
    """

    id: str
    meta: dict[str, Any]
    tensors: dict[str, NDArray[Any]]

    def member(self, policy_id: str, strike: float | None, rule: str) -> "StoredPolicy":
        """One of this sheet's policies: the shared tensors, with a strike and a rule added."""
        request = self.meta["request"] | ({} if strike is None else {"strikes": [strike]})
        meta = self.meta | {"request": request, "strike": strike, "rule": rule}
        return StoredPolicy(policy_id, meta, self.tensors)


class Store(Protocol):
    """What a store must offer.

    A load returns None for anything absent or damaged. A save that fails raises `StoreError`.
    """

    def load_policy(self, policy_id: str, /) -> StoredPolicy | None: ...

    def save_policy(self, policy: StoredPolicy, /) -> None: ...

    def load_row(self, policy_id: str, key: str, /) -> dict[str, Any] | None:
        """A finished result row, which is kept for as long as its policy.

        `key` identifies the pricing settings, since one policy can be priced in several ways.
        """

    def save_row(self, policy_id: str, key: str, row: dict[str, Any], /) -> None: ...

    def load_paths(self, paths_id: str, /) -> NDArray[Any] | None:
        """An uploaded set of sample paths, of shape [paths, points, channels].

        The points are taken to be evenly spaced. A store that keeps their times also has a method
        `load_path_set`, which returns a `roughstop.pathfiles.PathSet`.
        """


Rows = dict[str, dict[str, Any]]  # finished rows by policy id; each has its `strike` and `rule`


@runtime_checkable
class SheetStore(Store, Protocol):
    """A store that keeps one copy of what many policies share.

    A fit holds the value functions of one moneyness bucket. A sheet holds the `regression` policies
    and rows of one bucket at one spot, and `load_policy` returns those policies one at a time. A
    plain `Store` is given a complete copy of each policy instead.
    """

    def load_fit(self, fit_id: str, /) -> StoredPolicy | None: ...

    def save_fit(self, fit: StoredPolicy, /) -> None: ...

    def load_sheet(self, sheet_id: str, key: str, /) -> Rows: ...

    def save_sheet(self, sheet: StoredPolicy, key: str, rows: Rows, /) -> None:
        """Add the rows, and so their policies, to those that the sheet already has."""
