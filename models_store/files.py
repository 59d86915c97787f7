"""Whole-file reads and atomic writes on a folder or any fsspec file system."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from models_store import local
from models_store.breaker import Breaker
from roughstop.errors import StoreError

DRAFT = re.compile(r"\.[0-9a-f]{32}\.part$")  # ends the name of a file that is being written

_S3 = {"s3", "s3a"}
_OBJECT_STORES = {*_S3, "gs", "gcs", "abfs", "abfss", "az", "oci", "oss"}
# With the defaults of botocore and s3fs, a read waits 11 s for a closed port, and many minutes for
# a server that has hung.
_S3_LIMITS = {
    "connect_timeout": 2,
    "read_timeout": 5,
    "retries": {"mode": "standard", "total_max_attempts": 2},
}
# Errors that do not indicate an outage, and so do not trip the breaker.
_NOT_OUTAGES = (FileNotFoundError, NotADirectoryError, PermissionError, MemoryError)


class NoSuchBucket(StoreError):
    """The store's URL names a bucket that does not exist."""


@dataclass(frozen=True)
class Entry:
    """A file in the store; `modified` is in seconds since the epoch."""

    name: str
    size: int
    modified: float


class Files:
    """Files named relative to the store's root. Every failure is a `StoreError`."""

    def __init__(self, url: str) -> None:
        scheme = fsspec.core.split_protocol(url)[0]
        self._s3 = scheme in _S3
        # Other processes write here too, so listings must never come from a cache.
        options: dict[str, Any] = {"use_listings_cache": False}
        if self._s3:
            configured = fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
            options["config_kwargs"] = _S3_LIMITS | configured
        with _failing_to("open"):
            self._system, root = fsspec.core.url_to_fs(url, **options)
        if self._s3:
            self._system.retries = 1
        self._root = root.rstrip("/") + "/"
        self._local = isinstance(self._system, LocalFileSystem)
        self._flat = scheme in _OBJECT_STORES
        self._breaker = Breaker(self._probe)

    @property
    def atomic(self) -> bool:
        """Whether `write` is known to replace a file in one step."""
        return self._local or self._flat

    def read(self, name: str, length: int | None = None) -> bytes | None:
        """The file, or its first `length` bytes; None if there is no such file."""
        if self._local:
            with _failing_to("read"):
                return local.read(self._root + name, length)
        # s3fs would first ask for the size, and that answer does not tell a missing bucket apart.
        options = {"max_concurrency": 1} if self._s3 else {}
        with self._doing("read"), _unless_absent():
            return bytes(self._system.cat_file(self._root + name, end=length, **options))
        return None

    def write(self, name: str, data: bytes, *, durable: bool = True) -> None:
        """Replace the file. If `atomic`, a reader sees the whole old file or the whole new one.

        Unless it is `durable`, a local file is not waited for, and a power cut may damage it.
        """
        path = self._root + name
        if self._local:
            with _failing_to("write to"):
                local.replace(path, data, durable)
            return
        with self._doing("write to"):
            if not self._flat:
                self._system.makedirs(path.rpartition("/")[0], exist_ok=True)
            self._system.pipe_file(path, data)

    def remove(self, name: str) -> None:
        """Remove a file, or a folder with all it holds."""
        if self._local:
            with _failing_to("delete from"):
                local.remove(self._root + name)
            return
        with self._doing("delete from"), _unless_absent():
            if not self._flat:
                self._system.rm(self._root + name, recursive=True)
                return
            # One by one, since s3fs drops the errors of a bulk delete.
            for path in self._system.find(self._root + name):
                with _unless_absent():
                    self._system.rm_file(path)

    def below(self, folder: str = "") -> list[Entry]:
        """All files in a folder and its subfolders."""
        if self._local:
            with _failing_to("list"):
                return [
                    Entry(path.removeprefix(self._root), status.st_size, status.st_mtime)
                    for path, status in local.below(self._root + folder)
                ]
        entries = []
        with self._doing("list"):
            for path, info in self._system.find(self._root + folder, detail=True).items():
                # s3fs lists the folder itself, if its first file appears while it looks.
                if info["type"] != "directory":
                    with _unless_absent():
                        name = path.removeprefix(self._root)
                        entries.append(Entry(name, info["size"], self._modified(path, info)))
        return entries

    @contextlib.contextmanager
    def _doing(self, action: str) -> Iterator[None]:
        """Run one operation behind the circuit breaker; `action` is the verb for its error."""
        self._breaker.check(action)
        with _failing_to(action):
            try:
                yield
            except Exception as error:
                if not isinstance(error, _NOT_OUTAGES):
                    self._breaker.trip(_cause(error))
                raise

    def _probe(self) -> None:
        with contextlib.suppress(*_NOT_OUTAGES):
            self._system.cat_file(self._root + "probe", end=1)

    def _modified(self, path: str, info: dict[str, Any]) -> float:
        time = info.get("mtime") or info.get("LastModified") or self._system.modified(path)
        return time.timestamp() if isinstance(time, datetime) else float(time)


@contextlib.contextmanager
def _unless_absent() -> Iterator[None]:
    """Ignore a missing file, but not a missing bucket."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError) as error:
        if _lacks_bucket(error):
            raise


@contextlib.contextmanager
def _failing_to(action: str) -> Iterator[None]:
    """Turn any backend's exception into the `StoreError` "cannot ACTION the store"."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # each fsspec backend has exceptions of its own
        if _lacks_bucket(error):
            raise NoSuchBucket(f"cannot {action} the store: its bucket does not exist") from error
        raise StoreError(f"cannot {action} the store: {_cause(error)}") from error


def _lacks_bucket(error: Exception) -> bool:
    return "NoSuchBucket" in str(error.__cause__)


def _cause(error: Exception) -> str:
    # `strerror` leaves out the server's path, which must not reach a client.
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
