"""What can be stored and looked up, one owner at a time."""

import contextlib
import hashlib
import logging
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from numpy.typing import NDArray

from models_store import formats
from models_store.eviction import SizeCap, policy_folders
from models_store.files import Entry, Files
from models_store.formats import Document, Unreadable
from roughstop.errors import StoreError
from roughstop.planning.grids import stored_grid
from roughstop.schema.job import PathSetInfo, PathSetPage, PolicyInfo, PolicyPage
from roughstop.storage import PathShape, StoredPolicy

_log = logging.getLogger(__name__)

_MB = 2**20
_NAME = re.compile(r"[0-9a-z]{1,128}")  # ids become file names, so nothing else is an id
_FIRST_READ = 16_384  # holds the whole header of all but unusual files
_MAX_HEADER = 16 * _MB


class QuotaExceeded(StoreError):
    """The owner's path sets would take more room than allowed."""


class ModelsStore:
    """A whole store, at a folder or an fsspec URL."""

    def __init__(self, url: str, *, max_policies_mb: float = 256) -> None:
        self._files = Files(url)
        self._cap = SizeCap(self._files, max_policies_mb * _MB)

    def of(self, owner: str) -> "OwnerStore":
        """The part that belongs to one owner."""
        return OwnerStore(self._files, self._cap, _checked(owner))


class OwnerStore:
    """One owner's policies and path sets; implements `roughstop.storage.Store`.

    Policies and rows are a cache: whatever keeps one from being read makes it absent. The other
    methods raise `StoreError` when the store cannot be reached.
    """

    def __init__(self, files: Files, cap: SizeCap, owner: str) -> None:
        self._files = files
        self._cap = cap
        self._owner = owner

    def load_policy(self, policy_id: str) -> StoredPolicy | None:
        """The policy, which counts as a use of it; None unless it is there and intact."""
        document = self._cached(self._policy_file, formats.decode_tensors, policy_id)
        if document is None:
            return None
        self._mark_used(policy_id)
        return StoredPolicy(policy_id, document.content, dict(document.tensors))

    def save_policy(self, policy: StoredPolicy) -> None:
        """Store a policy, evicting others if the store is over its cap."""
        data = formats.encode_tensors(Document(policy.meta, policy.tensors))
        self._files.write(self._policy_file(policy.id), data)
        self._cap.note_write(len(data), self._policy_folder(policy.id))

    def load_row(self, policy_id: str, key: str) -> dict[str, Any] | None:
        """A finished row, provided that the very policy it was priced with is still intact."""
        row = self._cached(lambda id_: self._row_file(id_, key), formats.decode_json, policy_id)
        policy = row and self._cached(self._policy_file, formats.decode_tensors, policy_id)
        if not row or not policy or row.content["policy_sha256"] != policy.checksum():
            return None
        self._mark_used(policy_id)
        return dict(row.content["row"])

    def save_row(self, policy_id: str, key: str, row: dict[str, Any]) -> None:
        """Store a finished row beside its policy; without that policy there is nothing to do."""
        if header := self._header(self._policy_file(policy_id)):
            data = formats.encode_json(Document({"policy_sha256": header[1], "row": row}))
            self._files.write(self._row_file(policy_id, key), data)
            self._cap.note_write(len(data), self._policy_folder(policy_id))

    def policy_info(self, policy_id: str) -> PolicyInfo | None:
        """What a policy was trained for; None unless it is there and intact."""
        if not _NAME.fullmatch(policy_id):
            return None
        document = self._read(self._policy_file(policy_id), formats.decode_tensors)
        folders = policy_folders(self._files.below(self._policy_folder(policy_id)))
        return _policy_info(folders[0], document.content) if document and folders else None

    def list_policies(self, limit: int, after: str = "") -> PolicyPage:
        """Up to `limit` policies whose ids sort after `after`."""
        folders = policy_folders(self._files.below(f"{self._owner}/policies"))
        policies: list[PolicyInfo] = []
        for folder in sorted(folders, key=lambda folder: folder.name):
            if _last_part(folder) <= after:
                continue
            if header := self._header(f"{folder.name}/policy.safetensors"):
                if len(policies) == limit:
                    return PolicyPage(policies=policies, next_cursor=policies[-1].id)
                policies.append(_policy_info(folder, header[0]))
        return PolicyPage(policies=policies)

    def delete_policy(self, policy_id: str) -> bool:
        """Remove a policy and its rows; False if there was none."""
        if not _NAME.fullmatch(policy_id) or not self._files.below(self._policy_folder(policy_id)):
            return False
        self._files.remove(self._policy_folder(policy_id))
        return True

    def save_paths(self, paths: NDArray[Any], *, max_total_mb: float) -> PathSetInfo:
        """Store an array [paths, points, channels] under an id that its values determine."""
        count, points, channels = paths.shape
        shape = {"paths": count, "steps": points - 1, "channels": channels}
        document = Document(shape, {"paths": paths})
        set_id = document.checksum()[:32]
        name = self._paths_file(set_id)
        held = sum(e.size for e in self._files.below(f"{self._owner}/paths") if e.name != name)
        if held + paths.nbytes > max_total_mb * _MB:
            raise QuotaExceeded(
                f"this set takes {paths.nbytes / _MB:.3g} MB and your other path sets "
                f"{held / _MB:.3g} MB, over the limit of {max_total_mb:g} MB: delete some"
            )
        self._files.write(name, formats.encode_tensors(document))
        return PathSetInfo(id=set_id, **shape)

    def load_paths(self, set_id: str) -> NDArray[Any] | None:
        """The array [paths, points, channels]; None unless it is there and intact."""
        if not _NAME.fullmatch(set_id):
            return None
        document = self._read(self._paths_file(set_id), formats.decode_tensors)
        return document.tensors["paths"] if document else None

    def path_shape(self, set_id: str) -> PathShape | None:
        """The shape of a path set, without reading its values."""
        header = self._header(self._paths_file(set_id)) if _NAME.fullmatch(set_id) else None
        return PathShape(**header[0]) if header else None

    def list_paths(self, limit: int, after: str = "") -> PathSetPage:
        """Up to `limit` path sets whose ids sort after `after`."""
        files = self._files.below(f"{self._owner}/paths")
        sets: list[PathSetInfo] = []
        for set_id in sorted(_last_part(file).removesuffix(".safetensors") for file in files):
            if set_id > after and (shape := self.path_shape(set_id)):
                if len(sets) == limit:
                    return PathSetPage(paths=sets, next_cursor=sets[-1].id)
                sets.append(PathSetInfo(id=set_id, **shape._asdict()))
        return PathSetPage(paths=sets)

    def delete_paths(self, set_id: str) -> bool:
        """Remove a path set; False if there was none."""
        if not _NAME.fullmatch(set_id) or self._files.read(self._paths_file(set_id), 1) is None:
            return False
        self._files.remove(self._paths_file(set_id))
        return True

    def _policy_folder(self, policy_id: str) -> str:
        return f"{self._owner}/policies/{_checked(policy_id)}"

    def _policy_file(self, policy_id: str) -> str:
        return f"{self._policy_folder(policy_id)}/policy.safetensors"

    def _row_file(self, policy_id: str, key: str) -> str:
        digest = hashlib.sha256(key.encode()).hexdigest()[:32]
        return f"{self._policy_folder(policy_id)}/rows/{digest}.json"

    def _paths_file(self, set_id: str) -> str:
        return f"{self._owner}/paths/{_checked(set_id)}.safetensors"

    def _mark_used(self, policy_id: str) -> None:
        with contextlib.suppress(StoreError):  # a read-only store still serves what it has
            self._files.write(f"{self._policy_folder(policy_id)}/used", b"")

    def _cached(
        self, name_of: Callable[[str], str], decode: Callable[[bytes], Document], policy_id: str
    ) -> Document | None:
        if not _NAME.fullmatch(policy_id):
            return None
        try:
            return self._read(name_of(policy_id), decode)
        except StoreError as error:
            _log.warning("store unreadable", extra={"cause": str(error)})
            return None

    def _read(self, name: str, decode: Callable[[bytes], Document]) -> Document | None:
        data = self._files.read(name)
        try:
            return None if data is None else decode(data)
        except Unreadable as error:
            _log.warning("stored file ignored", extra={"file": name, "cause": str(error)})
            return None

    def _header(self, name: str) -> tuple[dict[str, Any], str] | None:
        start = self._files.read(name, _FIRST_READ)
        if start and len(start) < formats.header_length(start) <= _MAX_HEADER:
            start = self._files.read(name, formats.header_length(start))
        try:
            return formats.decode_header(start) if start else None
        except Unreadable:
            return None


def _checked(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise StoreError(f"{name!r} cannot name anything in the store")
    return name


def _last_part(entry: Entry) -> str:
    return entry.name.rpartition("/")[2]


def _policy_info(folder: Entry, meta: dict[str, Any]) -> PolicyInfo:
    grid = stored_grid(meta) if "shape" in meta else None
    return PolicyInfo(
        id=_last_part(folder),
        request=meta.get("request", {}),
        strike=meta.get("strike"),
        rule=meta.get("rule", "policy"),
        bytes=folder.size,
        last_used_at=datetime.fromtimestamp(folder.modified, UTC),
        times=grid.times[grid.observed].tolist() if grid else [],
        exercise_times=grid.times[grid.date_points[1:]].tolist() if grid else [],
    )
