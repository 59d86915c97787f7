"""Give the jobs of dead workers back to the queue."""

import logging
import math
import time

from worker.connection import Outages
from worker.jobs import JobQueue

_log = logging.getLogger(__name__)


class Reaper:
    """Requeues the jobs whose lease has run out.

    The API and every idle worker each run a reaper, and any number may run at once.
    """

    def __init__(self, jobs: JobQueue, lease_seconds: float) -> None:
        self._jobs = jobs
        self._lease_seconds = lease_seconds
        self._last_contact = self._steady_since = -math.inf
        self._outages = Outages("cannot look for lost workers")

    def tick(self) -> None:
        """Look for expired leases once. Call this several times in the length of a lease."""
        # No worker can renew while Redis is away, so an outage makes them all look dead. Leases
        # count only once Redis has answered steadily for a whole lease.
        previous, self._last_contact = self._last_contact, -math.inf
        with self._outages:
            self._jobs.census()
            now = time.monotonic()
            if now - previous > max(self._lease_seconds / 2, 1.5):
                self._steady_since = now
            if now - self._steady_since > self._lease_seconds:
                for job_id in self._jobs.reap(self._lease_seconds):
                    _log.warning("worker lost", extra={"job_id": job_id})
            self._last_contact = now
