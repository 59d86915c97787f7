"""The planned requests of split jobs, which a compute process keeps from one part to the next."""

from collections.abc import Callable
from typing import Generic, TypeVar

_Job = TypeVar("_Job")

_MOST_JOBS = 3  # keys take turns, so a worker may alternate between the parts of a few jobs


class Holder(Generic[_Job]):
    """Keeps the jobs that were last asked for, by their ids."""

    def __init__(self) -> None:
        self._jobs: dict[str, _Job] = {}

    @property
    def ids(self) -> list[str]:
        return list(self._jobs)

    def take(self, job_id: str, make: Callable[[], _Job], *, keep: bool) -> _Job:
        """The job, which `make` gives unless it is held. It is then held only if `keep` says so."""
        job = self._jobs.pop(job_id, None)
        if job is None:
            for oldest in self.ids[: max(len(self._jobs) + 1 - _MOST_JOBS, 0)]:
                del self._jobs[oldest]
            job = make()
        if keep:
            self._jobs[job_id] = job
        return job

    def clear(self) -> None:
        self._jobs.clear()
