"""The stored form of a job: a Redis hash.

format                               one of KINDS, which also tells the job's kind
owner, request_id                    who submitted it, and in which HTTP request
title                                what it is called in a summary
request, result                      see `worker.documents`
request_file, result_file            in their place, once they are in the store: `worker.filing`
size                                 the bytes of the two as JSON
error                                JSON
default_exercise                     if the request had named no exercise before it was filled in
status, stage, fraction              where it stands
created_at, started_at, finished_at  microseconds since the epoch
attempts, crashes, token             claims so far, those that died, and the current one
retention_seconds                    how long it is kept once it has finished
result_bytes                         the room that Redis keeps for it until then
request_sha1                         of its JSON: for idempotency, and for `worker.turns`
seems_short                          for quick workers: see `worker.turns`
idempotency                          the Redis key that points at it, and expires with it
body_sha256                          with an idempotency key: of the request as it was sent

Format 1 has its request and result as plain JSON, always in Redis, and no `size`. It gets a `title`
when one is first asked for. Two fields are read with a job, and not stored in it: while it is
queued its `queue_position`, and with its documents the `store_mark` of `worker.filing`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from roughstop.errors import RoughstopError
from roughstop.schema.job import JobKind, JobSummary, Problem

FORMAT_VERSION = "2"
# The kind is part of the format, so that a worker that lacks it asks for an upgrade.
FORMATS: dict[JobKind, str] = {"price": FORMAT_VERSION, "calibration": "calibration 2"}
_PLAIN: dict[str, JobKind] = {"1": "price", "calibration 1": "calibration"}
KINDS = _PLAIN | {written: kind for kind, written in FORMATS.items()}
DOCUMENTS = ("request", "result")

_EPOCH = datetime.fromtimestamp(0, UTC)


class UnknownFormat(RoughstopError):
    """A job was written by a newer version."""


@dataclass(frozen=True)
class Record:
    """`documents` has those of the request and the result that were read from Redis."""

    id: str
    fields: Mapping[str, str]
    documents: Mapping[str, bytes]

    @classmethod
    def of(cls, job_id: bytes, flat: list[bytes]) -> Self:
        """From names and values in turn, as Redis gives a hash."""
        found = dict(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))
        documents = {name: found.pop(name) for name in DOCUMENTS if name in found}
        return cls(job_id.decode(), {k: v.decode() for k, v in found.items()}, documents)

    @property
    def readable(self) -> bool:
        """Whether this version knows its format."""
        return self.fields.get("format") in KINDS

    @property
    def kind(self) -> JobKind:
        """Raises `UnknownFormat`."""
        if not self.readable:
            raise UnknownFormat(
                f"the job is stored in format {self.fields['format']}, and this version of "
                f"roughstop reads formats up to {FORMAT_VERSION}: upgrade the API and all workers"
            )
        return KINDS[self.fields["format"]]

    @property
    def plain(self) -> bool:
        """Whether it has format 1, whose API could read no other result than plain JSON."""
        return self.fields["format"] in _PLAIN

    @property
    def of_release_1(self) -> bool:
        """That release had other default settings, and fewer fields in a result."""
        return "result_bytes" not in self.fields

    @property
    def finished(self) -> bool:
        return "finished_at" in self.fields

    @property
    def files(self) -> dict[str, str]:
        """The names in the store of the documents that are there."""
        return {each: name for each in DOCUMENTS if (name := self.fields.get(f"{each}_file"))}

    def summary(self) -> JobSummary:
        """The job as its owner sees it, but for its documents."""
        kind, fields = self.kind, self.fields
        times = {
            name: _EPOCH + timedelta(microseconds=int(fields[name]))
            for name in ("created_at", "started_at", "finished_at")
            if name in fields
        }
        return JobSummary.model_validate(
            {
                "id": self.id,
                "kind": kind,
                "title": fields.get("title", ""),
                "status": fields["status"],
                "progress": {"stage": fields["stage"], "fraction": float(fields["fraction"])},
                "queue_position": fields.get("queue_position"),
                "attempts": int(fields.get("attempts", 0)),
                "error": Problem.model_validate_json(text)
                if (text := fields.get("error"))
                else None,
                **times,
            }
        )
