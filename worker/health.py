"""`python -m worker.health`: exit with 0 if Redis knows of a live worker on this host.

This is the health check of a worker's container. It reads ROUGHSTOP_REDIS_URL.
"""

import os
import socket
import sys

from redis import RedisError

from worker.connection import StartupError, connect
from worker.jobs import JobQueue


def main() -> str | None:
    """The reason why the check fails, or None if it passes."""
    if not (url := os.environ.get("ROUGHSTOP_REDIS_URL")):
        return "set ROUGHSTOP_REDIS_URL"
    try:
        census = JobQueue(connect(url)).census()
    except (RedisError, StartupError) as error:
        return f"cannot reach Redis: {error}"
    workers = census.workers + census.quick_workers
    if not any(name.startswith(f"{socket.gethostname()}/") for name in workers):
        return "no worker on this host is ready"
    return None


if __name__ == "__main__":
    sys.exit(main())
