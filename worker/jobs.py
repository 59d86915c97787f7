"""The job queue: all that the API and the workers ask of Redis.

Every method raises `redis.RedisError` while Redis is away, and can then simply be called again.
"""

import hashlib
import json
import uuid
from dataclasses import dataclass
from typing import Any, Literal

import rq
from redis import Redis
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from roughstop.errors import RoughstopError
from roughstop.schema.job import Job, JobPage, JobStatus, Problem, Progress
from worker import transitions
from worker.problems import problem
from worker.records import FORMAT_VERSION, Record, to_job
from worker.transitions import MAX_CRASHES, PREFIX

QUEUE_NAME = "roughstop"
FINISHED_CHANNEL = PREFIX + "finished"


class QueueFull(RoughstopError):
    """Too many jobs are waiting."""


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
    """How an attempt ended. After `crashed` or `returned` the job runs again."""

    kind: Literal["succeeded", "failed", "crashed", "returned"]
    result: dict[str, Any] | None = None
    error: Problem | None = None
    stage: str = ""  # the last one of a job that has succeeded


@dataclass(frozen=True)
class Census:
    """The state of the whole cluster."""

    queued: int
    running: int
    workers: list[str]
    counters: dict[str, float]


def crashed(how: str) -> Outcome:
    """The outcome of an attempt whose process died; the error is shown if it happens too often."""
    detail = (
        f"the job's worker died {MAX_CRASHES} times (the last time it {how}), most likely for lack "
        "of memory: lower settings.train_paths, exercise_dates or N, or give workers more memory"
    )
    return Outcome("crashed", error=problem(500, "worker_died", detail))


class JobQueue:
    """Jobs in Redis. `worker.transitions` holds the rules."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self.tickets = rq.Queue(QUEUE_NAME, connection=redis, serializer=JSONSerializer)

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
    ) -> Job:
        """Queue a job, or return the one that was queued with the same idempotency key.

        `body` is the request as it was sent, by which `repeated` knows it.
        """
        job_id = uuid.uuid4().hex
        record = {
            "format": FORMAT_VERSION,
            "owner": owner,
            "request_id": request_id,
            "request": json.dumps(request),
            "status": "queued",
            "stage": "queued",
            "fraction": "0",
            "retention_seconds": str(retention_seconds),
        }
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
        if verdict == b"conflict":
            raise IdempotencyConflict(
                "this Idempotency-Key was first used with another request: send a new key"
            )
        return to_job(job[0].decode(), _pairs(job[1]))

    def repeated(self, owner: str, idempotency_key: str, body: bytes) -> Job | None:
        """The job that was submitted with this key and these very bytes, if there is one."""
        found: Any = self._redis.get(_idempotency_name(owner, idempotency_key))
        record = self._record(found.decode()) if found else {}
        same = record.get("body_sha256") == hashlib.sha256(body).hexdigest()
        return to_job(found.decode(), record) if same else None

    def get(self, job_id: str, owner: str) -> Job | None:
        """The job, if it exists and belongs to the owner."""
        record = self._record(job_id)
        return to_job(job_id, record) if record.get("owner") == owner else None

    def page(self, owner: str, status: JobStatus | None, limit: int, cursor: str | None) -> JobPage:
        """The owner's jobs that were created before the cursor, newest first."""
        index = f"{PREFIX}jobs:{owner}" + (f":{status}" if status else "")
        newest = f"({cursor}" if cursor else "+inf"
        found: Any = self._redis.zrevrangebyscore(index, newest, 0, 0, limit + 1, withscores=True)
        ids = [job_id.decode() for job_id, _ in found[:limit]]
        with self._redis.pipeline() as pipeline:
            for job_id in ids:
                pipeline.hgetall(f"{PREFIX}job:{job_id}")
            records = [_decoded(fields) for fields in pipeline.execute()]
        jobs = [
            to_job(job_id, record)
            for job_id, record in zip(ids, records, strict=True)
            # Since the index was read, a job may have expired or moved on.
            if record.get("format") == FORMAT_VERSION and status in (None, record["status"])
        ]
        more = len(found) > limit
        return JobPage(jobs=jobs, next_cursor=f"{found[limit - 1][1]:.0f}" if more else None)

    def cancel(self, job_id: str, owner: str) -> Job | None:
        """Cancel a job unless it has finished. Its worker finds out when it next renews."""
        record = _pairs(self._run(transitions.CANCEL, job_id, owner))
        return to_job(job_id, record) if record else None

    def claim(self, job_id: str, token: str, lease_seconds: float) -> Claim | None:
        """Start a queued job; None if it is not to be run."""
        record = _pairs(self._run(transitions.CLAIM, job_id, token, lease_seconds))
        return Claim(job_id, token, record) if record else None

    def renew(self, claim: Claim, lease_seconds: float, progress: Progress) -> bool:
        """Extend the lease; False if the job was canceled or has passed to another worker."""
        arguments = (claim.token, lease_seconds, progress.stage, progress.fraction)
        return bool(self._run(transitions.RENEW, claim.job_id, *arguments))

    def settle(self, claim: Claim, outcome: Outcome) -> bool:
        """Record how an attempt ended; False if the claim no longer counts."""
        document = outcome.error.model_dump_json() if outcome.error else json.dumps(outcome.result)
        cached = [row["cached"] for row in outcome.result["prices"]] if outcome.result else []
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
        queued, running, workers, counters = self._run(transitions.CENSUS, "")
        totals = {name: float(value) for name, value in _pairs(counters).items()}
        return Census(queued, running, [name.decode() for name in workers], totals)

    def _record(self, job_id: str) -> Record:
        return _decoded(self._redis.hgetall(f"{PREFIX}job:{job_id}"))

    def _run(self, script: str, job_id: str, *arguments: Any) -> Any:
        return self._redis.register_script(transitions.source(script))(
            keys=[self.tickets.key, self.tickets.intermediate_queue_key],
            args=[Ticket.redis_job_namespace_prefix, job_id, *arguments],
        )


def _idempotency_name(owner: str, key: str) -> str:
    return f"{PREFIX}idempotency:{owner}:{hashlib.sha256(key.encode()).hexdigest()}"


def _decoded(fields: Any) -> dict[str, str]:
    return {name.decode(): value.decode() for name, value in fields.items()}


def _pairs(flat: list[bytes]) -> dict[str, str]:
    return _decoded(dict(zip(flat[::2], flat[1::2], strict=True)))
