"""What the library asks of a store. `models_store` implements it."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

from numpy.typing import NDArray

SHEET_ID_LENGTH = 20  # a sheet's id begins the id of each of its policies


class PathShape(NamedTuple):
    """The size of a set of sample paths; each has `steps + 1` points."""

    paths: int
    steps: int
    channels: int


@dataclass(frozen=True)
class StoredPolicy:
    """All that was fitted for one strike.

    `id` is a digest of everything that determines training. `meta` is JSON, and its `request`,
    `strike` and `rule` say what the policy was trained for.
    """

    id: str
    meta: dict[str, Any]
    tensors: dict[str, NDArray[Any]]

    def member(self, policy_id: str, strike: float | None, rule: str) -> "StoredPolicy":
        """For a sheet, which lacks a strike and a rule: the whole policy that has these."""
        request = self.meta["request"] | ({} if strike is None else {"strikes": [strike]})
        meta = self.meta | {"request": request, "strike": strike, "rule": rule}
        return StoredPolicy(policy_id, meta, self.tensors)


class Store(Protocol):
    """Loads give None for what is absent or damaged; a failed save raises `StoreError`."""

    def load_policy(self, policy_id: str, /) -> StoredPolicy | None: ...

    def save_policy(self, policy: StoredPolicy, /) -> None: ...

    def load_row(self, policy_id: str, key: str, /) -> dict[str, Any] | None:
        """A finished result row, kept as long as its policy."""

    def save_row(self, policy_id: str, key: str, row: dict[str, Any], /) -> None: ...

    def load_paths(self, paths_id: str, /) -> NDArray[Any] | None:
        """An uploaded set, shaped [paths, points, channels].

        Its points are evenly spaced, unless the store also has a `load_path_set` that gives it as a
        `roughstop.pathfiles.PathSet`.
        """


Rows = dict[str, dict[str, Any]]  # finished rows by policy id; each has its `strike` and `rule`


@runtime_checkable
class SheetStore(Store, Protocol):
    """A store that keeps once what many policies share. Any other gets each policy whole.

    A fit holds the value functions of a band of strikes. A sheet holds the `regression` policies
    of one band at one spot, which `load_policy` gives one by one.
    """

    def load_fit(self, fit_id: str, /) -> StoredPolicy | None: ...

    def save_fit(self, fit: StoredPolicy, /) -> None: ...

    def load_sheet(self, sheet_id: str, key: str, /) -> Rows: ...

    def save_sheet(self, sheet: StoredPolicy, key: str, rows: Rows, /) -> None:
        """Add these rows, and their policies, to those that it has."""
