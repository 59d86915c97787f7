"""How many threads a computation takes. Free of torch."""

import contextlib
import math
import os
from pathlib import Path

# Each thread holds a chunk in memory, and beyond this many the interpreter lock limits the gain.
MAX_THREADS = 4


def available_cores() -> int:
    """The cores that this process may use, a container's CPU quota taken into account."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):  # no cgroup, or its quota is "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1
