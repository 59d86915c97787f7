"""Handing freed memory back to the system, and keeping the garbage collector from idle work.

glibc keeps what a thread has freed for that thread, in holes between blocks that are still in use.
Over a long job on several threads, that can come to twice what the job holds.
"""

import ctypes
import gc
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SIZES = Path("/proc/self/statm")
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if _SIZES.exists() else None
# Touching pages anew takes time, so a process keeps them unless it is large and has grown.
_LARGE, _GROWTH = 1e9, 0.2e9

_least = 0  # resident bytes since the last trim


def resident_bytes() -> int:
    return int(_SIZES.read_bytes().split()[1]) * mmap.PAGESIZE


def trim() -> None:
    """Hands freed memory back, if the process is large and has grown since the last time."""
    global _least
    if not _TRIM:
        return
    now = resident_bytes()
    _least = min(_least, now)
    if now > max(_LARGE, _least + _GROWTH):
        _TRIM(ctypes.c_size_t(0))
        _least = resident_bytes()


@contextmanager
def without_collections() -> Iterator[None]:
    """Pauses the cycle collector for a short step that makes many objects, and keeps them all.

    The rows of a large book would set off full collections, each of which walks all of torch.
    """
    if not gc.isenabled():  # perhaps by another thread, which alone may then end the pause
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Hides all that exists after this step from the cycle collector, for a program's imports."""
    with without_collections():
        yield
        gc.freeze()
