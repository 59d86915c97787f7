"""Keep the policies of all owners under one size cap, by evicting the least recently used."""

import logging
import re
import threading
import time
from collections import defaultdict
from collections.abc import Iterable

from models_store.files import DRAFT, Entry, Files
from roughstop.errors import StoreError

_log = logging.getLogger(__name__)

# Listing a large store is slow. So a process recounts only after it has written this fraction of
# the cap, and an eviction frees twice this fraction.
_SLACK = 0.05
_ABANDONED_SECONDS = 3600

# Only what the store has written is ever deleted, in case its folder holds other things too.
_POLICY_FILE = re.compile(
    r"([0-9a-z]+/(?:policies|sheets|fits)/[0-9a-z]+)/"
    r"(policy\.safetensors|used|rows/[0-9a-f]{32}\.json)"
)


def policy_folders(entries: Iterable[Entry]) -> list[Entry]:
    """One entry for each policy's folder, with its total size and the time of its newest file."""
    members = defaultdict(list)
    for entry in entries:
        if match := _POLICY_FILE.fullmatch(entry.name):
            members[match[1]].append(entry)
    return [
        Entry(name, sum(file.size for file in files), max(file.modified for file in files))
        for name, files in members.items()
    ]


class SizeCap:
    """Enforces the cap for one process, which tracks its own writes between two counts."""

    def __init__(self, files: Files, max_bytes: float) -> None:
        self._files = files
        self._max_bytes = max_bytes
        self._room = 0.0  # bytes that may be written before the next count
        self._lock = threading.Lock()

    def note_write(self, size: int, folder: str) -> None:
        """Account for bytes written into a policy's folder, and evict others if need be."""
        with self._lock:
            self._room -= size
            if self._room < 0:
                try:
                    total = self._evict(sparing=folder)
                except StoreError as error:  # the write itself succeeded; the next one tries again
                    _log.warning("eviction failed", extra={"cause": str(error)})
                else:
                    self._room = min(self._max_bytes - total, _SLACK * self._max_bytes)

    def _evict(self, sparing: str) -> int:
        """Bring the store under its cap without removing `sparing`; return the bytes left."""
        entries = self._files.below()
        folders = policy_folders(entries)
        total = sum(folder.size for folder in folders)
        if total > self._max_bytes:
            for folder in sorted(folders, key=lambda folder: folder.modified):
                if total > (1 - 2 * _SLACK) * self._max_bytes and folder.name != sparing:
                    self._files.remove(folder.name)
                    total -= folder.size
                    _log.info("policy evicted", extra={"policy": folder.name})
        for entry in entries:  # drafts whose writer was killed
            if DRAFT.search(entry.name) and time.time() > entry.modified + _ABANDONED_SECONDS:
                self._files.remove(entry.name)
        return total
