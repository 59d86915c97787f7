"""The stored form of a job: a Redis hash.

format                               one of KINDS, which also tells the job's kind
owner, request_id                    who submitted the job, and in which HTTP request
title                                the job's name in a summary: see `app.titles`
request, result                      see `worker.documents`
request_file, result_file            file names that replace those two: see `worker.filing`
size                                 bytes of the request and the result, as JSON
error                                a failed job's problem document
default_exercise                     set if the request, as it was sent, named no exercise
status, stage, fraction              the job's status and progress
created_at, started_at, finished_at  microseconds since the epoch
attempts, crashes, token             claims so far, how many crashed, and the current claim's token
retention_seconds                    how long the job is kept once it has finished
result_bytes                         the room that Redis reserves for the result until the job ends
request_sha1                         digest of the request, for idempotency and for `worker.turns`
seems_short                          set if a quick worker can take the job even with an empty store
idempotency                          the Redis key that points at the job, and expires with it
body_sha256                          with an idempotency key: digest of the body as it was sent
defaults                             with an idempotency key: the version of the default settings
cut                                  until the job is split: its parts' weights and specs, as JSON
parts, parts_done                    once it is split (see `worker.parts`): how many, and how far
earlier_attempts, spent_seconds      its attempts before that, and its finished parts' running time
credit                               seconds for which its parts keep their turn: see `worker.turns`

Format 1 has its request and result as plain JSON, always in Redis, and no `size`. It gets a `title`
when one is first asked for. Two fields are not stored, but added when a job is read: a queued job's
`queue_position`, and, along with the documents, the `store_mark` of `worker.filing`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from roughstop.errors import RoughstopError
from roughstop.schema.job import JobKind, JobSummary, Problem

FORMAT_VERSION = "2"
# The kind is part of the format, so that a worker that lacks it asks for an upgrade.
FORMATS: dict[JobKind, str] = {
    "price": FORMAT_VERSION,
    "calibration": "calibration 2",
    "risk": "risk 2",
}
_PLAIN: dict[str, JobKind] = {"1": "price", "calibration 1": "calibration"}
KINDS = _PLAIN | {written: kind for kind, written in FORMATS.items()}
DOCUMENTS = ("request", "result")

_EPOCH = datetime.fromtimestamp(0, UTC)


class UnknownFormat(RoughstopError):
    """A job was written by a newer version."""


@dataclass(frozen=True)
class Record:
    """A job as read from Redis. `documents` holds its request and result, if they were read."""

    id: str
    fields: Mapping[str, str]
    documents: Mapping[str, bytes]

    @classmethod
    def of(cls, job_id: bytes, flat: list[bytes]) -> Self:
        """Build a record from the alternating names and values in which Redis returns a hash."""
        found = dict(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))
        documents = {name: found.pop(name) for name in DOCUMENTS if name in found}
        return cls(job_id.decode(), {k: v.decode() for k, v in found.items()}, documents)

    @property
    def readable(self) -> bool:
        """Whether this release knows the record's format."""
        return self.fields.get("format") in KINDS

    @property
    def kind(self) -> JobKind:
        """What the job computes. Raises `UnknownFormat`."""
        if not self.readable:
            raise UnknownFormat(
                f"the job is stored in format {self.fields['format']}, and this version of "
                f"roughstop reads formats up to {FORMAT_VERSION}: upgrade the API and all workers"
            )
        return KINDS[self.fields["format"]]

    @property
    def plain(self) -> bool:
        """Whether the job has format 1, whose API can read a result only as plain JSON."""
        return self.fields["format"] in _PLAIN

    @property
    def of_release_1(self) -> bool:
        """Whether release 1 wrote the job. It had other defaults, and fewer fields in a result."""
        return "result_bytes" not in self.fields

    @property
    def finished(self) -> bool:
        return "finished_at" in self.fields

    @property
    def files(self) -> dict[str, str]:
        """The file name of each document that has been moved to the store."""
        return {each: name for each in DOCUMENTS if (name := self.fields.get(f"{each}_file"))}

    def summary(self) -> JobSummary:
        """The job as its owner sees it, without its request and result."""
        kind, fields = self.kind, self.fields
        times = {
            name: _EPOCH + timedelta(microseconds=int(fields[name]))
            for name in ("created_at", "started_at", "finished_at")
            if name in fields
        }
        progress = {name: fields.get(name) for name in ("stage", "fraction", "parts", "parts_done")}
        return JobSummary.model_validate(
            {
                "id": self.id,
                "kind": kind,
                "title": fields.get("title", ""),
                "status": fields["status"],
                "progress": progress,
                "queue_position": fields.get("queue_position"),
                "attempts": int(fields.get("attempts", 0)),
                "error": Problem.model_validate_json(text)
                if (text := fields.get("error"))
                else None,
                **times,
            }
        )
