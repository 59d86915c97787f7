"""Hand heavy work on a file to a process of its own, and end that if the client goes away.

Such work holds the interpreter's lock for seconds and takes several times the file's size in
memory, and other requests must feel neither.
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
    """It gave no answer; the text says why."""


async def ask_helper(
    module: str, order: Message, turn: anyio.Lock, request: Request, services: Services
) -> Message:
    """The answer of `python -m module`. With one at a time in each `turn`, memory is bounded."""
    async with turn:
        if await request.is_disconnected():
            raise ClientDisconnect
        child = await run_in_threadpool(Child, module, services.config)
        try:
            child.lower_priority(_NICENESS)
            await run_in_threadpool(child.send, order)  # a large one waits for the imports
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
