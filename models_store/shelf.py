"""The folder layout that policies, fits and sheets share: one folder for each, evicted whole."""

import contextlib
import logging
import re
from collections.abc import Callable
from typing import Any

from models_store import formats
from models_store.eviction import SizeCap, policy_folders
from models_store.files import Entry, Files
from models_store.formats import Document, Unreadable
from roughstop.errors import StoreError
from roughstop.storage import StoredPolicy

_log = logging.getLogger(__name__)

NAME = re.compile(r"[0-9a-z]{1,128}")  # a valid id or owner: safe to use as a file name
POLICY_FILE = "policy.safetensors"

_FIRST_READ = 16_384  # holds the whole header of all but unusual files
_MAX_HEADER = 16 * 2**20

Decoder = Callable[[bytes], Document]


def checked(name: str) -> str:
    """The name unchanged, if it is a valid id or owner. Raises `StoreError` otherwise."""
    if not NAME.fullmatch(name):
        raise StoreError(f"{name!r} cannot name anything in the store")
    return name


def last_part(entry: Entry) -> str:
    return entry.name.rpartition("/")[2]


def read_document(files: Files, name: str, decode: Decoder) -> Document | None:
    """The decoded file, or None if it is absent or damaged."""
    data = files.read(name)
    try:
        return None if data is None else decode(data)
    except Unreadable as error:
        _log.warning("stored file ignored", extra={"file": name, "cause": str(error)})
        return None


def read_header(files: Files, name: str) -> tuple[dict[str, Any], str] | None:
    """A tensor file's description and recorded checksum, without reading its tensors."""
    start = files.read(name, _FIRST_READ)
    if start and len(start) < formats.header_length(start) <= _MAX_HEADER:
        start = files.read(name, formats.header_length(start))
    try:
        return formats.decode_header(start) if start else None
    except Unreadable:
        return None


def as_cache(lookup: Callable[[], Any]) -> Any:
    """The result of `lookup()`, or None if the store cannot be read: an outage is a cache miss."""
    try:
        return lookup()
    except StoreError as error:
        _log.warning("store unreadable", extra={"cause": str(error)})
        return None


class Shelf:
    """The folders below one root, by id. An invalid id reads as absent and cannot be written."""

    def __init__(self, files: Files, cap: SizeCap, root: str) -> None:
        self._files, self._cap, self._root = files, cap, root

    def _path(self, id_: str, name: str = "") -> str:
        return f"{self._root}/{checked(id_)}/{name}".rstrip("/")

    def read(self, id_: str, name: str = POLICY_FILE) -> Document | None:
        if not NAME.fullmatch(id_):
            return None
        decode = formats.decode_tensors if name == POLICY_FILE else formats.decode_json
        return read_document(self._files, self._path(id_, name), decode)

    def header(self, id_: str) -> tuple[dict[str, Any], str] | None:
        if not NAME.fullmatch(id_):
            return None
        return read_header(self._files, self._path(id_, POLICY_FILE))

    def load(self, id_: str) -> StoredPolicy | None:
        """The folder's policy, or None. Loading counts as a use, which delays its eviction."""
        if (document := as_cache(lambda: self.read(id_))) is None:
            return None
        self.mark_used(id_)
        return StoredPolicy(id_, document.content, dict(document.tensors))

    def save(self, policy: StoredPolicy) -> str:
        """Write the folder's policy, and return its checksum."""
        self.write(policy.id, POLICY_FILE, data := formats.encode_tensors(document_of(policy)))
        return formats.decode_header(data)[1]

    def write(self, id_: str, name: str, data: bytes) -> None:
        """Write a file into the folder, and evict other folders if the store is over its cap.

        The disk is not waited for: a file that a power cut has damaged fails its checksum, reads
        as absent, and is computed again.
        """
        self._files.write(self._path(id_, name), data, durable=False)
        self._cap.note_write(len(data), self._path(id_))

    def mark_used(self, id_: str) -> None:
        with contextlib.suppress(StoreError):  # a read-only store still serves what it has
            self._files.write(self._path(id_, "used"), b"")

    def files(self, id_: str) -> list[Entry]:
        return self._files.below(self._path(id_)) if NAME.fullmatch(id_) else []

    def folders(self) -> list[Entry]:
        return policy_folders(self._files.below(self._root))

    def remove(self, id_: str, name: str = "") -> None:
        self._files.remove(self._path(id_, name))


def document_of(policy: StoredPolicy) -> Document:
    return Document(policy.meta, policy.tensors)
