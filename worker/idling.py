"""Warm a process up while it has nothing else to do.

Compiling all kernels takes half a minute, and a job needs only some. So a job that arrives waits
for the one kernel that is being compiled, and then compiles what it lacks itself.
"""

import gc
import logging
from collections.abc import Callable, Iterator

from roughstop.errors import Canceled
from worker.child import Message, Parent

_log = logging.getLogger(__name__)


def messages(
    parent: Parent, warm_up: Callable[[Callable[[], bool]], None], event: str
) -> Iterator[Message]:
    """All that the parent sends. `warm_up(canceled)` runs in between, and `event` is its end."""
    gc.freeze()
    while True:
        try:
            if parent.inbox.empty():
                warm_up(lambda: not parent.inbox.empty())
                gc.freeze()  # or each full collection would walk all of torch and numba
                _log.info(event)
                break
        except Canceled:
            pass
        except Exception:  # a job that meets the same fault reports it
            _log.exception("warm-up raised")
            break
        yield parent.inbox.get()
    while True:
        yield parent.inbox.get()
