"""Turn every error into an `application/problem+json` answer."""

import logging
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import compile_path

from roughstop.errors import InvalidRequest, StoreError
from roughstop.schema.job import Problem
from worker.jobs import IdempotencyConflict, JobUnfinished, QueueFull, RedisFull
from worker.problems import invalid_request, problem
from worker.records import UnknownFormat

_log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "1"},
}
_STATUS_AND_CODE: dict[type[Exception], tuple[int, str]] = {
    StoreError: (503, "store_unavailable"),
    QueueFull: (429, "queue_full"),
    JobUnfinished: (409, "job_unfinished"),
    UnknownFormat: (501, "unknown_format"),
    ClientDisconnect: (400, "incomplete_body"),
}


class ApiError(Exception):
    """Ends a request with the given problem."""

    def __init__(self, fault: Problem) -> None:
        super().__init__(fault.detail)
        self.fault = fault


def problem_response(fault: Problem) -> Response:
    """The answer that carries a problem, with the headers that its status calls for."""
    headers = {"Cache-Control": "no-store", **_HEADERS.get(fault.status, {})}  # a 404 is cacheable
    return Response(fault.model_dump_json(), fault.status, headers, MEDIA_TYPE)


def install_handlers(app: FastAPI) -> None:
    """Replace FastAPI's error answers, and add ours."""
    special = (
        ApiError,
        InvalidRequest,
        IdempotencyConflict,
        RequestValidationError,
        RedisError,
        RedisFull,
    )
    for kind in (*special, *_STATUS_AND_CODE):
        app.add_exception_handler(kind, _handle)
    app.add_exception_handler(HTTPException, _handle_routing)


async def _handle(_: Request, error: Exception) -> Response:
    return problem_response(_describe(error))


def _describe(error: Exception) -> Problem:
    match error:
        case ApiError():
            return error.fault
        case InvalidRequest():
            return invalid_request(error)
        case IdempotencyConflict():
            fault = invalid_request(InvalidRequest.at("", str(error)))
            return fault.model_copy(update={"code": "idempotency_conflict"})
        case RequestValidationError():  # FastAPI checks only parameters, never our bodies
            faults = (f"{f['loc'][0]} parameter {f['loc'][1]}: {f['msg']}" for f in error.errors())
            return invalid_request(InvalidRequest.at("", "; ".join(faults)))
        case RedisFull():
            _log.warning("Redis is full: a job was refused")
            return problem(503, "queue_unavailable", str(error))
        case RedisError():
            _log.warning("Redis unavailable", extra={"cause": str(error)})
            detail = "the job queue (Redis) is unavailable: retry shortly; accepted jobs are kept"
            return problem(503, "queue_unavailable", detail)
    status, code = next(pair for kind, pair in _STATUS_AND_CODE.items() if isinstance(error, kind))
    return problem(status, code, str(error) or "the connection closed before the body had ended")


async def _handle_routing(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    code = HTTPStatus(error.status_code).name.lower()
    if error.status_code != HTTPStatus.METHOD_NOT_ALLOWED:
        missing = error.status_code == HTTPStatus.NOT_FOUND
        detail = "no such route: /docs lists them" if missing else error.detail
        return problem_response(problem(error.status_code, code, detail))
    allowed = _allowed_methods(request) or (error.headers or {}).get("Allow", "GET")
    response = problem_response(problem(error.status_code, code, f"this route takes {allowed}"))
    response.headers["Allow"] = allowed
    return response


def _allowed_methods(request: Request) -> str:
    # Starlette names only the methods of the first route whose path matches.
    return ", ".join(
        method.upper()
        for template, operations in request.app.openapi()["paths"].items()
        if compile_path(template)[0].match(request.scope["path"])
        for method in operations
    )
