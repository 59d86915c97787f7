"""The process that holds torch and runs one job at a time for its worker.

It exchanges these messages with the worker (`worker.runner`), named here by their keys:

- At start-up it sends its `device`, and then `ready`, or `fatal` with the reason.
- Given a job, it sends any number of `progress`, and then one `result`, `error`, `canceled` or
  `broken` (the GPU has failed). Any message that arrives during a job cancels that job.
- A job with a `part` is one part of a split job: it has a `spec`, or for the assembly the other
  parts' `results`. Its `request` is null if the last final message listed the job as `held`.
  `forget` lets go of all that are held.
- Given a job with `within`, it only answers `short`: whether the job's estimated time is within
  that many seconds.
- At any time it may send `compiling`, when it begins or ends compiling a kernel.
"""

import json
import logging
import time
from base64 import b64decode, b64encode
from collections.abc import Callable
from typing import Any

import torch

import roughstop
from models_store import ModelsStore, OwnerStore
from models_store.job_files import JobFiles
from roughstop.calibration import run as calibration
from roughstop.calibration.plan import plan_calibration
from roughstop.engine import fits_within, warm_up
from roughstop.engine.pieces import BookJob
from roughstop.engine.risk.run import RiskJob
from roughstop.engine.warming import import_parts
from roughstop.errors import Canceled, InvalidRequest, RoughstopError, StoreError
from roughstop.kernels.compiling import on_compiling
from roughstop.planning.parsing import read_fields
from roughstop.runtime.progress import Listener
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.report import RiskResult
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import PriceResult
from worker.child import Message, Parent
from worker.documents import pack, unpack
from worker.failures import first_line, gpu_failure, problem_of
from worker.filing import file_large, large
from worker.holding import Holder
from worker.idling import messages
from worker.logs import bind_log_fields

_log = logging.getLogger("worker.compute")

_PROGRESS_SECONDS = 0.05  # the worker shows progress only a fifth as often
_Result = PriceResult | CalibrationResult | RiskResult
_held = Holder[BookJob | RiskJob]()


def run_job(
    job: Message, store: OwnerStore, files: JobFiles, parent: Parent, device: str
) -> Message:
    """Run a job or a part of one, and return its final message."""
    shared: dict[str, Any] = {"progress": _reporter(parent), "threads": parent.config.threads}
    shared["canceled"] = lambda: not parent.inbox.empty()
    try:
        result = (_part if "part" in job else _whole)(job, store, device, shared)
    except Canceled:
        return {"canceled": True}
    except Exception as error:
        return gpu_failure(error) or {"error": problem_of(error).model_dump()}
    if isinstance(result, bytes):
        return {"result": {"document": b64encode(result).decode()}}
    return {"result": _delivered(result, job, files)}


def _whole(job: Message, store: OwnerStore, device: str, shared: dict[str, Any]) -> _Result:
    if job["kind"] == "calibration":
        return calibration.calibrate(_json(job), **shared)
    if job["kind"] == "risk":
        return roughstop.risk(_json(job), device=device, **shared)
    return roughstop.price(_request(job), store=store, device=device, **shared)


def _part(job: Message, store: OwnerStore, device: str, shared: dict[str, Any]) -> bytes | _Result:
    """The result of one part as bytes, or for the assembly that of the job."""

    def planned() -> BookJob | RiskJob:
        if job["kind"] == "risk":
            return RiskJob(_json(job))
        return BookJob(_request(job), store, device)

    split = _held.take(job["job_id"], planned, keep="spec" in job)
    if "spec" in job:
        spec = json.loads(job["spec"])
        if isinstance(split, RiskJob):
            return split.part(spec, device=device, **shared)
        return split.part([plan for piece in spec for plan in piece], **shared)
    results = list(map(b64decode, job.pop("results")))
    if isinstance(split, RiskJob):
        return split.assemble(results)
    return split.assemble(results, **shared)


def _reporter(parent: Parent) -> Listener:
    """Tells the worker of each new stage and of the end, and in between of a few fractions.

    Every message wakes the worker, which may share this core.
    """
    told, due = "", 0.0

    def report(stage: str, fraction: float) -> None:
        nonlocal told, due
        if stage != told or fraction >= 1 or time.monotonic() >= due:
            told, due = stage, time.monotonic() + _PROGRESS_SECONDS
            fraction = min(max(float(fraction), 0), 1)
            parent.send({"progress": {"stage": stage, "fraction": fraction}})

    return report


def _delivered(result: _Result, job: Message, files: JobFiles) -> Message:
    """Pack the result, and put large documents in the store if it can be reached.

    Returns the fields of `worker.outcomes.Result`.
    """
    text, names = result.model_dump_json().encode(), {}
    document = text if job["plain"] else pack(text)
    documents = {"request": b64decode(job["request"]), "result": document}
    try:
        if large(documents) and job["store_mark"] and files.mark() == job["store_mark"]:
            names = file_large(files, job["job_id"], documents, job["retention_seconds"])
    except StoreError as error:
        _log.warning("result left in Redis", extra={"cause": str(error)})
    cached = [row.cached for row in result.prices] if isinstance(result, PriceResult) else []
    return {
        "document": "" if "result" in names else b64encode(document).decode(),
        "size": len(text),
        "files": names,
        "cache_hits": cached.count(True),
        "cache_misses": cached.count(False),
    }


def examine(job: Message, store: OwnerStore, device: str) -> Message:
    """Answer whether the job's estimated time is within `job["within"]` seconds."""
    try:
        if job["kind"] == "calibration":
            return {"short": plan_calibration(_json(job)).seconds <= job["within"]}
        return {"short": fits_within(job["within"], _request(job), store, device)}
    except InvalidRequest:
        return {"short": True}  # it fails at once
    except Exception as error:
        _log.warning("job not examined", exc_info=error)
        return gpu_failure(error) or {"short": False}


def _json(job: Message) -> Any:
    return json.loads(unpack(b64decode(job["request"])))


def _request(job: Message) -> PriceRequest:
    request = read_fields(_json(job))
    if job["default_exercise"]:  # undo the default, or `american_higher` is never warned of
        return request.model_copy(update={"exercise_dates": None})
    return request


def _device(name: str) -> str:
    if name == "auto":  # if the GPU then fails, the worker starts another process on the CPU
        return "cuda" if torch.cuda.is_available() else "cpu"
    return name


def main() -> None:
    """Serve the parent until it hangs up."""
    parent = Parent()
    config = parent.config
    try:
        store = ModelsStore(config.store_url, max_policies_mb=config.max_policies_mb)
        files = JobFiles(config.store_url)
        parent.send({"device": (device := _device(config.device))})
        import_parts()
        if device != "cpu":  # quick, as nothing is compiled; a faulty GPU must fail before a job
            warm_up(device)
    except RoughstopError as error:
        parent.send({"fatal": str(error)})
        return
    except Exception as error:
        _log.error("warm-up raised", exc_info=error)
        parent.send({"fatal": f"cannot compute on --device {config.device}: {first_line(error)}"})
        return
    parent.send({"ready": True})
    on_compiling(lambda busy: parent.send({"compiling": busy}))

    def warm_all(canceled: Callable[[], bool]) -> None:
        bind_log_fields()
        warm_up(device, canceled)
        calibration.warm_up(canceled)

    for job in messages(parent, warm_all, "kernels ready"):
        if "forget" in job:
            _held.clear()
        elif "request" in job:  # anything else cancels a job that has already ended
            bind_log_fields(job_id=job["job_id"], request_id=job["request_id"])
            own = store.of(job["owner"])
            parent.send(
                examine(job, own, device)
                if "within" in job
                else run_job(job, own, files, parent, device) | {"held": _held.ids}
            )


if __name__ == "__main__":
    main()
