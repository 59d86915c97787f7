"""A service to measure, and a client that times its calls."""

import contextlib
import http.client
import json
import random
import tempfile
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from tests.support.stack import Stack, running_stack

Figures = dict[str, Any]

POLL_SECONDS = 0.5
GIVE_UP_SECONDS = 1800


class Caller:
    """One keep-alive connection. httpx would take more of the CPU than the service does.

    It times each call, by its kind: `submit`, `poll` or `other`.
    """

    def __init__(self, stack: Stack) -> None:
        self._connection = http.client.HTTPConnection(stack.url.removeprefix("http://"), timeout=90)
        self.milliseconds = defaultdict[str, list[float]](list)
        self.refused: Counter[str] = Counter()

    def call(
        self, method: str, path: str, body: object = None, wait: int = 0, kind: str = "other"
    ) -> Any:
        """Repeats the call for as long as it gets a 503, as `roughstop.Client` does."""
        headers = {"Content-Type": "application/json", "Prefer": f"wait={wait}"}
        headers["Idempotency-Key"] = uuid.uuid4().hex
        content = json.dumps(body).encode() if body else None
        for _ in range(GIVE_UP_SECONDS):
            started = time.perf_counter()
            self._connection.request(method, path, content, headers)
            response = self._connection.getresponse()
            data = response.read()
            self.milliseconds[kind].append(1000 * (time.perf_counter() - started))
            if response.status != 503:
                break
            self.refused[kind] += 1
            time.sleep(random.uniform(1, 2))
        return json.loads(data or "null") if response.status < 300 else {"status": response.status}

    def drain(self, path: str) -> int:
        """Read an answer, uncompressed, and return its size."""
        self._connection.request("GET", path)
        response = self._connection.getresponse()
        assert response.status == 200
        return sum(map(len, iter(lambda: response.read(2**20), b"")))

    def submit(self, body: Any) -> str:
        route = "/calibrate" if "quotes" in body or "history" in body else "/price"
        route = "/risk" if "positions" in body else route
        return str(self.call("POST", f"{route}?view=summary", body, kind="submit")["id"])

    def follow(self, job_id: str, deadline: float | None = None, wait: int = 0) -> Any:
        """The summary once the job has ended, cannot be found, or the deadline has passed."""
        deadline = deadline or time.monotonic() + GIVE_UP_SECONDS
        while True:
            job = self.call("GET", f"/jobs/{job_id}?view=summary", wait=wait, kind="poll")
            if job["status"] not in ("queued", "running") or time.monotonic() > deadline:
                return job
            time.sleep(0 if wait else POLL_SECONDS * random.uniform(0.5, 1.5))

    def finish(self, job_id: str, deadline: float | None = None, wait: int = 0) -> Any:
        """The same, but whole."""
        self.follow(job_id, deadline, wait)
        return self.call("GET", f"/jobs/{job_id}")

    def price(self, body: object) -> Any:
        return self.finish(self.submit(body), wait=60)


@contextlib.contextmanager
def service(workers: int, **settings: Any) -> Iterator[Stack]:
    """With every process warm."""
    settings = {"quick_workers": ""} | settings
    with (
        tempfile.TemporaryDirectory() as folder,
        running_stack(folder, workers=workers, **settings) as stack,
    ):
        stack.await_event("kernels ready", workers + (settings["quick_workers"] != 0))
        # A question starts the decision process, which would otherwise start during a measurement.
        stack.http.post("/policies/none/decision", json={"path": [1]})
        stack.await_event("decisions ready")
        yield stack


def percentiles(callers: list[Caller], kind: str) -> Figures:
    milliseconds = [each for caller in callers for each in caller.milliseconds[kind]]
    p50, p99 = np.percentile(milliseconds, [50, 99]).round(1).tolist()
    return {"calls": len(milliseconds), "p50_ms": p50, "p99_ms": p99}
