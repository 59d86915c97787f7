"""Watching each operation that torch runs."""

from torch.utils._python_dispatch import TorchDispatchMode


class EagerMode(TorchDispatchMode):
    """A mode without the guard against `torch.compile`, which doubles the cost of an operation."""

    @classmethod
    def _should_skip_dynamo(cls):
        return False
