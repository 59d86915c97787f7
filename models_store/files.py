"""Whole-file reads and atomic writes on a folder or any fsspec file system."""

import contextlib
import os
import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from roughstop.errors import StoreError

DRAFT = re.compile(r"\.[0-9a-f]{32}\.part$")  # ends the name of a file that is being written


@dataclass(frozen=True)
class Entry:
    """A file in the store; `modified` is in seconds since the epoch."""

    name: str
    size: int
    modified: float


class Files:
    """Files named relative to the store's root. Every failure is a `StoreError`."""

    def __init__(self, url: str) -> None:
        with _failing_to("open"):
            # Other processes write here too, so listings must never come from a cache.
            self._system, root = fsspec.core.url_to_fs(url, use_listings_cache=False)
        self._root = root.rstrip("/") + "/"

    def read(self, name: str, length: int | None = None) -> bytes | None:
        """The file, or its first `length` bytes; None if there is no such file."""
        with _failing_to("read"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return bytes(self._system.cat_file(self._root + name, end=length))
        return None

    def write(self, name: str, data: bytes) -> None:
        """Replace the file so that a reader sees either all of the old one or all of the new."""
        with _failing_to("write to"):
            if isinstance(self._system, LocalFileSystem):
                _replace(Path(self._root + name), data)
            else:
                self._system.pipe_file(self._root + name, data)  # atomic on an object store

    def remove(self, name: str) -> None:
        """Remove a file, or a folder with all it holds."""
        with _failing_to("delete from"), contextlib.suppress(FileNotFoundError):
            self._system.rm(self._root + name, recursive=True)

    def below(self, folder: str = "") -> list[Entry]:
        """All files in a folder and its subfolders."""
        with _failing_to("list"):
            found = self._system.find(self._root + folder, detail=True)
            return [
                Entry(path.removeprefix(self._root), info["size"], self._modified(path, info))
                for path, info in found.items()
            ]

    def _modified(self, path: str, info: dict[str, Any]) -> float:
        time = info.get("mtime") or info.get("LastModified") or self._system.modified(path)
        return time.timestamp() if isinstance(time, datetime) else float(time)


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            if data:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _failing_to(action: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # each fsspec backend has exceptions of its own
        # `strerror` leaves out the path, which is none of a caller's business.
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise StoreError(f"cannot {action} the store: {cause}") from error
