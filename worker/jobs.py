"""The job queue, through which the API and the workers do all their work in Redis.

Every method raises `redis.RedisError` while Redis is unreachable, and is safe to call again.
"""

import functools
import hashlib
import json
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import rq
from redis import Redis
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from roughstop.errors import RoughstopError
from roughstop.schema.job import JobStatus, ListedKinds, Progress
from worker import transitions
from worker.documents import pack, unpack
from worker.orders import Census, JobClaim, Order
from worker.outcomes import JobOutcome, Result, crashed
from worker.records import FORMATS, Record
from worker.steps import PART_QUEUE_NAME, PREFIX, QUICK_SUFFIX
from worker.turns import QUEUED, UNEXAMINED

QUEUE_NAME = "roughstop"
FINISHED_CHANNEL = PREFIX + "finished"
SHORT_SECONDS = 5  # the most estimated core time of a job that a quick worker takes

_BELL_SECONDS = 1  # the longest that an idle worker blocks before it looks for a job again
_PAGE_BYTES = 16 * 2**20  # a page of jobs ends once its documents reach this size
_READ_BYTES = 4 * 2**20  # of parts' results in one script, during which Redis answers nobody else

_DEFAULTS = "3"  # raise it with any change to the default `settings` of a request


class QueueFull(RoughstopError):
    """Too many jobs are waiting."""


class RedisFull(RoughstopError):
    """Redis has no room for another job's result."""


class JobUnfinished(RoughstopError):
    """A job that is waiting or running cannot be deleted."""


class IdempotencyConflict(RoughstopError):
    """The idempotency key was first used for another request."""


class JobQueue:
    """The jobs in Redis. Each method runs one script of `worker.transitions`.

    A record is called whole if it includes its documents (the request and the result). They are
    read only where a method says so, or is passed `whole=True`.
    """

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self.tickets = rq.Queue(QUEUE_NAME, connection=redis, serializer=JSONSerializer)
        self.part_tickets = rq.Queue(PART_QUEUE_NAME, connection=redis, serializer=JSONSerializer)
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

        `body` is the request as the client sent it, by which `repeated` recognises a retry. The
        record includes the request unless the job has finished.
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
            **order.sizing_fields(),
        }
        if order.seconds <= SHORT_SECONDS:
            record["seems_short"] = "1"
        if order.default_exercise:
            record["default_exercise"] = "1"
        if idempotency_key is not None:
            record["idempotency"] = _idempotency_name(owner, idempotency_key)
            record["body_sha256"] = hashlib.sha256(body).hexdigest()
            record["defaults"] = _DEFAULTS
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
        """The job that was submitted with this key and exactly this body, if there is one.

        A job that was filled in with an earlier release's defaults also matches if `alike` accepts
        its stored request.
        """
        record = self._record(transitions.LOOK_UP, _idempotency_name(owner, idempotency_key))
        if record is None or record.fields.get("body_sha256") == hashlib.sha256(body).hexdigest():
            return record
        older = record.fields.get("defaults") != _DEFAULTS
        if older and alike and (whole := self.get(record.id, owner, whole=True)):
            request = whole.documents.get("request")  # a large one has moved to the store
            return record if request and alike(json.loads(unpack(request))) else None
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
        kind: ListedKinds = "price",
        *,
        whole: bool = False,
    ) -> tuple[list[Record], str | None]:
        """A page of the owner's jobs from before the cursor, newest first, and the next cursor."""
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
        """Give a title to a job of format 1, which was stored without one."""
        self._run(transitions.SET_TITLE, job_id, title)

    def store_mark(self, offered: str, keep_seconds: float) -> str:
        """The mark of the store in which jobs are filed (see `worker.filing`); empty if none.

        Redis adopts `offered` if it knows no mark, and forgets a mark that has not been offered for
        `keep_seconds`.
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
        """Compress the documents of a job of format 1, which then take a tenth of the room."""
        size = sum(map(len, record.documents.values()))
        packed = (part for name, text in record.documents.items() for part in (name, pack(text)))
        self._run(
            transitions.REPACK, record.id, "format", FORMATS[record.kind], "size", size, *packed
        )

    def next_unfiled(self) -> Record | None:
        """A finished job, whole, that still has a large document in Redis."""
        return self._record(transitions.NEXT_UNFILED, "")

    def note_filed(self, job_id: str, files: Mapping[str, str]) -> set[str]:
        """Replace documents in Redis by their file names; return all of the job's file names."""
        record = self._record(transitions.NOTE_FILED, job_id, json.dumps(files))
        return set(record.files.values()) if record else set()

    def claim(
        self, token: str, lease_seconds: float, job_id: str = "", *, threads: int = 1
    ) -> JobClaim | None:
        """Start the job or part whose turn it is, or all of the named job if it still waits."""
        record = self._record(transitions.CLAIM, job_id, token, lease_seconds, threads)
        return JobClaim(record.id, token, record, in_turn=not job_id) if record else None

    def request_of(self, claim: JobClaim, lease_seconds: float) -> bytes | None:
        """The packed request of a part's job; None if the claim is lost. It renews the lease."""
        found: bytes | None = self._run(
            transitions.READ_REQUEST, claim.ticket_id, claim.token, lease_seconds
        )
        return found

    def results_for(self, claim: JobClaim, lease_seconds: float) -> list[bytes] | None:
        """Likewise the results of all other parts, in their order, for the assembly."""
        results: list[bytes] = []
        while len(results) < (claim.part or 0):
            arguments = claim.token, lease_seconds, len(results), _READ_BYTES
            if not (found := self._run(transitions.READ_RESULTS, claim.ticket_id, *arguments)):
                return None
            results += found
        return results

    def next_unexamined(self) -> Record | None:
        """The next waiting job, whole, that no quick worker has examined. It stays queued."""
        return self._record(transitions.EXAMINE, "")

    def await_work(self, *, quick: bool) -> None:
        """Return when a job may have arrived, and after a second at the latest."""
        # Unlike BLMOVE, by which RQ waits, this is not refused when Redis is full.
        self._redis.blpop([f"{PREFIX}bell:{UNEXAMINED if quick else QUEUED}"], _BELL_SECONDS)

    def renew(self, claim: JobClaim, lease_seconds: float, progress: Progress) -> bool:
        """Extend the lease; False if the job was canceled or has passed to another worker."""
        arguments = (claim.token, lease_seconds, progress.stage, progress.fraction)
        return bool(self._run(transitions.RENEW, claim.ticket_id, *arguments))

    def settle(self, claim: JobClaim, outcome: JobOutcome) -> bool:
        """Record how an attempt ended; False if the job was canceled or has another worker."""
        result = outcome.result or Result(b"")
        document = outcome.error.model_dump_json() if outcome.error else result.document
        counts = result.cache_hits, result.cache_misses, result.size
        arguments = (outcome.kind, document, outcome.stage, *counts, json.dumps(result.files))
        seconds = f"{outcome.seconds * claim.in_turn:.6f}"
        return bool(
            self._run(transitions.SETTLE, claim.ticket_id, claim.token, *arguments, seconds)
        )

    def reap(self, lease_seconds: float) -> list[str]:
        """Take back the jobs and parts whose lease has run out, and return the jobs' ids."""
        error = crashed("stopped answering").error
        assert error is not None
        ids = self._run(transitions.REAP, "", lease_seconds, error.model_dump_json())
        return [job_id.decode() for job_id in ids]

    def announce(self, worker_name: str, seconds: float) -> None:
        """Count a worker as alive for the next `seconds`; 0 takes it off the list."""
        self._run(transitions.ANNOUNCE, worker_name, seconds)

    def census(self) -> Census:
        """Count the waiting and running jobs and the workers, and read the counters."""
        queued, running, parts, wait, workers, counters = self._run(transitions.CENSUS, "")
        totals = {k.decode(): float(v) for k, v in zip(counters[::2], counters[1::2], strict=True)}
        names = [name.decode() for name in workers]
        quick = [name for name in names if name.endswith(QUICK_SUFFIX)]
        ordinary = [name for name in names if name not in quick]
        return Census(queued, running, parts[0], parts[1], float(wait), ordinary, quick, totals)

    def probe(self) -> None:
        """Try each kind of command that the queue needs, and change nothing."""
        self._run(transitions.PROBE, "")
        self._redis.blpop([f"{PREFIX}probe"], 0.01)

    def _record(self, script: str, job_id: str, *arguments: Any) -> Record | None:
        found = self._run(script, job_id, *arguments)
        return Record.of(*found) if found and found[1] else None

    def _run(self, script: str, job_id: str, *arguments: Any) -> Any:
        return self._script(script)(
            keys=[self.tickets.key, self.tickets.intermediate_queue_key, self.part_tickets.key],
            args=[Ticket.redis_job_namespace_prefix, job_id, *arguments],
        )


def _idempotency_name(owner: str, key: str) -> str:
    return f"{PREFIX}idempotency:{owner}:{hashlib.sha256(key.encode()).hexdigest()}"
