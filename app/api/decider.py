"""The API's handle on `app.helpers.decisions`, the warm process that answers exercise decisions."""

import contextlib
import logging
import math
import threading
import time

import anyio

from app.api.problems import ApiError
from roughstop.schema.job import Problem
from roughstop.schema.result import Decision
from worker.child import Child, ChildDied, Message
from worker.config import WorkerConfig
from worker.problems import problem

_log = logging.getLogger(__name__)

_ANSWER_SECONDS = 60  # the first answer waits for torch to load
_RESTART_SECONDS = 10
# Unless a question comes sooner. By then a first worker has compiled the kernels for both.
_FIRST_START_SECONDS = 60


class Decider:
    """Starts the decision process and passes it one question at a time.

    A decision takes milliseconds, so one process is enough.
    """

    def __init__(self, config: WorkerConfig) -> None:
        self._config = config
        self._child: Child | None = None
        self._due = time.monotonic() + _FIRST_START_SECONDS
        self._in_use = threading.Lock()
        self._turn = anyio.CapacityLimiter(1)

    async def decide(self, owner: str, policy_id: str, seen: Message) -> Decision:
        """The policy's decision for `seen`: a `path`, and volumes `taken`. Raises `ApiError`."""
        question = {"owner": owner, "policy_id": policy_id, **seen}
        answer = await anyio.to_thread.run_sync(self._ask, question, limiter=self._turn)
        if "error" in answer:
            raise ApiError(Problem(**answer["error"]))
        return Decision(**answer["decision"])

    def keep_warm(self) -> None:
        """Start the process if it is not running, so that no caller waits for torch to load."""
        if time.monotonic() > self._due and self._in_use.acquire(blocking=False):
            try:
                self._running()
            finally:
                self._in_use.release()

    def close(self) -> None:
        """End the process for good."""
        self._due = math.inf
        if self._child is not None:
            self._child.stop()

    def _running(self) -> Child:
        if self._child is None or not self._child.alive:
            if self._child is not None:
                _log.warning("decision process lost", extra={"code": self._child.stop()})
            self._child = Child("app.helpers.decisions", self._config)
            self._due = time.monotonic() + _RESTART_SECONDS
        return self._child

    def _ask(self, question: Message) -> Message:
        with self._in_use:
            for _ in range(2):  # the process may have been dying when it was asked
                child = self._running()
                child.send(question)
                with contextlib.suppress(ChildDied):
                    if answer := child.receive(_ANSWER_SECONDS):
                        return answer
                    child.stop()  # a late answer must not go to the next question
                    break
        detail = "the process that makes decisions is restarting: retry shortly"
        raise ApiError(problem(503, "decisions_unavailable", detail))
