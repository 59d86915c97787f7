"""What the library asks of a store. `models_store` implements it."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray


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


class Store(Protocol):
    """Loads give None for what is absent or damaged; a failed save raises `StoreError`."""

    def load_policy(self, policy_id: str, /) -> StoredPolicy | None: ...

    def save_policy(self, policy: StoredPolicy, /) -> None: ...

    def load_row(self, policy_id: str, key: str, /) -> dict[str, Any] | None:
        """A finished result row, kept as long as its policy."""

    def save_row(self, policy_id: str, key: str, row: dict[str, Any], /) -> None: ...

    def load_paths(self, paths_id: str, /) -> NDArray[Any] | None:
        """An uploaded set, shaped [paths, points, channels]."""
