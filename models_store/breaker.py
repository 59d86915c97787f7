"""Fail at once while a remote store is away, instead of waiting for it in every call."""

import contextlib
import logging
import threading
from collections.abc import Callable

from roughstop.errors import StoreError

_log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 0.2


class Breaker:
    """Once tripped, it lets calls through again only after `probe` has succeeded."""

    def __init__(self, probe: Callable[[], object]) -> None:
        self._probe = probe
        self._cause: str | None = None
        self._probing = threading.Lock()

    def trip(self, cause: str) -> None:
        """Note that the store has not answered."""
        if self._cause is None:
            _log.warning("store unreachable", extra={"cause": cause})
        self._cause = cause

    def check(self, action: str) -> None:
        """Raise `StoreError` if the store is still away. This takes a moment at most."""
        if self._cause is not None and self._probing.acquire(blocking=False):
            thread = threading.Thread(target=self._try, daemon=True)
            thread.start()
            thread.join(_PATIENCE_SECONDS)
        if (cause := self._cause) is not None:
            raise StoreError(f"cannot {action} the store: {cause}")

    def _try(self) -> None:
        with contextlib.suppress(Exception):  # the cause is known, and has been logged
            self._probe()
            self._cause = None
            _log.info("store answers again")
        self._probing.release()
