"""How an attempt at a job can end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from roughstop.schema.job import Problem
from worker.problems import NEED_LESS_MEMORY, problem
from worker.steps import MAX_CRASHES


@dataclass(frozen=True)
class Result:
    """What a job that has succeeded leaves in its record. A part leaves only a `document`."""

    document: bytes  # empty if the result is in the store, and so named in `files`
    size: int = 0  # bytes of the result as JSON
    files: Mapping[str, str] = field(default_factory=dict)  # see `Record.files`
    cache_hits: int = 0
    cache_misses: int = 0


@dataclass(frozen=True)
class JobOutcome:
    """How one attempt at a job ended.

    After `crashed`, `returned` (the worker is stopping) or `overran` the job is queued again.
    `overran` means that it took a quick worker too long, and must wait for an ordinary one.
    """

    kind: Literal["succeeded", "failed", "crashed", "returned", "overran"]
    result: Result | None = None
    error: Problem | None = None
    stage: str = ""  # the last stage of progress, for a job that has succeeded
    seconds: float = 0.0  # how long it ran, without compiling


def crashed(how: str) -> JobOutcome:
    """The outcome of an attempt whose process died. Its error shows after `MAX_CRASHES` deaths."""
    detail = (
        f"the job's worker died {MAX_CRASHES} times (the last time it {how}), most likely for lack "
        f"of memory: {NEED_LESS_MEMORY}"
    )
    return JobOutcome("crashed", error=problem(500, "worker_died", detail))


def device_failed(cause: str) -> JobOutcome:
    """The outcome of an attempt that met an error of the GPU."""
    detail = (
        f"the job's worker failed {MAX_CRASHES} times, the last time on its GPU ({cause}): have "
        "the card and its driver checked, or start the workers with --device cpu"
    )
    return JobOutcome("crashed", error=problem(500, "worker_died", detail))
