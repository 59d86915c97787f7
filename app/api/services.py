"""The objects that all routes share: the queue, the store and the helper processes."""

import contextlib
import logging
import threading
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Annotated, ParamSpec, TypeVar

import anyio
from fastapi import Depends, Request

from app.api.decider import Decider
from app.api.waiting import Waiters
from app.settings import ServiceSettings
from models_store import ModelsStore
from models_store.job_files import JobFiles
from worker.config import WorkerConfig
from worker.connection import connect
from worker.filing import Archivist
from worker.jobs import JobQueue
from worker.reaper import Reaper

_log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")


class Services:
    """The connections and background threads of one API process."""

    def __init__(
        self, settings: ServiceSettings, config: WorkerConfig, stopping: threading.Event
    ) -> None:
        self.settings = settings
        self.config = config
        self.jobs = JobQueue(connect(config.redis_url))
        self.store = ModelsStore(config.store_url, max_policies_mb=config.max_policies_mb)
        self.job_files = JobFiles(config.store_url)
        self.waiters = Waiters(connect(config.redis_url), stopping)
        self.decider = Decider(config)
        self.small_upload_turn, self.large_upload_turn = anyio.Lock(), anyio.Lock()
        self.export_turn, self.check_turn = anyio.Lock(), anyio.Lock()
        self.stopping = stopping
        self._redis_threads = anyio.CapacityLimiter(16)

    async def ask_redis(self, call: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a method of the queue on dedicated threads, which a slow store cannot hold up."""
        work = partial(call, *args, **kwargs)
        return await anyio.to_thread.run_sync(work, limiter=self._redis_threads)

    @contextlib.asynccontextmanager
    async def running(self, _: object) -> AsyncIterator[None]:
        """The application's lifespan: start the background threads, and stop them at the end."""
        self.waiters.start()
        threading.Thread(target=self._maintain, daemon=True).start()
        archivist = Archivist(self.jobs, self.job_files, self.settings.retention_seconds)
        threading.Thread(target=archivist.run, args=[self.stopping], daemon=True).start()
        try:
            yield
        finally:
            self.stopping.set()
            self.decider.close()

    def _maintain(self) -> None:
        reaper = Reaper(self.jobs, self.settings.lease_seconds)
        while not self.stopping.is_set():
            try:
                reaper.tick()
                self.decider.keep_warm()
            except Exception:  # without this loop, the jobs of dead workers would wait for ever
                _log.exception("maintenance failed")
            self.stopping.wait(min(1, self.settings.lease_seconds / 5))


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Shared = Annotated[Services, Depends(_services)]
