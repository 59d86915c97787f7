"""The store's public classes: `ModelsStore`, and the `OwnerStore` of each API key."""

import hashlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from heapq import merge
from itertools import islice
from typing import Any

from numpy.typing import NDArray

from models_store import formats
from models_store.eviction import SizeCap, policy_folders
from models_store.files import Entry, Files
from models_store.formats import Document
from models_store.path_sets import PathSets
from models_store.sheets import Sheets, sheet_of
from models_store.shelf import Shelf, as_cache, checked, last_part
from roughstop.pathfiles import PathSet
from roughstop.planning.older import stored_grid
from roughstop.schema.job import PathSetInfo, PathSetPage, PolicyInfo, PolicyPage
from roughstop.storage import PathShape, Rows, StoredPolicy

_MB = 2**20


class ModelsStore:
    """A whole store, at a folder or an fsspec URL."""

    def __init__(self, url: str, *, max_policies_mb: float = 256) -> None:
        self._files = Files(url)
        self._cap = SizeCap(self._files, max_policies_mb * _MB)

    def of(self, owner: str) -> "OwnerStore":
        """The policies and path sets of one owner, who cannot reach any other's."""
        return OwnerStore(self._files, self._cap, checked(owner))


class OwnerStore:
    """One owner's policies and path sets; implements `roughstop.storage.SheetStore`.

    Policies, fits and rows are a cache: their `load_*` methods treat any failure to read as a miss.
    The other methods raise `StoreError` when the store cannot be reached.
    """

    def __init__(self, files: Files, cap: SizeCap, owner: str) -> None:
        self._paths = PathSets(files, owner)
        self._policies = Shelf(files, cap, f"{owner}/policies")
        self._fits = Shelf(files, cap, f"{owner}/fits")
        self._sheets = Sheets(Shelf(files, cap, f"{owner}/sheets"))

    def load_policy(self, policy_id: str) -> StoredPolicy | None:
        """The policy, or None if it is absent or damaged. Loading delays its eviction."""
        if policy := self._policies.load(policy_id):
            return policy
        members = as_cache(lambda: self._sheets.members(sheet_of(policy_id), policy_id)) or {}
        if policy_id in members:
            self._sheets.shelf.mark_used(sheet_of(policy_id))
        return members.get(policy_id)

    def save_policy(self, policy: StoredPolicy) -> None:
        """Store a policy, evicting others if the store is over its cap."""
        self._policies.save(policy)

    def load_row(self, policy_id: str, key: str) -> dict[str, Any] | None:
        """A finished row, if the policy that priced it is still stored, intact and unchanged."""
        row = as_cache(lambda: self._policies.read(policy_id, _row_file(key)))
        policy = row and as_cache(lambda: self._policies.read(policy_id))
        if not row or not policy or row.content["policy_sha256"] != policy.checksum():
            return None
        self._policies.mark_used(policy_id)
        return dict(row.content["row"])

    def save_row(self, policy_id: str, key: str, row: dict[str, Any]) -> None:
        """Store a finished row beside its policy. Does nothing if that policy is not stored."""
        if header := self._policies.header(policy_id):
            data = formats.encode_json(Document({"policy_sha256": header[1], "row": row}))
            self._policies.write(policy_id, _row_file(key), data)

    def load_fit(self, fit_id: str) -> StoredPolicy | None:
        """The value functions of a moneyness bucket. Exercise decisions do not need them."""
        return self._fits.load(fit_id)

    def save_fit(self, fit: StoredPolicy) -> None:
        self._fits.save(fit)

    def load_sheet(self, sheet_id: str, key: str) -> Rows:
        """The finished rows of the policies that share a sheet."""
        return as_cache(lambda: self._sheets.rows(sheet_id, key)) or {}

    def save_sheet(self, sheet: StoredPolicy, key: str, rows: Rows) -> None:
        self._sheets.save(sheet, key, rows)

    def absent_policies(self, policy_ids: Iterable[str]) -> set[str]:
        """The ids among `policy_ids` that the store does not hold, as after an eviction."""
        absent = set(policy_ids)
        for sheet_id in set(map(sheet_of, absent)):
            absent -= self._sheets.ids(sheet_id)
        return {each for each in absent if not self._policies.header(each)}

    def policy_info(self, policy_id: str) -> PolicyInfo | None:
        """What a policy was trained for; None unless it is there and intact."""
        if document := self._policies.read(policy_id):
            folders = policy_folders(self._policies.files(policy_id))
            return _policy_info(policy_id, folders[0], document.content) if folders else None
        folders = policy_folders(self._sheets.shelf.files(sheet_of(policy_id)))
        found = (each for folder in folders for each in self._on_sheet(folder, policy_id))
        return next((each for each in found if each.id == policy_id), None)

    def list_policies(self, limit: int, after: str = "") -> PolicyPage:
        """Up to `limit` policies whose ids sort after `after`."""
        own = (
            _policy_info(last_part(folder), folder, header[0])
            for folder in sorted(self._policies.folders(), key=last_part)
            if last_part(folder) > after and (header := self._policies.header(last_part(folder)))
        )
        shared = (
            each
            for folder in sorted(self._sheets.shelf.folders(), key=last_part)
            if last_part(folder) >= sheet_of(after)
            for each in self._on_sheet(folder, after)
            if each.id != after
        )
        found = list(islice(merge(own, shared, key=lambda each: each.id), limit + 1))
        more = len(found) > limit
        return PolicyPage(policies=found[:limit], next_cursor=found[-2].id if more else None)

    def _on_sheet(self, folder: Entry, first: str) -> Iterator[PolicyInfo]:
        """A sheet's policies in order, from the id `first` on. Its size is split equally."""
        members = self._sheets.members(last_part(folder))
        portion = Entry(folder.name, folder.size // (len(members) or 1), folder.modified)
        return (_policy_info(k, portion, members[k].meta) for k in sorted(members) if k >= first)

    def delete_policy(self, policy_id: str) -> bool:
        """Remove a policy and its rows; False if there was none.

        A policy on a sheet could be rebuilt from its bucket's fit without training, so that fit is
        removed too. The sheet's other policies still work, from the sheet's own copy of it.
        """
        if self._policies.files(policy_id):
            self._policies.remove(policy_id)
            return True
        sheet = self._sheets.shelf.read(sheet_of(policy_id))
        if (found := self._sheets.delete(policy_id)) and sheet:
            self._fits.remove(sheet.content["fit"])
        return found

    def save_paths(self, paths: NDArray[Any] | PathSet, *, max_total_mb: float) -> PathSetInfo:
        """Store [paths, points, channels] under an id that its values and times determine."""
        paths = paths.checked() if isinstance(paths, PathSet) else PathSet(paths)
        return self._paths.save(paths, max_total_mb)

    def load_paths(self, set_id: str) -> NDArray[Any] | None:
        """The array [paths, points, channels]; None unless it is there and intact."""
        found = self._paths.load(set_id)
        return found.values if found else None

    def load_path_set(self, set_id: str) -> PathSet | None:
        """A path set with its times and channel names; None unless it is there and intact."""
        return self._paths.load(set_id)

    def path_shape(self, set_id: str) -> PathShape | None:
        """The shape of a path set, without reading its values."""
        return self._paths.shape(set_id)

    def path_info(self, set_id: str) -> PathSetInfo | None:
        """A path set's size, channel names and times, as `GET /paths/{id}` gives them."""
        return self._paths.info(set_id)

    def list_paths(self, limit: int, after: str = "") -> PathSetPage:
        """Up to `limit` path sets whose ids sort after `after`."""
        return self._paths.page(limit, after)

    def delete_paths(self, set_id: str) -> bool:
        """Remove a path set; False if there was none."""
        return self._paths.delete(set_id)


def _row_file(key: str) -> str:
    return f"rows/{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"


def _policy_info(policy_id: str, folder: Entry, meta: dict[str, Any]) -> PolicyInfo:
    grid = stored_grid(meta) if "shape" in meta else None
    return PolicyInfo(
        id=policy_id,
        request=meta.get("request", {}),
        strike=meta.get("strike"),
        rule=meta.get("rule", "policy"),
        bytes=folder.size,
        last_used_at=datetime.fromtimestamp(folder.modified, UTC),
        times=grid.times[grid.observed].tolist() if grid else [],
        exercise_times=grid.times[grid.date_points[1:]].tolist() if grid else [],
    )
