"""What the compute process tells its worker about an exception that has ended a job."""

import logging
import re

import torch

from roughstop.errors import InvalidRequest, RoughstopError, StoreError
from roughstop.schema.job import Problem
from worker.child import Message
from worker.problems import NEED_LESS_MEMORY, invalid_request, problem

_log = logging.getLogger(__name__)

_CUDA_ERROR = re.compile(r"CUDA (driver |kernel )?error|CUBLAS_|CUSOLVER_|cusolver|cuDNN|cuFFT")
_PATHS_GONE = (
    "this path set was deleted, or damaged, after the job had been accepted: upload it again, "
    "and post the request again"
)


def gpu_failure(error: BaseException | None) -> Message | None:
    """The message `broken` if the error or one of its causes is CUDA's; otherwise None.

    After any CUDA error but a refused allocation, this process cannot use the GPU again.
    """
    while error is not None and not isinstance(error, torch.OutOfMemoryError):
        of_cuda = isinstance(error, RuntimeError) and _CUDA_ERROR.search(str(error))
        if of_cuda or isinstance(error, torch.AcceleratorError):
            _log.error("the GPU failed", exc_info=error)
            return {"broken": first_line(error)}
        error = error.__cause__
    return None


def problem_of(error: Exception) -> Problem:
    """The problem document that a failed job shows for an exception."""
    if isinstance(error, InvalidRequest):
        # The API checked the path set, and an id fixes the values, so the set must have gone.
        gone = any(fault.pointer == "/model/id" for fault in error.errors)
        return invalid_request(InvalidRequest.at("/model/id", _PATHS_GONE) if gone else error)
    if isinstance(error, StoreError):
        return problem(503, "store_unavailable", str(error))
    if isinstance(error, RoughstopError):
        return problem(422, "pricing_failed", str(error))
    if isinstance(error, MemoryError):
        detail = f"out of memory: {NEED_LESS_MEMORY}"
        return problem(422, "pricing_failed", detail)
    _log.error("job raised", exc_info=error)
    detail = f"the job raised {type(error).__name__}; the worker's log has the details"
    return problem(500, "internal_error", detail)


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
