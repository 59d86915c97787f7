"""The job queue: all that the API and the workers ask of Redis.

Every method raises `redis.RedisError` while Redis is away, and can then simply be called again.
"""

import functools
import hashlib
import json
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import rq
from redis import Redis
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from roughstop.errors import RoughstopError
from roughstop.schema.job import JobKind, JobStatus, Progress
from worker import transitions
from worker.documents import pack
from worker.outcomes import Outcome, Result, crashed
from worker.records import FORMATS, Record
from worker.steps import PREFIX
from worker.turns import QUEUED, UNEXAMINED

QUEUE_NAME = "roughstop"
FINISHED_CHANNEL = PREFIX + "finished"
QUICK_SUFFIX = "/quick"  # of a quick worker's name
SHORT_SECONDS = 5  # of estimated core time: what a quick worker takes

_BELL_SECONDS = 1
_PACKED_SHARE = 0.5  # of a result's size: a decimal digit holds less than half a byte
_PAGE_BYTES = 16 * 2**20  # after which a page of whole jobs ends, however many were asked for


class QueueFull(RoughstopError):
    """Too many jobs are waiting."""


class RedisFull(RoughstopError):
    """Redis has no room for another job's result."""


class JobUnfinished(RoughstopError):
    """A job that is waiting or running cannot be deleted."""


class IdempotencyConflict(RoughstopError):
    """The idempotency key was first used for another request."""


@dataclass(frozen=True)
class Order:
    """A checked request, ready to be queued.

    It is accepted only if Redis has room for `result_bytes`, beside the results that it already
    owes. `seconds` is its estimated core time from a cold cache.
    """

    kind: JobKind
    title: str
    request: bytes  # JSON, with its defaults filled in
    result_bytes: int
    seconds: float
    default_exercise: bool = False


@dataclass(frozen=True)
class Claim:
    """One worker's right to run one job, for as long as it renews the lease."""

    job_id: str
    token: str
    record: Record


@dataclass(frozen=True)
class Census:
    """The state of the whole cluster."""

    queued: int
    running: int
    longest_wait: float
    workers: list[str]
    quick_workers: list[str]
    counters: dict[str, float]


class JobQueue:
    """Jobs in Redis. `worker.transitions` holds the rules.

    A record comes with its documents only where `whole` asks for them.
    """

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self.tickets = rq.Queue(QUEUE_NAME, connection=redis, serializer=JSONSerializer)
        self._script = functools.cache(redis.register_script)

    def submit(
        self,
        order: Order,
        *,
        owner: str,
        request_id: str,
        max_queue: int,
        retention_seconds: float,
        idempotency_key: str | None = None,
        body: bytes = b"",
    ) -> Record:
        """Queue a job, or return the one that was queued with the same idempotency key.

        `body` is the request as it was sent, by which `repeated` knows it. The record is whole
        unless the job has finished.
        """
        job_id, request = uuid.uuid4().hex, pack(order.request)
        record = {
            "format": FORMATS[order.kind],
            "owner": owner,
            "request_id": request_id,
            "title": order.title,
            "request_sha1": hashlib.sha1(order.request, usedforsecurity=False).hexdigest(),
            "size": str(len(order.request)),
            "status": "queued",
            "stage": "queued",
            "fraction": "0",
            "retention_seconds": str(retention_seconds),
            "result_bytes": str(int(order.result_bytes * _PACKED_SHARE)),
        }
        if order.seconds <= SHORT_SECONDS:
            record["seems_short"] = "1"
        if order.default_exercise:
            record["default_exercise"] = "1"
        if idempotency_key is not None:
            record["idempotency"] = _idempotency_name(owner, idempotency_key)
            record["body_sha256"] = hashlib.sha256(body).hexdigest()
        ticket = self.tickets.create_job("worker.compute.run_job", job_id=job_id, timeout=-1)
        fields = [part for pair in ticket.to_dict().items() for part in pair]
        verdict, *job = self._run(
            transitions.SUBMIT, job_id, max_queue, json.dumps(record), request, *fields
        )
        if verdict == b"full":
            raise QueueFull(f"the queue is at its limit of {max_queue} waiting jobs: retry later")
        if verdict == b"no room":
            raise RedisFull(
                "the job queue (Redis) is out of memory, and keeps what is left for the jobs that "
                "it has accepted: delete finished jobs, or have its maxmemory raised "
                "(--max-redis-mb)"
            )
        if verdict == b"conflict":
            raise IdempotencyConflict(
                "this Idempotency-Key was first used with another request: send a new key"
            )
        found = Record.of(*job)
        return found if found.finished else replace(found, documents={"request": request})

    def repeated(
        self,
        owner: str,
        idempotency_key: str,
        body: bytes,
        alike: Callable[[dict[str, Any]], bool] | None = None,
    ) -> Record | None:
        """The job that was submitted with this key and these very bytes, if there is one.

        For a job of the first release, which had other defaults, `alike` may say so of its request.
        """
        record = self._record(transitions.LOOK_UP, _idempotency_name(owner, idempotency_key))
        if record is None or record.fields.get("body_sha256") == hashlib.sha256(body).hexdigest():
            return record
        if record.of_release_1 and alike and (whole := self.get(record.id, owner, whole=True)):
            return record if alike(json.loads(whole.documents["request"])) else None
        return None

    def get(self, job_id: str, owner: str, *, whole: bool = False) -> Record | None:
        """The job, if it exists and belongs to the owner."""
        return self._record(transitions.READ, job_id, owner, int(whole))

    def exists(self, job_id: str) -> bool:
        return bool(self._run(transitions.EXISTS, job_id))

    def page(
        self,
        owner: str,
        status: JobStatus | None,
        limit: int,
        cursor: str | None,
        kind: JobKind | Literal["all"] = "price",
        *,
        whole: bool = False,
    ) -> tuple[list[Record], str | None]:
        """The owner's jobs that were created before the cursor, newest first; the next cursor."""
        before = f"({cursor}" if cursor else "+inf"
        wanted = before, limit, _PAGE_BYTES, kind, status or "", int(whole)
        found, last = self._run(transitions.PAGE, owner, *wanted)
        # A record that has expired is in the index until the next reaping.
        records = [record for each in found if (record := Record.of(*each)).readable]
        return records, f"{float(last):.0f}" if last else None

    def cancel(self, job_id: str, owner: str) -> Record | None:
        """Cancel a job unless it has finished. Its worker finds out when it next renews."""
        return self._record(transitions.CANCEL, job_id, owner)

    def delete(self, job_id: str, owner: str) -> bool:
        """Forget a finished job and its idempotency key; False if there is no such job."""
        status = self._run(transitions.DELETE, job_id, owner)
        if status in (b"queued", b"running"):
            raise JobUnfinished(f"the job is {status.decode()}: cancel it first, or let it finish")
        return status is not None

    def set_title(self, job_id: str, title: str) -> None:
        """For a job of format 1, which has none."""
        self._run(transitions.SET_TITLE, job_id, title)

    def store_mark(self, offered: str, keep_seconds: float) -> str:
        """That of the store in which jobs are filed: the one offered, if Redis knows of no other.

        Redis forgets it once it has not been offered for so long.
        """
        found = self._run(transitions.STORE_MARK, "", offered, round(1000 * keep_seconds))
        return str(found.decode()) if found else ""

    def large_plain_jobs(self) -> Iterator[Record]:
        """The finished jobs of format 1 that have a large document, each whole."""
        cursor = 0
        while True:
            cursor, entries = self._run(transitions.LARGE_PLAIN, "", cursor)
            yield from filter(
                None, (self.get(i.decode(), o.decode(), whole=True) for o, i in entries)
            )
            if not int(cursor):
                return

    def repack(self, record: Record) -> None:
        """Give such a job the present format, in which it takes a tenth of the room."""
        size = sum(map(len, record.documents.values()))
        packed = (part for name, text in record.documents.items() for part in (name, pack(text)))
        self._run(
            transitions.REPACK, record.id, "format", FORMATS[record.kind], "size", size, *packed
        )

    def next_unfiled(self) -> Record | None:
        """A finished job, whole, that still has a large document in Redis."""
        return self._record(transitions.NEXT_UNFILED, "")

    def note_filed(self, job_id: str, files: Mapping[str, str]) -> set[str]:
        """Replace documents by their names in the store; return the names that the job now has."""
        record = self._record(transitions.NOTE_FILED, job_id, json.dumps(files))
        return set(record.files.values()) if record else set()

    def claim(self, token: str, lease_seconds: float, job_id: str = "") -> Claim | None:
        """Start the job whose turn it is, or the one that is named, if that is still waiting."""
        record = self._record(transitions.CLAIM, job_id, token, lease_seconds)
        return Claim(record.id, token, record) if record else None

    def next_unexamined(self) -> Record | None:
        """A waiting job, whole, that no quick worker has been given before. It goes on waiting."""
        return self._record(transitions.EXAMINE, "")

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
        result = outcome.result or Result(b"")
        document = outcome.error.model_dump_json() if outcome.error else result.document
        counts = result.cache_hits, result.cache_misses, result.size
        arguments = (outcome.kind, document, outcome.stage, *counts, json.dumps(result.files))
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
        totals = {k.decode(): float(v) for k, v in zip(counters[::2], counters[1::2], strict=True)}
        names = [name.decode() for name in workers]
        quick = [name for name in names if name.endswith(QUICK_SUFFIX)]
        ordinary = [name for name in names if name not in quick]
        return Census(queued, running, float(wait), ordinary, quick, totals)

    def probe(self) -> None:
        """Try each kind of command that the queue needs, and change nothing."""
        self._run(transitions.PROBE, "")
        self._redis.blpop([f"{PREFIX}probe"], 0.01)

    def _record(self, script: str, job_id: str, *arguments: Any) -> Record | None:
        found = self._run(script, job_id, *arguments)
        return Record.of(*found) if found and found[1] else None

    def _run(self, script: str, job_id: str, *arguments: Any) -> Any:
        return self._script(script)(
            keys=[self.tickets.key, self.tickets.intermediate_queue_key],
            args=[Ticket.redis_job_namespace_prefix, job_id, *arguments],
        )


def _idempotency_name(owner: str, key: str) -> str:
    return f"{PREFIX}idempotency:{owner}:{hashlib.sha256(key.encode()).hexdigest()}"
