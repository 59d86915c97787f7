"""The CPU or a GPU: choosing one, and what the torch code must do differently on each."""

import functools
import logging
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from roughstop.errors import PricingError

_log = logging.getLogger(__name__)


def pick_device(name: str) -> torch.device:
    """Returns the device for `auto`, `cpu`, `cuda` or `cuda:K`."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() and _gpu_works() else "cpu"
    kind, colon, index = name.partition(":")
    if name != "cpu" and not (kind == "cuda" and (index.isdecimal() or not colon)):
        raise PricingError(f"unknown device {name!r}; use auto, cpu or cuda:K")
    if kind == "cuda" and int(index or 0) >= torch.cuda.device_count():
        raise PricingError(f"device {name} is not available; use cpu or auto")
    return torch.device(f"cuda:{index or 0}" if kind == "cuda" else "cpu")


@functools.cache
def _gpu_works() -> bool:
    """Tries a product on the GPU, since torch also reports a card that it has no kernels for."""
    try:
        ones = torch.ones(2, 2, device="cuda")
        (ones @ ones).sum().item()
    except Exception as error:
        _log.warning("the GPU does not work (%s): using the CPU", str(error).partition("\n")[0])
        return False
    return True


def block_of(device: torch.device) -> int:
    """Returns the paths for one pass over a wide table: what a CPU's cache holds, or a GPU."""
    return 2048 if device.type == "cpu" else 2**17


def batched_product(left: Tensor, right: Tensor) -> Tensor:
    """`left @ right`, for factors whose inner size may be 1.

    On CUDA, torch hands such a batch to Triton, which needs a C compiler at run time.
    """
    return left * right if left.shape[-1] == 1 else left @ right


@contextmanager
def reporting_memory() -> Iterator[None]:
    """Turns a failed allocation into a `PricingError` that says what to lower."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        # The CPU allocator raises a plain RuntimeError.
        if isinstance(error, MemoryError | torch.OutOfMemoryError) or "alloc" in str(error):
            raise PricingError(
                "memory ran out; lower settings.train_paths, exercise_dates, N or settings.width"
            ) from error
        raise
