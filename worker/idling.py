"""Compile kernels while a process has no job.

Compiling all kernels takes up to a minute, and a job needs only some. A job that arrives therefore
waits only for the kernel in progress, and then compiles any others that it needs.
"""

import contextlib
import gc
import logging
import queue
from collections.abc import Callable, Iterator

from roughstop.errors import Canceled
from worker.child import Message, Parent

_log = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.1  # after a job, before the warm-up resumes: the next part follows at once


def messages(
    parent: Parent, warm_up: Callable[[Callable[[], bool]], None], event: str
) -> Iterator[Message]:
    """Yield the parent's messages, and run `warm_up(canceled)` while none is waiting.

    A message interrupts the warm-up, which starts again afterwards. `event` is logged when it ends.
    """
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
        with contextlib.suppress(queue.Empty):
            while True:
                yield parent.inbox.get(timeout=_PAUSE_SECONDS)
    while True:
        yield parent.inbox.get()
