"""The stored form of a job: a Redis hash of strings.

format                               one of FORMATS, which also tells the job's kind
owner, request_id                    who submitted it, and in which HTTP request
request, result, error               JSON
default_exercise                     if the request had named no exercise before it was filled in
status, stage, fraction              where it stands
created_at, started_at, finished_at  microseconds since the epoch
attempts, crashes, token             claims so far, those that died, and the current one
retention_seconds                    how long it is kept once it has finished
result_bytes                         the room that Redis keeps for it until then
request_sha1, seems_short            for quick workers: see `worker.turns`
idempotency                          the Redis key that points at it, and expires with it
body_sha256                          with an idempotency key: of the request as it was sent

A queued job is read with its `queue_position`, which is not stored.
"""

import json
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from roughstop.errors import RoughstopError
from roughstop.schema.job import Job, JobKind

FORMAT_VERSION = "1"
# A worker from before calibration thus asks for an upgrade, instead of faulting the request.
FORMATS: dict[JobKind, str] = {"price": FORMAT_VERSION, "calibration": "calibration 1"}
KINDS = {written: kind for kind, written in FORMATS.items()}

Record = Mapping[str, str]

_EPOCH = datetime.fromtimestamp(0, UTC)


class UnknownFormat(RoughstopError):
    """A job was written by a newer version."""


def check_format(record: Record) -> None:
    """Raise `UnknownFormat` unless this version can read the record."""
    if record["format"] not in KINDS:
        raise UnknownFormat(
            f"the job is stored in format {record['format']}, and this version of roughstop reads "
            f"format {FORMAT_VERSION}: upgrade the API and all workers"
        )


def to_job(job_id: str, record: Record) -> Job:
    """The job as its owner sees it."""
    check_format(record)
    times = {
        name: _EPOCH + timedelta(microseconds=int(record[name]))
        for name in ("created_at", "started_at", "finished_at")
        if name in record
    }
    documents = {
        name: json.loads(record[name]) for name in ("request", "result", "error") if name in record
    }
    return Job.model_validate(
        {
            "id": job_id,
            "kind": KINDS[record["format"]],
            "status": record["status"],
            "progress": {"stage": record["stage"], "fraction": float(record["fraction"])},
            "queue_position": record.get("queue_position"),
            "attempts": int(record.get("attempts", 0)),
            **times,
            **documents,
        }
    )
