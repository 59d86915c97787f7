"""The check at start-up that a Redis server can hold the queue."""

import logging
import re
import time
from typing import Any

import redis

from worker.connection import StartupError, connect
from worker.jobs import JobQueue

_log = logging.getLogger(__name__)

_FORBIDDEN = re.compile(
    "permission|ACL|can't (run|access|publish)|unknown .*command", re.IGNORECASE
)
_OLDEST = (6, 2)
_CLUSTER = "Redis is in cluster mode, which roughstop cannot use: give --redis-url a single server"


def require_redis(url: str, advice: str, patience: float = 3) -> None:
    """Raise `StartupError` unless Redis answers and permits every command that the queue uses.

    A connection is retried for `patience` seconds, and `advice` ends the message if none is made.
    Settings under which Redis may lose jobs are logged as warnings.
    """
    deadline = time.monotonic() + patience
    with connect(url) as client:
        while True:
            try:
                return _check(client)
            except redis.BusyLoadingError:
                pass
            except (redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError) as error:
                if time.monotonic() > deadline:
                    raise StartupError(_explain(error, advice)) from None
            except StartupError:
                raise
            except Exception as error:  # an option of the URL can make redis-py raise anything
                raise StartupError(_explain(error, advice)) from None
            time.sleep(0.1)


def _check(client: redis.Redis) -> None:
    try:
        info: Any = client.info()
    except redis.ResponseError as error:  # hosted servers may forbid INFO
        client.ping()
        _log.warning("Redis hides its settings and its free memory", extra={"cause": str(error)})
        info = {}
    if info.get("cluster_enabled"):
        raise StartupError(_CLUSTER)
    version = str(info.get("redis_version", ""))
    if version and tuple(map(int, version.split(".")[:2])) < _OLDEST:
        raise StartupError(f"Redis is at version {version}: upgrade it to 6.2 or newer")
    JobQueue(client).probe()
    if not info.get("aof_enabled", True):
        _log.warning("Redis will lose jobs when it restarts: set appendonly yes")
    if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
        _log.warning("Redis will drop jobs when it is full: set maxmemory-policy noeviction")


def _explain(error: Exception, advice: str) -> str:
    """One line that tells the operator what is wrong and what to change."""
    cause = " ".join(str(error).split()).partition(" script: ")[0].rstrip(".")
    if "cluster" in cause.lower() and isinstance(error, redis.ResponseError):
        return _CLUSTER
    match error:
        case redis.exceptions.ClusterError() | redis.exceptions.ClusterCrossSlotError():
            return _CLUSTER
        case redis.ReadOnlyError():
            return "Redis is a read-only replica: give --redis-url the primary"
        case redis.AuthenticationError():
            return "Redis refuses the user or the password: correct them in --redis-url"
        case redis.ResponseError() if _FORBIDDEN.search(cause):
            return (
                f"Redis refuses what roughstop needs ({cause}): allow Lua scripts, and all "
                "commands on the keys and channels that begin with roughstop: or rq:"
            )
        case redis.ResponseError():
            return f"Redis answers with an error ({cause}): put that right, or correct --redis-url"
        case redis.RedisError():
            return f"cannot reach Redis ({cause}): {advice}"
    return f"cannot connect to Redis ({type(error).__name__}): check the options of --redis-url"
