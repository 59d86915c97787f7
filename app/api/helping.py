"""Run heavy work on a file in a helper process, which is ended if the client disconnects.

Such work holds the GIL for seconds and takes several times the file's size in memory. In the API's
own process it would hold up every other request.
"""

import anyio
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from app.api.services import Services
from worker.child import Child, ChildDied, Message

_POLL_SECONDS = 0.1
_NICENESS = 2  # behind the API, and ahead of the jobs


class HelperLost(Exception):
    """The helper process gave no answer. The message says why."""


async def ask_helper(
    module: str, order: Message, turn: anyio.Lock, request: Request, services: Services
) -> Message:
    """Start `python -m module`, send it `order`, and return its one answer.

    The lock `turn` admits one helper at a time, which bounds the memory that helpers take.
    """
    async with turn:
        if await request.is_disconnected():
            raise ClientDisconnect
        child = await run_in_threadpool(Child, module, services.config)
        try:
            child.lower_priority(_NICENESS)
            await run_in_threadpool(child.send, order)  # may block while the child imports
            while not services.stopping.is_set():
                if answer := await run_in_threadpool(child.receive, _POLL_SECONDS):
                    return answer
                if await request.is_disconnected():
                    raise ClientDisconnect
        except ChildDied as death:
            raise HelperLost(f"its process {death}, perhaps for lack of memory") from None
        finally:
            with anyio.CancelScope(shield=True):
                await run_in_threadpool(child.stop)
    raise HelperLost("the service is stopping")
