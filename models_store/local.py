"""Files in a local folder, by plain system calls.

A book writes some hundred small files, for which fsspec and pathlib take longer than the disk.
Other processes write and remove files at the same time, which is no error in any function here.
"""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator

_ABSENT = (FileNotFoundError, NotADirectoryError)
# Only a write that can never work, as through a dead link, uses up its attempts.
_ATTEMPTS = 100


def read(path: str, length: int | None) -> bytes | None:
    """The file, or its first `length` bytes; None if there is no such file."""
    try:
        with open(path, "rb") as file:
            return file.read(length)
    except _ABSENT:
        return None


def replace(path: str, data: bytes, durable: bool) -> None:
    """Write a draft and rename it. If it is to be `durable`, wait for the disk in between."""
    for _ in range(_ATTEMPTS - 1):
        # Another process may remove the folder at any step. `makedirs` then raises either error.
        with contextlib.suppress(FileNotFoundError, FileExistsError):
            return _replace(path, data, durable)
    return _replace(path, data, durable)


def _replace(path: str, data: bytes, durable: bool) -> None:
    draft, flags = f"{path}.{os.urandom(16).hex()}.part", os.O_WRONLY | os.O_CREAT
    try:
        descriptor = os.open(draft, flags, 0o666)
    except FileNotFoundError:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        descriptor = os.open(draft, flags, 0o666)
    try:
        try:
            left = memoryview(data)
            while left:
                left = left[os.write(descriptor, left) :]
            if data and durable:
                os.fsync(descriptor)
        finally:
            os.close(descriptor)
        os.replace(draft, path)
    except BaseException:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(draft)
        raise


def remove(path: str) -> None:
    """Remove a file, or a folder with all it holds. A file that is written meanwhile may stay."""
    try:
        if stat.S_ISDIR(os.lstat(path).st_mode):
            for name in os.listdir(path):
                remove(os.path.join(path, name))
            os.rmdir(path)
        else:
            os.unlink(path)
    except OSError as error:
        if not isinstance(error, _ABSENT) and error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
            raise


def below(folder: str) -> Iterator[tuple[str, os.stat_result]]:
    """The path and status of each file in a folder and its subfolders."""
    seen: set[str] = set()
    changed = True
    while changed:
        try:
            found = [each for each in os.scandir(folder) if each.name not in seen]
        except (*_ABSENT, PermissionError):
            return
        changed = False
        for each in sorted(found, key=lambda each: each.name):
            seen.add(each.name)
            if each.is_dir(follow_symlinks=False):
                yield from below(each.path)
                continue
            try:
                yield each.path, each.stat()
            except _ABSENT:
                changed = True  # it has just gone, and a newer file may have taken its place
