"""How an attempt at a job can end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from roughstop.schema.job import Problem
from worker.problems import problem
from worker.steps import MAX_CRASHES


@dataclass(frozen=True)
class Result:
    """What a job that has succeeded leaves in its record."""

    document: bytes  # empty if it is among the `files`
    size: int = 0  # as JSON
    files: Mapping[str, str] = field(default_factory=dict)  # see `Record.files`
    cache_hits: int = 0
    cache_misses: int = 0


@dataclass(frozen=True)
class Outcome:
    """After the last three kinds the job runs again.

    `overran` is for a job that took a quick worker too long, and now waits for an ordinary one.
    """

    kind: Literal["succeeded", "failed", "crashed", "returned", "overran"]
    result: Result | None = None
    error: Problem | None = None
    stage: str = ""  # the last one of a job that has succeeded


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
