"""`Prefer: wait=N`: hold a request until its job has finished, without holding a thread."""

import asyncio
import contextlib
import threading
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable

from redis import Redis

from worker.connection import Outages
from worker.jobs import FINISHED_CHANNEL
from worker.records import Record

_RECHECK_SECONDS = 1  # announcements are lost while the subscription is down
_RENEW_SECONDS = 30  # nothing tells a subscriber that its node has been demoted


class Waiters:
    """Wakes waiting requests when Redis announces that their job has finished."""

    def __init__(self, redis: Redis, stopping: threading.Event) -> None:
        self._redis = redis
        self._stopping = stopping
        self._events: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._outages = Outages("cannot read a job that is awaited")

    def start(self) -> None:
        """Begin to listen. Call this on the event loop."""
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._listen, args=(loop,), daemon=True).start()

    async def wait(
        self, job: Record, seconds: float, fetch: Callable[[], Awaitable[Record]]
    ) -> Record:
        """The job's latest record, once it has finished, the time is up or the service stops."""
        if job.finished or not seconds:
            return job
        deadline = time.monotonic() + seconds
        finished = asyncio.Event()
        self._events[job.id].add(finished)
        try:
            while True:
                finished.clear()
                # A job that was accepted must reach its owner even if Redis has just gone away.
                with self._outages:
                    job = await fetch()
                left = deadline - time.monotonic()
                if job.finished or left <= 0 or self._stopping.is_set():
                    return job
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(finished.wait(), min(left, _RECHECK_SECONDS))
        finally:
            self._events[job.id].discard(finished)
            if not self._events[job.id]:
                del self._events[job.id]

    def _wake(self, job_id: str) -> None:
        for event in self._events.get(job_id, ()):
            event.set()

    def _listen(self, loop: asyncio.AbstractEventLoop) -> None:
        outages = Outages("cannot hear of finished jobs")
        while not self._stopping.is_set():
            with (
                contextlib.suppress(RuntimeError),  # the loop has closed
                outages,
                self._redis.pubsub(ignore_subscribe_messages=True) as channel,  # type: ignore[no-untyped-call]
            ):
                channel.subscribe(FINISHED_CHANNEL)
                renewal = time.monotonic() + _RENEW_SECONDS
                while time.monotonic() < renewal and not self._stopping.is_set():
                    if message := channel.get_message(timeout=_RECHECK_SECONDS):
                        loop.call_soon_threadsafe(self._wake, message["data"].decode())
                continue
            self._stopping.wait(0.25)
