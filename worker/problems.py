"""Problem documents (the JSON of an HTTP error) that both the API and the workers write."""

from http import HTTPStatus

from roughstop.errors import InvalidRequest
from roughstop.schema.job import FieldProblem, Problem

NEED_LESS_MEMORY = (
    "give workers more memory, or send less at once. For a price you can also lower the accuracy, "
    "settings.train_paths, exercise_dates or N"
)


def problem(status: int, code: str, detail: str) -> Problem:
    """A problem document with the standard title of its status."""
    return Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail)


def invalid_request(error: InvalidRequest) -> Problem:
    """The 422 that lists each fault in a request."""
    faults = [FieldProblem(pointer=fault.pointer, detail=fault.detail) for fault in error.errors]
    return problem(422, "invalid_request", str(error)).model_copy(update={"errors": faults})


def no_such_policy() -> Problem:
    """The 404 for a policy that is not in the store."""
    detail = "no such policy; it may have been evicted or deleted: price again to train it anew"
    return problem(404, "not_found", detail)
