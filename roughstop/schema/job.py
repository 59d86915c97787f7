"""What the service answers with: jobs, problems and descriptions of what it stores.

The API writes these types and the client reads them. They ignore unknown fields, so that an older
client can talk to a newer service.
"""

from datetime import datetime
from typing import Any, Literal

from pydantic import ConfigDict, Field

from roughstop.schema.fields import Answer, if_known
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.report import RiskResult
from roughstop.schema.result import PriceResult, SamplePaths

JobStatus = Literal["queued", "running", "succeeded", "failed", "canceled"]
JobKind = Literal["price", "calibration", "risk"]
# `all` leaves out risk reports, which the clients that were released with it cannot read.
ListedKinds = Literal["price", "calibration", "risk", "all", "any"]


class _Whole(Answer):
    """An answer whose schema marks all fields as required, since defaults are sent too."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)


class FieldProblem(_Whole):
    """One fault in a request."""

    pointer: str = Field(description="JSON pointer to the field; empty for the body as a whole.")
    detail: str


class Problem(_Whole):
    """An error, as RFC 9457 lays it out."""

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field("error", description="A stable name for the cause, for programs to test.")
    detail: str = Field(description="The cause, and what to change.")
    errors: list[FieldProblem] = Field(default=[])


class Progress(_Whole):
    """How far a job has come."""

    stage: str
    fraction: float = Field(ge=0, le=1, description="The fraction of the whole job that is done.")
    parts: int | None = if_known("If workers share the job: into how many parts it was split.")
    parts_done: int | None = if_known("How many of those have been computed.")


class JobState(_Whole):
    """Where a job stands."""

    id: str
    kind: JobKind = "price"
    status: JobStatus
    progress: Progress
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    attempts: int = Field(
        0, description="How often a worker has started this job, or the part that was started most."
    )
    error: Problem | None = None
    queue_position: int | None = Field(
        None, description="While it is queued: its place in the order of starting, from 1."
    )

    @property
    def finished(self) -> bool:
        """Whether the job has reached a status that never changes."""
        return self.status not in ("queued", "running")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}: {self.kind}, {self.status}>"


class Job(JobState):
    """A request to price, to calibrate or to report risk, and what became of it."""

    request: dict[str, Any] = Field(description="With all defaults filled in; can be posted again.")
    result: PriceResult | CalibrationResult | RiskResult | None = Field(
        None, union_mode="left_to_right"
    )


class JobSummary(JobState):
    """A job without its request and its result, which can be large."""

    title: str = Field("", description="A headline, and after each ` · ` one of the job's terms.")


class JobPage(_Whole):
    """Jobs, newest first."""

    jobs: list[Job]
    next_cursor: str | None = Field(None, description="Pass as `cursor` for the next page.")


class JobSummaryPage(_Whole):
    """Summaries of jobs, newest first."""

    jobs: list[JobSummary]
    next_cursor: str | None = Field(None, description="Pass as `cursor` for the next page.")


class PathSetInfo(_Whole):
    """An uploaded set of sample paths."""

    id: str
    paths: int
    steps: int = Field(description="One less than the number of points on a path.")
    channels: int
    names: list[str] | None = Field(None, description="The channels' names, if the file has them.")
    times: list[float] | None = Field(
        None, description="The points' times, as fractions of the last; null if they are even."
    )
    notes: list[str] = Field([], description="What was worked out in reading the file.")


class UploadedPathSet(PathSetInfo):
    """A set that has just been uploaded."""

    preview: list[SamplePaths] | None = if_known(
        "If it was asked for: the first few paths of each channel, at times from 0 to 1."
    )


class PathSetPage(_Whole):
    """Uploaded sets, in the order of their ids."""

    paths: list[PathSetInfo]
    next_cursor: str | None = Field(None, description="Pass as `cursor` for the next page.")


class PolicyInfo(_Whole):
    """A stored exercise policy, and what it was trained for."""

    id: str
    request: dict[str, Any]
    strike: float | None
    rule: str
    bytes: int = Field(description="Its size in the store, cached result rows included.")
    last_used_at: datetime
    times: list[float] = Field([], description="When a decision's path is observed, in years.")
    exercise_times: list[float] = Field([], description="The exercise dates after today, in years.")


class PolicyPage(_Whole):
    """Stored policies, in the order of their ids."""

    policies: list[PolicyInfo]
    next_cursor: str | None = Field(None, description="Pass as `cursor` for the next page.")
