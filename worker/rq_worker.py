"""The worker's main loop: claim a job, run it in the compute process, and record its outcome."""

import contextlib
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from redis import Redis
from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from roughstop.runtime.cores import MAX_THREADS
from roughstop.schema.job import Progress
from worker.config import WorkerConfig
from worker.connection import Outages, StartupError, connect
from worker.jobs import QUEUE_NAME, JobQueue
from worker.logs import bind_log_fields
from worker.orders import JobClaim
from worker.outcomes import JobOutcome
from worker.reaper import Reaper
from worker.runner import JobRunner
from worker.steps import PART_QUEUE_NAME, QUICK_SUFFIX

_log = logging.getLogger(__name__)

T = TypeVar("T")

_RETRY_SECONDS = 0.25
_LAST_TRY_SECONDS = 3  # how long a stopping worker waits for Redis; the lease covers the rest


def run_worker(config: WorkerConfig, stopping: threading.Event) -> None:
    """Work until `stopping` is set. Raises `StartupError` if no job could ever run here."""
    runner = JobRunner(config, stopping)
    try:
        runner.warm_up()
        while not stopping.is_set():  # RQ logs an error that we have not foreseen, and returns
            _PricingWorker(config, runner, stopping).work()
            stopping.wait(_RETRY_SECONDS)
    finally:
        runner.close()


class _PricingWorker(SimpleWorker):
    """An RQ worker that keeps RQ's loop and registration, but not its ordering or registries.

    `worker.turns` orders the jobs, and leases detect dead workers. RQ's own workers either lose
    their warm state with every job, or send no heartbeat during one.
    """

    def __init__(self, config: WorkerConfig, runner: JobRunner, stopping: threading.Event) -> None:
        name = f"{socket.gethostname()}/{os.getpid()}/{uuid.uuid4().hex[:6]}"
        super().__init__(
            [QUEUE_NAME] if config.quick else [QUEUE_NAME, PART_QUEUE_NAME],
            name=name + QUICK_SUFFIX * config.quick,
            connection=connect(config.redis_url),  # one of its own: RQ lengthens its timeout
            serializer=JSONSerializer,
            worker_ttl=15,
        )
        self._config = config
        self._runner = runner
        self._stopping = stopping
        self._jobs = JobQueue(connect(config.redis_url))
        self._reaper = Reaper(self._jobs, config.lease_seconds)
        self._outages = Outages("Redis unavailable")
        self._announcing = Outages("cannot announce the worker")
        self._registry = Outages("cannot update RQ's list of workers")
        self._registered = False
        self._announced = 0.0
        self._claim: JobClaim | None = None

    def bootstrap(self, *_: object, **__: object) -> None:
        """Do nothing. A full Redis refuses RQ's registration, so `heartbeat` retries that."""

    def _install_signal_handlers(self) -> None:
        """Install none. Signals set `stopping`; RQ's handlers would raise, even during a job."""

    def _set_ip_address(self, connection: Redis) -> None:
        """Skip RQ's CLIENT INFO, which redis-py cannot parse if a socket's path has a space."""
        self.ip_address = "unknown"

    def check_for_suspension(self, burst: bool) -> None:
        """`rq suspend` is not used."""

    def run_maintenance_tasks(self) -> None:
        """Do nothing. `Reaper` recovers lost jobs, whereas RQ would mark them as failed."""

    def heartbeat(self, *_: object, **__: object) -> None:
        """Tell /readyz and RQ that this worker is alive."""
        if time.monotonic() - self._announced > self._config.lease_seconds / 5:
            with self._announcing:
                self._jobs.announce(self.name, self._config.lease_seconds)
                if not self._announced:
                    fields = {"threads": self._config.threads, "device": self._runner.device}
                    _log.info(
                        "quick worker ready" if self._config.quick else "worker ready", extra=fields
                    )
                self._announced = time.monotonic()
                self._register()

    def _register(self) -> None:
        with self._registry:
            if not self._registered:
                with contextlib.suppress(ValueError):  # it had worked, but the reply was lost
                    self.register_birth()  # type: ignore[no-untyped-call]
                self._registered = True
            super().heartbeat()

    def teardown(self) -> None:
        """Leave the list of workers."""
        with self._outages:
            self._jobs.announce(self.name, 0)
            with self._registry:
                self.register_death()  # type: ignore[no-untyped-call]

    def dequeue_job_and_maintain_ttl(self, *_: object, **__: object) -> tuple[Ticket, Queue] | None:
        """Wait for a job, but claim one only when it can be run at once."""
        token = uuid.uuid4().hex  # the same in every try, to get back a claim whose reply was lost
        while not self._stopping.is_set():
            self.heartbeat()
            if not self._runner.warm:
                self._replace_compute_process()
                continue
            self._runner.tidy()
            with self._outages:
                if claim := self._next_claim(token):
                    self._claim = claim
                    queue = self.queues[claim.part is not None]
                    return Ticket(claim.ticket_id, connection=self.connection), queue
                continue
            self._stopping.wait(_RETRY_SECONDS)
        raise StopRequested

    def _next_claim(self, token: str) -> JobClaim | None:
        """Claim a job, or return None. With no job to look at, wait briefly for one first."""
        lease = self._config.lease_seconds
        if not self._config.quick:
            threads = min(self._config.threads, MAX_THREADS)
            if claim := self._jobs.claim(token, lease, threads=threads):
                return claim
        elif waiting := self._jobs.next_unexamined():
            if self._runner.is_short(waiting, self.heartbeat):
                return self._insist(lambda: self._jobs.claim(token, lease, waiting.id))
            return None
        self._reaper.tick()
        self._jobs.await_work(quick=self._config.quick)
        return None

    def execute_job(self, job: Ticket, queue: Queue) -> None:
        """Run the job or part that was claimed, and hold its outcome until Redis has taken it."""
        claim = self._claim
        assert claim is not None
        bind_log_fields(job_id=claim.job_id, request_id=claim.record.fields.get("request_id", ""))
        noun, part = ("job", {}) if claim.part is None else ("part", {"part": claim.part})
        _log.info(
            "%s started", noun, extra={"attempt": int(claim.record.fields["attempts"])} | part
        )
        started = time.monotonic()
        outcome = self._run(claim)
        seconds = time.monotonic() - started
        if outcome is None:
            _log.info("%s stopped", noun, extra={"seconds": round(seconds, 3)} | part)
        else:
            self._insist(lambda: self._jobs.settle(claim, outcome))
            cause = {"code": outcome.error.code} if outcome.error else {}
            _log.info(
                "%s %s", noun, outcome.kind, extra={"seconds": round(seconds, 3), **part, **cause}
            )
            ends_job = outcome.kind == "failed" or (claim.assembles and outcome.kind == "succeeded")
            if part and ends_job:
                fields = {"seconds": round(claim.spent_seconds + seconds, 3), **cause}
                _log.info("job %s", outcome.kind, extra=fields)
        bind_log_fields()

    def _run(self, claim: JobClaim) -> JobOutcome | None:
        """Read what a part needs of its job, and run the claim. None if that has been lost."""
        lease, request, results = self._config.lease_seconds, None, None
        if self._runner.lacks_request(claim):
            request = self._insist(lambda: self._jobs.request_of(claim, lease))
            if request is None:
                return None
        if claim.assembles:
            results = self._insist(lambda: self._jobs.results_for(claim, lease))
            if results is None:
                return None
        return self._runner.run(claim, partial(self._renew, claim), request, results or ())

    def _replace_compute_process(self) -> None:
        try:
            self._runner.warm_up(self.heartbeat)
        except StartupError as error:
            _log.error("compute process did not start", extra={"cause": str(error)})
            self._stopping.wait(1)

    def _renew(self, claim: JobClaim, progress: Progress) -> bool:
        held = True  # keep computing: leases do not run out during an outage
        with self._outages:
            held = self._jobs.renew(claim, self._config.lease_seconds, progress)
            self.heartbeat()
        return held

    def _insist(self, action: Callable[[], T]) -> T | None:
        """Repeat `action` until Redis answers. Returns None if the worker must stop first."""
        last_try, outages = None, Outages("waiting for Redis")
        while True:
            with outages:
                return action()
            if self._stopping.is_set():
                last_try = last_try or time.monotonic() + _LAST_TRY_SECONDS
                if time.monotonic() > last_try:
                    return None
            time.sleep(_RETRY_SECONDS)
