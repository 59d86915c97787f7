"""What `roughstop serve` and `roughstop worker` run. Call either from the main thread."""

import contextlib
import errno
import gc
import ipaddress
import logging
import socket
import sys
import threading
from dataclasses import replace

import uvicorn

from app.api.application import create_app
from app.api.services import Services
from app.serve.locks import exclusive_folder
from app.serve.supervisor import supervised_valkey, supervised_workers
from app.serve.valkey import EmbeddedValkey, embedded_url
from app.settings import ServiceSettings
from models_store.checks import check_store
from roughstop.runtime.cores import available_cores
from worker.config import WorkerConfig
from worker.connection import StartupError
from worker.logs import configure_logs
from worker.requirements import require_redis
from worker.rq_worker import run_worker
from worker.signals import stop_on_signals

_log = logging.getLogger(__name__)

_CHECK_URL = "start it, or correct --redis-url"
# Longer than the 60 s for which load balancers keep an idle connection. If the API closed it first,
# a request already on its way would get a 502.
_KEEP_ALIVE_SECONDS = 75
# A poll takes the GIL a dozen times. With Python's default it would wait 5 ms each time behind a
# thread that checks a large request. Set by benchmarks.load.
_SWITCH_SECONDS = 0.0005


def serve(settings: ServiceSettings) -> None:
    """Run the API, the workers and, unless there is an outside Redis, Valkey, until a signal.

    Raises a `RoughstopError` of one line if the service cannot start.
    """
    stopping = _prepare(settings)
    config = _worker_config(settings, sharing=max(settings.workers, 1))
    # The stack unwinds in reverse: the API ends, workers hand back their jobs, Valkey goes last.
    with contextlib.ExitStack() as stack:
        address = _resolve(settings)
        stack.enter_context(exclusive_folder(settings.data_dir))
        listener = stack.enter_context(_listen(*address))
        check_store(config.store_url)
        app = create_app(Services(settings, config, stopping))
        if settings.redis_url is None:
            valkey = EmbeddedValkey(settings.data_dir, settings.max_redis_mb)
            stack.enter_context(supervised_valkey(valkey))
        else:
            require_redis(config.redis_url, _CHECK_URL)
        quick = (
            min(settings.workers, 1) if settings.quick_workers is None else settings.quick_workers
        )
        workers = [config] * settings.workers + [replace(config, quick=True)] * quick
        stack.enter_context(supervised_workers(workers, stopping))

        host, port = listener.getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        _log.info("listening", extra={"url": url, "data_dir": settings.data_dir})
        options = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=5,
        )
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # or each full collection would walk all imported code, and stall requests
        _Server(options, stopping).run([listener])
    _log.info("stopped")


def work(settings: ServiceSettings) -> None:
    """Run one worker until a signal. Raises a `RoughstopError` of one line if it cannot start."""
    stopping = _prepare(settings)
    config = replace(_worker_config(settings, sharing=1), quick=settings.quick)
    embedded = f"start `roughstop serve` on {settings.data_dir}, or give --redis-url"
    require_redis(config.redis_url, _CHECK_URL if settings.redis_url else embedded)
    check_store(config.store_url)
    run_worker(config, stopping)
    _log.info("stopped")


class _Server(uvicorn.Server):
    """uvicorn, stopped by our event instead of by signals of its own."""

    def __init__(self, config: uvicorn.Config, stopping: threading.Event) -> None:
        super().__init__(config)
        self._stopping = stopping

    def capture_signals(self) -> contextlib.nullcontext[None]:  # type: ignore[override]
        return contextlib.nullcontext()

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._stopping.is_set()


def _prepare(settings: ServiceSettings) -> threading.Event:
    configure_logs(settings.log_level, settings.log_format)
    stopping = threading.Event()
    stop_on_signals(stopping)
    return stopping


def _worker_config(settings: ServiceSettings, sharing: int) -> WorkerConfig:
    """A worker's configuration, where `sharing` workers divide the machine's cores."""
    return WorkerConfig(
        redis_url=settings.redis_url or embedded_url(settings.data_dir),
        store_url=settings.store_url,
        device=settings.device,
        threads=settings.threads or max(1, available_cores() // sharing),
        max_policies_mb=settings.max_policies_mb,
        lease_seconds=settings.lease_seconds,
        job_timeout_seconds=settings.job_timeout_seconds,
        log_level=settings.log_level,
        log_format=settings.log_format,
    )


def _resolve(settings: ServiceSettings) -> tuple[socket.AddressFamily, str, int]:
    """The address to listen on. Beyond loopback, that needs API keys or explicit consent."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise StartupError(
            f"--host {settings.host} is neither an address nor a known name"
        ) from None
    family, *_, address = min(found, key=lambda entry: entry[0])  # IPv4, if the name has both
    host = str(address[0])
    guarded = settings.api_keys or settings.allow_unauthenticated
    if not guarded and not ipaddress.ip_address(host).is_loopback:
        raise StartupError(
            f"refusing to listen on {settings.host} without API keys: set ROUGHSTOP_API_KEYS, "
            "or pass --allow-unauthenticated if everyone who can reach the port may use it"
        )
    return family, host, settings.port


def _listen(family: socket.AddressFamily, host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StartupError(f"port {port} is in use: choose another with --port") from None
        raise StartupError(f"cannot listen on {host} port {port}: {error.strerror}") from None
    # Connections inherit this. asyncio would leave it off, and each answer would wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
