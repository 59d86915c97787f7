"""The job queue: all that the API and the workers ask of Redis.

Every method raises `redis.RedisError` while Redis is away, and can then simply be called again.
"""

import functools
import hashlib
import json
import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import rq
from redis import Redis
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from roughstop.errors import RoughstopError
from roughstop.schema.job import Job, JobKind, JobPage, JobStatus, Problem, Progress
from worker import transitions
from worker.problems import problem
from worker.records import FORMATS, KINDS, Record, to_job
from worker.transitions import MAX_CRASHES, PREFIX
from worker.turns import QUEUED, UNEXAMINED

QUEUE_NAME = "roughstop"
FINISHED_CHANNEL = PREFIX + "finished"
QUICK_SUFFIX = "/quick"  # of a quick worker's name
SHORT_SECONDS = 5  # of estimated core time: what a quick worker takes

_BELL_SECONDS = 1
_PAGE_BYTES = 16 * 2**20  # after which a page of jobs ends, however many were asked for


class QueueFull(RoughstopError):
    """Too many jobs are waiting."""


class RedisFull(RoughstopError):
    """Redis has no room for another job's result."""


class JobUnfinished(RoughstopError):
    """A job that is waiting or running cannot be deleted."""


class IdempotencyConflict(RoughstopError):
    """The idempotency key was first used for another request."""


@dataclass(frozen=True)
class Claim:
    """One worker's right to run one job, for as long as it renews the lease."""

    job_id: str
    token: str
    record: Record


@dataclass(frozen=True)
class Outcome:
    """How an attempt ended. After the last three kinds the job runs again.

    `overran` is for a job that took a quick worker too long, and now waits for an ordinary one.
    """

    kind: Literal["succeeded", "failed", "crashed", "returned", "overran"]
    result: dict[str, Any] | None = None
    error: Problem | None = None
    stage: str = ""  # the last one of a job that has succeeded


@dataclass(frozen=True)
class Census:
    """The state of the whole cluster."""

    queued: int
    running: int
    longest_wait: float
    workers: list[str]
    quick_workers: list[str]
    counters: dict[str, float]


def crashed(how: str) -> Outcome:
    """The outcome of an attempt whose process died; the error is shown if it happens too often."""
    detail = (
        f"the job's worker died {MAX_CRASHES} times (the last time it {how}), most likely for lack "
        "of memory: lower settings.train_paths, exercise_dates or N, or give workers more memory"
    )
    return Outcome("crashed", error=problem(500, "worker_died", detail))


def device_failed(cause: str) -> Outcome:
    """The outcome of an attempt that met an error of the GPU."""
    detail = (
        f"the job's worker failed {MAX_CRASHES} times, the last time on its GPU ({cause}): have "
        "the card and its driver checked, or start the workers with --device cpu"
    )
    return Outcome("crashed", error=problem(500, "worker_died", detail))


class JobQueue:
    """Jobs in Redis. `worker.transitions` holds the rules."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self.tickets = rq.Queue(QUEUE_NAME, connection=redis, serializer=JSONSerializer)
        self._script = functools.cache(redis.register_script)

    def submit(
        self,
        request: dict[str, Any],
        *,
        owner: str,
        request_id: str,
        max_queue: int,
        retention_seconds: float,
        idempotency_key: str | None = None,
        body: bytes = b"",
        default_exercise: bool = False,
        result_bytes: int = 0,
        seconds: float = math.inf,
        kind: JobKind = "price",
    ) -> Job:
        """Queue a job, or return the one that was queued with the same idempotency key.

        `body` is the request as it was sent, by which `repeated` knows it. The job is accepted
        only if Redis has room for `result_bytes`, beside the results that it already owes.
        `seconds` is its estimated core time from a cold cache.
        """
        job_id = uuid.uuid4().hex
        record = {
            "format": FORMATS[kind],
            "owner": owner,
            "request_id": request_id,
            "request": json.dumps(request),
            "status": "queued",
            "stage": "queued",
            "fraction": "0",
            "retention_seconds": str(retention_seconds),
            "result_bytes": str(result_bytes),
        }
        if seconds <= SHORT_SECONDS:
            record["seems_short"] = "1"
        if default_exercise:
            record["default_exercise"] = "1"
        if idempotency_key is not None:
            record["idempotency"] = _idempotency_name(owner, idempotency_key)
            record["body_sha256"] = hashlib.sha256(body).hexdigest()
        ticket = self.tickets.create_job("worker.compute.run_job", job_id=job_id, timeout=-1)
        fields = [part for pair in ticket.to_dict().items() for part in pair]
        verdict, *job = self._run(
            transitions.SUBMIT, job_id, max_queue, json.dumps(record), *fields
        )
        if verdict == b"full":
            raise QueueFull(f"the queue is at its limit of {max_queue} waiting jobs: retry later")
        if verdict == b"no room":
            raise RedisFull(
                "the job queue (Redis) is out of memory, and keeps what is left for the jobs that "
                "it has accepted: delete finished jobs, or have its maxmemory raised"
            )
        if verdict == b"conflict":
            raise IdempotencyConflict(
                "this Idempotency-Key was first used with another request: send a new key"
            )
        return to_job(job[0].decode(), _pairs(job[1]))

    def repeated(
        self,
        owner: str,
        idempotency_key: str,
        body: bytes,
        alike: Callable[[Job], bool] | None = None,
    ) -> Job | None:
        """The job that was submitted with this key and these very bytes, if there is one.

        For a job of the first release, which had other defaults, `alike` may say so too.
        """
        found = _identified(
            self._run(transitions.LOOK_UP, _idempotency_name(owner, idempotency_key))
        )
        if not found:
            return None
        job, record = to_job(*found), found[1]
        same = record.get("body_sha256") == hashlib.sha256(body).hexdigest()
        return job if same or ("result_bytes" not in record and alike and alike(job)) else None

    def get(self, job_id: str, owner: str) -> Job | None:
        """The job, if it exists and belongs to the owner."""
        record = _pairs(self._run(transitions.READ, job_id))
        return to_job(job_id, record) if record.get("owner") == owner else None

    def page(
        self,
        owner: str,
        status: JobStatus | None,
        limit: int,
        cursor: str | None,
        kind: JobKind | Literal["all"] = "price",
    ) -> JobPage:
        """The owner's jobs that were created before the cursor, newest first."""
        before = f"({cursor}" if cursor else "+inf"
        wanted = before, limit, _PAGE_BYTES, kind, status or ""
        found, more = self._run(transitions.PAGE, owner, *wanted)
        records = {job_id.decode(): _pairs(fields) for job_id, _, fields in found}
        # A record that has expired is in the index until the next reaping.
        jobs = [to_job(*job) for job in records.items() if job[1].get("format") in KINDS]
        following = f"{float(found[-1][1]):.0f}" if more else None
        return JobPage(jobs=jobs, next_cursor=following)

    def cancel(self, job_id: str, owner: str) -> Job | None:
        """Cancel a job unless it has finished. Its worker finds out when it next renews."""
        record = _pairs(self._run(transitions.CANCEL, job_id, owner))
        return to_job(job_id, record) if record else None

    def delete(self, job_id: str, owner: str) -> bool:
        """Forget a finished job and its idempotency key; False if there is no such job."""
        status = self._run(transitions.DELETE, job_id, owner)
        if status in (b"queued", b"running"):
            raise JobUnfinished(f"the job is {status.decode()}: cancel it first, or let it finish")
        return status is not None

    def claim(self, token: str, lease_seconds: float, job_id: str = "") -> Claim | None:
        """Start the job whose turn it is, or the one that is named, if that is still waiting."""
        found = _identified(self._run(transitions.CLAIM, job_id, token, lease_seconds))
        return Claim(found[0], token, found[1]) if found else None

    def next_unexamined(self) -> tuple[str, Record] | None:
        """A waiting job that no quick worker has been given before. It goes on waiting."""
        return _identified(self._run(transitions.EXAMINE, ""))

    def await_work(self, *, quick: bool) -> None:
        """Return when a job may have arrived, and after a second at the latest."""
        # Unlike BLMOVE, by which RQ waits, this is not refused when Redis is full.
        self._redis.blpop([f"{PREFIX}bell:{UNEXAMINED if quick else QUEUED}"], _BELL_SECONDS)

    def renew(self, claim: Claim, lease_seconds: float, progress: Progress) -> bool:
        """Extend the lease; False if the job was canceled or has passed to another worker."""
        arguments = (claim.token, lease_seconds, progress.stage, progress.fraction)
        return bool(self._run(transitions.RENEW, claim.job_id, *arguments))

    def settle(self, claim: Claim, outcome: Outcome) -> bool:
        """Record how an attempt ended; False if the claim no longer counts."""
        document = outcome.error.model_dump_json() if outcome.error else json.dumps(outcome.result)
        cached = [row["cached"] for row in (outcome.result or {}).get("prices", [])]
        arguments = (outcome.kind, document, outcome.stage, cached.count(True), cached.count(False))
        return bool(self._run(transitions.SETTLE, claim.job_id, claim.token, *arguments))

    def reap(self, lease_seconds: float) -> list[str]:
        """Take back the jobs whose lease has run out, and return their ids."""
        error = crashed("stopped answering").error
        assert error is not None
        ids = self._run(transitions.REAP, "", lease_seconds, error.model_dump_json())
        return [job_id.decode() for job_id in ids]

    def announce(self, worker_name: str, seconds: float) -> None:
        """Count a worker as present for so long; 0 takes it off the list."""
        self._run(transitions.ANNOUNCE, worker_name, seconds)

    def census(self) -> Census:
        """Count what is waiting, running and done."""
        queued, running, wait, workers, counters = self._run(transitions.CENSUS, "")
        totals = {name: float(value) for name, value in _pairs(counters).items()}
        names = [name.decode() for name in workers]
        quick = [name for name in names if name.endswith(QUICK_SUFFIX)]
        ordinary = [name for name in names if name not in quick]
        return Census(queued, running, float(wait), ordinary, quick, totals)

    def probe(self) -> None:
        """Try each kind of command that the queue needs, and change nothing."""
        self._run(transitions.PROBE, "")
        self._redis.blpop([f"{PREFIX}probe"], 0.01)

    def _run(self, script: str, job_id: str, *arguments: Any) -> Any:
        return self._script(script)(
            keys=[self.tickets.key, self.tickets.intermediate_queue_key],
            args=[Ticket.redis_job_namespace_prefix, job_id, *arguments],
        )


def _idempotency_name(owner: str, key: str) -> str:
    return f"{PREFIX}idempotency:{owner}:{hashlib.sha256(key.encode()).hexdigest()}"


def _pairs(flat: list[bytes]) -> dict[str, str]:
    return {
        name.decode(): value.decode() for name, value in zip(flat[::2], flat[1::2], strict=True)
    }


def _identified(answer: list[Any]) -> tuple[str, Record] | None:
    return (answer[0].decode(), _pairs(answer[1])) if answer else None
