"""Files in a local folder, by plain system calls.

A book writes some hundred small files, for which fsspec and pathlib take longer than the disk.
"""

import contextlib
import os
from collections.abc import Iterator

_ABSENT = (FileNotFoundError, NotADirectoryError)


def read(path: str, length: int | None) -> bytes | None:
    """The file, or its first `length` bytes; None if there is no such file."""
    try:
        with open(path, "rb") as file:
            return file.read(length)
    except _ABSENT:
        return None


def replace(path: str, data: bytes, durable: bool) -> None:
    """Write a draft and rename it. If it is to be `durable`, wait for the disk in between."""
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


def below(folder: str) -> Iterator[tuple[str, os.stat_result]]:
    """The path and status of each file in a folder and its subfolders."""
    try:
        found = sorted(os.scandir(folder), key=lambda each: each.name)
    except (*_ABSENT, PermissionError):
        return
    for each in found:
        if each.is_dir(follow_symlinks=False):
            yield from below(each.path)
        else:
            with contextlib.suppress(*_ABSENT):  # it has just been removed
                yield each.path, each.stat()
