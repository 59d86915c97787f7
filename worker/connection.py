"""Connect to Redis."""

import logging
import time
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from roughstop.errors import RoughstopError

_log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 5


class StartupError(RoughstopError):
    """The service or a worker cannot start; the text is one line that says what to do."""


def connect(url: str) -> redis.Redis:
    """A client that fails fast while Redis is away, and reconnects once it is back."""
    try:
        return redis.Redis.from_url(
            url,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            # One retry replaces a pooled connection that a restart of Redis has left dead.
            retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
        )
    except ValueError:  # its text may quote a password
        raise StartupError("--redis-url is not of the form redis://HOST:PORT/DB") from None


def require_redis(url: str, advice: str, patience: float = 3) -> None:
    """Raise `StartupError` unless Redis answers soon, and warn if it would forget jobs."""
    deadline = time.monotonic() + patience
    with connect(url) as client:
        while True:
            try:
                client.ping()
                break
            except redis.BusyLoadingError:
                pass
            except redis.RedisError as error:
                if time.monotonic() > deadline:
                    cause = str(error).rstrip(".")
                    raise StartupError(f"cannot reach Redis ({cause}): {advice}") from None
            time.sleep(0.1)
        _warn_if_forgetful(client)


def _warn_if_forgetful(client: redis.Redis) -> None:
    try:
        info: Any = client.info()
    except redis.RedisError:  # hosted servers may forbid INFO
        return
    if not info.get("aof_enabled", True):
        _log.warning("Redis will lose jobs when it restarts: set appendonly yes")
    if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
        _log.warning("Redis will drop jobs when it is full: set maxmemory-policy noeviction")
