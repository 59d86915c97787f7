"""The configuration that a worker and every child process is started with."""

from dataclasses import dataclass, field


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
