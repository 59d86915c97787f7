"""What passes through the queue: the API's orders, the workers' claims, and a census of both."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from roughstop.schema.job import JobKind
from worker.records import Record

PACKED_FRACTION = 0.5  # packed size over JSON size: a decimal digit holds less than half a byte

_BYTES_OF_A_PART = 1500  # in Redis: its record, its ticket and its places in the lines


@dataclass(frozen=True)
class Order:
    """A checked request, ready to be queued.

    The order is accepted only if Redis has room for a result of `result_bytes`, beside the room
    reserved for unfinished jobs. `seconds` is the estimated core time with an empty store.
    `default_exercise` says that the request named no exercise before its defaults were filled in.

    Workers share a job with two or more `parts`. Each is a spec, as JSON data, and its estimated
    seconds, and they start in this order. Their results take `part_bytes` in all.
    """

    kind: JobKind
    title: str
    request: bytes  # JSON, with its defaults filled in
    result_bytes: int
    seconds: float
    default_exercise: bool = False
    parts: Sequence[tuple[Any, float]] = ()
    part_bytes: int = 0

    def sizing_fields(self) -> dict[str, str]:
        """The record's `result_bytes`, and its `cut` if the job is to be split."""
        room = int(self.result_bytes * PACKED_FRACTION)
        if len(self.parts) < 2:
            return {"result_bytes": str(room)}
        total = sum(seconds for _, seconds in self.parts) or 1.0
        # Each spec stays text, since Lua would round its numbers.
        cut = json.dumps([[seconds / total, json.dumps(spec)] for spec, seconds in self.parts])
        room += self.part_bytes + len(cut) + _BYTES_OF_A_PART * len(self.parts)
        return {"result_bytes": str(room), "cut": cut}


@dataclass(frozen=True)
class JobClaim:
    """One worker's right to run one job or one part of it, for as long as it renews the lease.

    For a part, the job's `record` has no documents, and its `attempts` are the part's. A claim is
    `in_turn` unless a quick worker has asked for the job by its id.
    """

    job_id: str
    token: str
    record: Record
    in_turn: bool = field(default=True, compare=False)

    @property
    def ticket_id(self) -> str:
        """The id of what was claimed: the part's, or else the job's."""
        return self.record.fields.get("part_id", self.job_id)

    @property
    def part(self) -> int | None:
        """The part's index, or None for a whole job."""
        return int(self.record.fields["part"]) if "part" in self.record.fields else None

    @property
    def assembles(self) -> bool:
        """Whether this is the last part, which makes the job's result from those of the others."""
        return self.part is not None and self.part == int(self.record.fields["parts"])

    @property
    def spent_seconds(self) -> float:
        """The running time of the job's parts that had finished when this one was claimed."""
        return float(self.record.fields.get("spent_seconds", 0))


@dataclass(frozen=True)
class Census:
    """The counts of jobs, parts and workers over the whole cluster, for /metrics and /readyz."""

    queued: int
    running: int
    parts_queued: int
    parts_running: int
    longest_wait: float
    workers: list[str]
    quick_workers: list[str]
    counters: dict[str, float]
