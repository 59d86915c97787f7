"""Give each request an id and a line in the log, and answer for errors that nothing else caught."""

import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import problem_response
from worker.logs import bind_log_fields
from worker.problems import problem

_log = logging.getLogger(__name__)

_USABLE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_ROUTINE = ("/healthz", "/readyz", "/metrics", "/static")


class RequestLog:
    """ASGI middleware. Headers and query strings are never logged, since they may hold keys."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if _USABLE_ID.fullmatch(offered) else uuid.uuid4().hex[:16]
        state = scope.setdefault("state", {})
        state["request_id"] = request_id
        bind_log_fields(request_id=request_id)
        started, status = time.perf_counter(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message)["X-Request-ID"] = request_id
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            _log.exception("request raised")
            if not status:
                detail = f"a fault in the service; its log has the details under {request_id}"
                answer = problem_response(problem(500, "internal_error", detail))
                await answer(scope, receive, send_with_id)

        fields = {"method": scope["method"], "path": scope["path"], "status": status}
        fields["ms"] = round(1000 * (time.perf_counter() - started), 1)
        if "job_id" in state:
            fields["job_id"] = state["job_id"]
        level = logging.DEBUG if scope["path"].startswith(_ROUTINE) else logging.INFO
        _log.log(level, "request", extra=fields)
