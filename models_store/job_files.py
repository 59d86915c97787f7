"""The large requests and results of finished jobs. Unlike policies, they are not a cache.

A file is named `jobs/JOB.EXPIRY.DIGEST.json.gz`: its job's id, when that job expires in seconds
since the epoch, and the start of the file's SHA-256.
"""

import hashlib
import re
import time
import uuid

from models_store.files import Files
from models_store.shelf import checked

_FOLDER = "jobs"
_MARK = f"{_FOLDER}/mark"
_NAME = re.compile(rf"{_FOLDER}/([0-9a-z]+)\.(\d+)\.[0-9a-f]{{32}}\.json\.gz")


class JobFiles:
    """The store's folder `jobs/`. Every method raises `StoreError` during an outage."""

    def __init__(self, url: str) -> None:
        self._files = Files(url)

    def save(self, job_id: str, data: bytes, keep_seconds: float) -> str:
        """Store a job's request or result, and return the file's name."""
        name = f"{_FOLDER}/{checked(job_id)}.{time.time() + keep_seconds:.0f}{_ending(data)}"
        self._files.write(name, data)
        return name

    def load(self, name: str) -> bytes | None:
        """The file's bytes, or None if it is missing or does not match the digest in its name."""
        data = self._files.read(name) if _NAME.fullmatch(name) else None
        return data if data is not None and name.endswith(_ending(data)) else None

    def remove(self, name: str) -> None:
        if _NAME.fullmatch(name):
            self._files.remove(name)

    def expired(self) -> list[tuple[str, str]]:
        """The job id and the name of each file that has passed its expiry."""
        found = (_NAME.fullmatch(entry.name) for entry in self._files.below(_FOLDER))
        return [(each[1], each[0]) for each in found if each and int(each[2]) < time.time()]

    def mark(self) -> str:
        """The random token that identifies this store (see `worker.filing`); empty if none."""
        return (self._files.read(_MARK) or b"").decode(errors="replace").strip()

    def new_mark(self) -> str:
        """Give the store a new identifying token, and return it."""
        self._files.write(_MARK, (word := uuid.uuid4().hex).encode())
        return word


def _ending(data: bytes) -> str:
    return f".{hashlib.sha256(data).hexdigest()[:32]}.json.gz"
