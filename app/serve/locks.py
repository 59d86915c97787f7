"""File locks. The kernel releases them when their holder dies, so none is ever stale."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from worker.connection import StartupError


def try_lock(file: IO[str]) -> bool:
    """Lock an open file without waiting; False if another process holds the lock."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def exclusive_folder(folder: Path) -> Iterator[None]:
    """Create the data folder if need be, and keep any other `serve` out of it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = (folder / "serve.lock").open("a+")
    except OSError as error:
        raise StartupError(
            f"cannot write to the data folder {folder} ({error.strerror}): change --data-dir"
        ) from None
    with file:
        if not try_lock(file):
            file.seek(0)
            raise StartupError(
                f"the data folder {folder} is in use by another `roughstop serve` (process "
                f"{file.read() or 'unknown'}): stop that one, or choose another --data-dir"
            )
        with contextlib.suppress(OSError):  # the id only serves that message; the disk may be full
            file.truncate(0)
            os.write(file.fileno(), str(os.getpid()).encode())
        yield
