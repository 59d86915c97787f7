"""How much of a request is left to compute, given what the store holds."""

from roughstop.engine.group import Group
from roughstop.engine.problem import Task
from roughstop.runtime.devices import pick_device
from roughstop.runtime.threads import running
from roughstop.schema.request import PriceRequest
from roughstop.storage import Store


def fits_within(seconds: float, request: PriceRequest, store: Store, device: str) -> bool:
    """Whether the work that the store does not spare is estimated at so many core seconds."""
    with running(threads=1):
        task = Task.of(request, pick_device(device), store)
        if task.book.seconds <= seconds:
            return True
        for index in range(len(task.book.plans)):
            seconds -= Group(task.problem(index), store, task.book.brief).seconds
            if seconds < 0:
                return False
    return True
