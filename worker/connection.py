"""Connect to Redis, and log its failures."""

import logging
import math
import re
import time
from types import TracebackType

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from roughstop.errors import RoughstopError

_log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 5
_REMINDER_SECONDS = 60


class StartupError(RoughstopError):
    """The service or a worker cannot start; the text is one line that says what to do."""


def connect(url: str) -> redis.Redis:
    """A client that fails fast while Redis is away, and reconnects once it is back."""
    try:
        client = redis.Redis.from_url(
            url,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            # A retry closes the socket first. That replaces a pooled connection that a restart has
            # left dead, and leaves a node that a failover has demoted.
            retry=Retry(NoBackoff(), 1, (redis.ConnectionError, redis.ReadOnlyError)),
        )
        pool = client.connection_pool
        pool.connection_kwargs["decode_responses"] = False
        pool.connection_class(**pool.connection_kwargs)  # check the URL's options at once
    except Exception as error:  # its text may quote a password
        if option := re.search(r"(?:keyword argument|value for) '(\w+)'", str(error)):
            reason = f"has an unknown or invalid option, {option[1]}: remove or correct it"
        else:
            reason = "is not of the form redis://HOST:PORT/DB, or has an option that cannot be used"
        raise StartupError(f"--redis-url {reason}") from None
    return client


class Outages:
    """A context manager that suppresses Redis errors and logs them as `event`.

    A lasting outage is logged once a minute, and once more when it ends.
    """

    def __init__(self, event: str) -> None:
        self._event = event
        self._cause: type[BaseException] | None = None
        self._logged = -math.inf

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> bool:
        if isinstance(error, redis.RedisError):
            if kind != self._cause or time.monotonic() - self._logged > _REMINDER_SECONDS:
                _log.warning(self._event, extra={"cause": str(error)})
                self._cause, self._logged = kind, time.monotonic()
            return True
        if error is None and self._cause:
            _log.info("Redis answers again", extra={"after": self._event})
            self._cause = None
        return False
