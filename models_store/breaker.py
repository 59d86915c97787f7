"""A circuit breaker: while a remote store is unreachable, calls fail at once instead of waiting."""

import contextlib
import logging
import threading
import time
import weakref
from collections.abc import Callable

from roughstop.errors import StoreError

_log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 0.2
_PAUSE_SECONDS = 1


class Breaker:
    """After `trip`, rejects every call until `probe` has succeeded.

    The store is probed on each call, and also by a background thread, because a distant store may
    answer too slowly for the first call after an outage.
    """

    def __init__(self, probe: Callable[[], object]) -> None:
        self._probe = probe
        self._cause: str | None = None
        self._probing = threading.Lock()

    def trip(self, cause: str) -> None:
        """Record that the store has not answered, and start probing it."""
        known, self._cause = self._cause, cause
        if known is None:
            _log.warning("store unreachable", extra={"cause": cause})
            threading.Thread(target=self._watch, args=[weakref.ref(self)], daemon=True).start()

    def check(self, action: str) -> None:
        """Raise `StoreError` if the store is still unreachable. Waits only briefly for a probe."""
        if self._cause is not None and self._probing.acquire(blocking=False):
            thread = threading.Thread(target=self._try_for_a_call, daemon=True)
            thread.start()
            thread.join(_PATIENCE_SECONDS)
        if (cause := self._cause) is not None:
            raise StoreError(f"cannot {action} the store: {cause}")

    @staticmethod
    def _watch(reference: "weakref.ref[Breaker]") -> None:
        while (breaker := reference()) and breaker._cause is not None:
            breaker._try()
            del breaker  # so that a store that nobody uses can be garbage-collected
            time.sleep(_PAUSE_SECONDS)

    def _try_for_a_call(self) -> None:
        self._try()
        self._probing.release()

    def _try(self) -> None:
        with contextlib.suppress(Exception):  # the cause is known, and has been logged
            self._probe()
            if self._cause is not None:
                self._cause = None
                _log.info("store answers again")
