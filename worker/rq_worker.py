"""The RQ worker: takes tickets off the queue, and sees each job through to its record."""

import contextlib
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from typing import TypeVar

from redis import Redis, RedisError
from rq import Queue, SimpleWorker
from rq.exceptions import DequeueTimeout, StopRequested
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from roughstop.schema.job import Progress
from worker.child import ChildDied
from worker.config import WorkerConfig
from worker.connection import StartupError, connect
from worker.jobs import QUEUE_NAME, Claim, JobQueue
from worker.logs import bind_log_fields
from worker.reaper import Reaper
from worker.runner import Runner

_log = logging.getLogger(__name__)

T = TypeVar("T")

_RETRY_SECONDS = 0.25
_LAST_TRY_SECONDS = 3  # how long a stopping worker waits for Redis; the lease covers the rest


def run_worker(config: WorkerConfig, stopping: threading.Event) -> None:
    """Work until `stopping` is set. Raises `StartupError` if no job could ever run here."""
    runner = Runner(config, stopping)
    try:
        try:
            runner.warm_up()
        except ChildDied as death:
            raise StartupError(f"{death}; the log above may say why") from None
        # RQ gives up when Redis fails in its own bookkeeping. The warm process outlasts that.
        while not stopping.is_set():
            with contextlib.suppress(RedisError):
                _PricingWorker(config, runner, stopping).work()
            stopping.wait(_RETRY_SECONDS)
    finally:
        runner.close()


class _PricingWorker(SimpleWorker):
    """RQ's dequeuing and registration, with our leases in place of its registries.

    RQ's own workers either lose their warm state with every job, or send no heartbeat during one.
    """

    def __init__(self, config: WorkerConfig, runner: Runner, stopping: threading.Event) -> None:
        super().__init__(
            [QUEUE_NAME],
            name=f"{socket.gethostname()}/{os.getpid()}/{uuid.uuid4().hex[:6]}",
            connection=connect(config.redis_url),  # one of its own: RQ lengthens its timeout
            serializer=JSONSerializer,
            worker_ttl=15,
        )
        self._config = config
        self._runner = runner
        self._stopping = stopping
        self._jobs = JobQueue(connect(config.redis_url))
        self._reaper = Reaper(self._jobs, config.lease_seconds)
        self._announced = 0.0

    def _install_signal_handlers(self) -> None:
        """Signals set `stopping`. RQ's handlers raise, perhaps with a ticket in hand."""

    def _set_ip_address(self, connection: Redis) -> None:
        """RQ would ask CLIENT INFO, which redis-py cannot parse if a socket's path has a space."""
        self.ip_address = "unknown"

    def subscribe(self) -> None:
        """RQ's remote commands are not used."""

    def check_for_suspension(self, burst: bool) -> None:
        """Nor is `rq suspend`."""

    def run_maintenance_tasks(self) -> None:
        """The reaper does this job; RQ would fail tickets that it finds unattended."""

    def heartbeat(self, *_: object, **__: object) -> None:
        """Tell RQ and /readyz that this worker is alive."""
        if time.monotonic() - self._announced > self._config.lease_seconds / 5:
            with contextlib.suppress(RedisError):
                self._jobs.announce(self.name, self._config.lease_seconds)
                super().heartbeat()
                if not self._announced:
                    _log.info("worker ready", extra={"threads": self._config.threads})
                self._announced = time.monotonic()

    def teardown(self) -> None:
        """Leave the list of workers."""
        self._jobs.announce(self.name, 0)
        self.register_death()  # type: ignore[no-untyped-call]

    def dequeue_job_and_maintain_ttl(self, *_: object, **__: object) -> tuple[Ticket, Queue] | None:
        """Wait for a ticket, but take one only when it can be run at once."""
        while not self._stopping.is_set():
            self.heartbeat()
            if not self._runner.warm:
                self._replace_compute_process()
                continue
            try:
                if found := Queue.dequeue_any(
                    self.queues, 1, self.connection, None, JSONSerializer
                ):
                    return found
            except DequeueTimeout:
                self._reaper.tick()
            except RedisError:
                self._stopping.wait(_RETRY_SECONDS)
        raise StopRequested

    def execute_job(self, job: Ticket, queue: Queue) -> None:
        """Claim the ticket's job, run it, and hold its outcome until Redis has taken it."""
        token, lease = uuid.uuid4().hex, self._config.lease_seconds
        if not self._runner.warm:  # it died while we waited, which is no fault of this job
            self._replace_compute_process()
            if not self._runner.warm:
                return  # the reaper reissues the ticket
        claim = self._insist(lambda: self._jobs.claim(job.id, token, lease))
        if claim is None:
            return
        bind_log_fields(job_id=claim.job_id, request_id=claim.record.get("request_id", ""))
        _log.info("job started", extra={"attempt": int(claim.record["attempts"])})
        started = time.monotonic()
        outcome = self._runner.run(claim, lambda progress: self._renew(claim, progress))
        fields = {"seconds": round(time.monotonic() - started, 3)}
        if outcome is None:
            _log.info("job stopped", extra=fields)
        else:
            self._insist(lambda: self._jobs.settle(claim, outcome))
            cause = {"code": outcome.error.code} if outcome.error else {}
            _log.info("job %s", outcome.kind, extra={**fields, **cause})
        bind_log_fields()

    def _replace_compute_process(self) -> None:
        try:
            self._runner.warm_up(self.heartbeat)
        except (ChildDied, StartupError) as error:
            _log.error("compute process did not start", extra={"cause": str(error)})
            self._stopping.wait(1)

    def _renew(self, claim: Claim, progress: Progress) -> bool:
        try:
            held = self._jobs.renew(claim, self._config.lease_seconds, progress)
        except RedisError:
            return True  # keep computing: leases do not run out during an outage
        self.heartbeat()
        return held

    def _insist(self, action: Callable[[], T]) -> T | None:
        """Repeat until Redis answers; None if it has not by the time the worker must stop."""
        last_try, warned = None, False
        while True:
            try:
                return action()
            except RedisError as error:
                if not warned:
                    _log.warning("waiting for Redis", extra={"cause": str(error)})
                    warned = True
            if self._stopping.is_set():
                last_try = last_try or time.monotonic() + _LAST_TRY_SECONDS
                if time.monotonic() > last_try:
                    return None
            time.sleep(_RETRY_SECONDS)
