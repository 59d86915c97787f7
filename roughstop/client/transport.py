"""The client's HTTP calls: retries, deadlines, and answers turned into types or exceptions."""

import random
import time
from math import inf
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from roughstop._version import __version__
from roughstop.errors import FieldError, InvalidRequest, RoughstopError, ServiceError
from roughstop.runtime.heap import without_collections
from roughstop.schema.job import Problem

Answer = TypeVar("Answer", bound=BaseModel)

_TEMPORARY = frozenset({429, 502, 503, 504})
_BAD_INPUT = frozenset({400, 413, 415, 422})
_LOOPBACK = frozenset({"127.0.0.1", "::1", "localhost"})
_FIRST_PAUSE = 0.2
_LONGEST_PAUSE = 4.0
_LEAST_TIMEOUT = 1.0  # so that a call made just at its deadline still gets its answer


class Transport:
    """Sends requests that are safe to repeat, and repeats them through a short outage."""

    def __init__(self, url: str, api_key: str | None, timeout: float, retry_for: float) -> None:
        base = _checked_url(url)
        headers = {"User-Agent": f"roughstop/{__version__}"}
        if api_key:
            if not (api_key.isascii() and api_key.strip().isprintable()):
                raise InvalidRequest.at("", "an API key has only printable ASCII characters")
            headers["Authorization"] = f"Bearer {api_key.strip()}"
        # A proxy from the environment would look for a local service on its own machine.
        self._http = httpx.Client(
            base_url=base, headers=headers, trust_env=base.host not in _LOOPBACK
        )
        self._name = str(base.copy_with(userinfo=b"")).rstrip("/")
        self._timeout = timeout
        self._retry_for = retry_for
        self._reached = False

    def close(self) -> None:
        self._http.close()

    def call(self, method: str, path: str, answer: type[Answer], **options: Any) -> Answer:
        """Send one request, and parse its answer as `answer`. The options are those of `_send`."""
        return self._parse(self._send(method, path, **options), answer)

    def content(self, path: str, **options: Any) -> bytes:
        return self._send("GET", path, **options).content

    def delete(self, path: str) -> None:
        self._send("DELETE", path)

    def _send(
        self,
        method: str,
        path: str,
        *,
        hold: int = 0,
        work: float = 0,
        deadline: float = inf,
        headers: dict[str, str] | None = None,
        **options: Any,
    ) -> httpx.Response:
        """Send a request, with retries and exponential backoff, and return its successful answer.

        The service may wait `hold` seconds for a job to end, and may need `work` seconds more than
        usual for this request. `deadline`, on the monotonic clock, cuts both the timeout and the
        retries short.
        """
        headers = (headers or {}) | ({"Prefer": f"wait={hold}"} if hold else {})
        backoff, give_up, maybe_done = _FIRST_PAUSE, None, False
        while True:
            pause = backoff * random.uniform(0.5, 1)
            left = max(deadline - time.monotonic(), hold + _LEAST_TIMEOUT)
            timeout = min(hold + work + self._timeout, left)
            try:
                response = self._http.request(
                    method, path, headers=headers, timeout=timeout, **options
                )
            except httpx.RequestError as cause:
                error: RoughstopError = self._unanswered(cause, timeout)
                # An address that has never taken a connection is likelier wrong than restarting.
                sent = not isinstance(cause, httpx.ConnectError | httpx.ConnectTimeout)
                self._reached |= sent
                maybe_done |= sent
                if not self._reached:
                    raise error from cause
            else:
                self._reached = True
                # An earlier try may have done the deleting, and lost its answer.
                deleted = method == "DELETE" and maybe_done and response.status_code == 404
                if response.is_success or deleted:
                    return response
                error = self._refusal(response)
                if response.status_code not in _TEMPORARY:
                    raise error
                maybe_done |= response.status_code in (502, 504)
                asked = response.headers.get("Retry-After", "")
                pause += int(asked) if asked.isdecimal() else 0
            give_up = give_up or min(time.monotonic() + self._retry_for, deadline)
            if time.monotonic() >= give_up:
                raise error
            time.sleep(max(0, min(pause, give_up - time.monotonic())))
            backoff = min(2 * backoff, _LONGEST_PAUSE)

    def _unanswered(self, cause: httpx.RequestError, timeout: float) -> ServiceError:
        if isinstance(cause, httpx.TimeoutException):
            return ServiceError(f"no answer from the service at {self._name} in {timeout:.3g} s")
        reason = str(cause) or type(cause).__name__
        return ServiceError(f"cannot reach the service at {self._name}: {reason}")

    def _parse(self, response: httpx.Response, answer: type[Answer]) -> Answer:
        try:
            with without_collections():
                return answer.model_validate_json(response.content)
        except ValidationError as cause:
            message = f"{self._name} answered, but not as a roughstop service does: check the URL"
            raise ServiceError(message, response.status_code) from cause

    def _refusal(self, response: httpx.Response) -> RoughstopError:
        status = response.status_code
        try:
            problem = Problem.model_validate_json(response.content)
        except ValidationError:  # from a proxy, or from some other server
            return ServiceError(f"{self._name} answered {status} {response.reason_phrase}", status)
        if status in _BAD_INPUT:
            return invalid_request(problem)
        return ServiceError(problem.detail, status)


def route_of(collection: str, name: str) -> str:
    """The path of one member of a collection, such as jobs/ID, with its name escaped."""
    return f"{collection}/{quote(name, safe='')}"


def invalid_request(problem: Problem) -> InvalidRequest:
    """The exception that the library would have raised for this problem."""
    errors = [FieldError(error.pointer, error.detail) for error in problem.errors]
    return InvalidRequest(errors or [FieldError("", problem.detail)])


def _checked_url(url: str) -> httpx.URL:
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host or (base.port or 0) > 65535:
        raise InvalidRequest.at("", "the service's URL must look like http://127.0.0.1:8000")
    return base
