"""The process that holds torch and prices one job at a time for its worker.

It is sent `{"job_id", "request_id", "owner", "request", "default_exercise"}`, answers with any
number of `progress` messages and then one `result`, `error` or `canceled`. Any message during a
job cancels that job.
"""

import logging
import os

import roughstop
from models_store import ModelsStore, OwnerStore
from roughstop.engine import warm_up
from roughstop.errors import Canceled, InvalidRequest, RoughstopError, StoreError
from roughstop.planning.parsing import parse_request
from roughstop.schema.job import Problem
from worker.child import Message, Parent
from worker.logs import bind_log_fields
from worker.problems import invalid_request, problem

_log = logging.getLogger("worker.compute")


def run_job(job: Message, store: OwnerStore, parent: Parent) -> Message:
    """Price one request, and return the last message about it."""

    def report(stage: str, fraction: float) -> None:
        parent.send({"progress": {"stage": stage, "fraction": min(max(float(fraction), 0), 1)}})

    try:
        request = parse_request(job["request"], store.path_shape)
        if job["default_exercise"]:  # so that it is warned, if the American value is higher
            request = request.model_copy(update={"exercise_dates": None})
        result = roughstop.price(
            request,
            store=store,
            progress=report,
            canceled=lambda: not parent.inbox.empty(),
            device=parent.config.device,
            threads=parent.config.threads,
        )
    except Canceled:
        return {"canceled": True}
    except Exception as error:
        return {"error": _explain(error).model_dump()}
    return {"result": result.model_dump(mode="json")}


def _explain(error: Exception) -> Problem:
    if isinstance(error, InvalidRequest):  # such as a path set deleted while the job was queued
        return invalid_request(error)
    if isinstance(error, StoreError):
        return problem(503, "store_unavailable", str(error))
    if isinstance(error, RoughstopError):
        return problem(422, "pricing_failed", str(error))
    if isinstance(error, MemoryError):
        detail = "out of memory: lower settings.train_paths, exercise_dates or N"
        return problem(422, "pricing_failed", detail)
    _log.error("job raised", exc_info=error)
    detail = f"pricing raised {type(error).__name__}; the worker's log has the details"
    return problem(500, "internal_error", detail)


def main() -> None:
    """Serve the parent until it hangs up."""
    parent = Parent()
    os.nice(5)  # on a full machine, the API and the lease come first
    try:
        store = ModelsStore(parent.config.store_url, max_policies_mb=parent.config.max_policies_mb)
        warm_up(parent.config.device)
    except RoughstopError as error:
        parent.send({"fatal": str(error)})
        return
    parent.send({"ready": True})
    while True:
        job = parent.inbox.get()
        if "request" in job:  # else a cancellation, whose job is over by now
            bind_log_fields(job_id=job["job_id"], request_id=job["request_id"])
            parent.send(run_job(job, store.of(job["owner"]), parent))


if __name__ == "__main__":
    main()
