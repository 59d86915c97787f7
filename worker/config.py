"""What a worker and its child processes need to know."""

import contextlib
import math
import os
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class WorkerConfig:
    """The part of the settings that concerns workers, with every default resolved."""

    redis_url: str = field(repr=False)
    store_url: str = field(repr=False)
    device: str
    threads: int
    max_policies_mb: float
    lease_seconds: float
    job_timeout_seconds: float
    log_level: str
    log_format: str
    quick: bool = False  # takes only jobs of a few seconds


def available_cores() -> int:
    """The cores that this process may use, a container's CPU quota taken into account."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):  # no cgroup, or its quota is "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1
