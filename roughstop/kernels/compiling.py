"""Decorators that compile kernels with numba, and the switch between kernels and torch forms."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numpy.typing import NDArray
from torch import Tensor

from roughstop.kernels.keeping import keep_machine_code

_Function = TypeVar("_Function", bound=Callable[..., Any])

BLOCK = 256  # paths at a time, so that a kernel's scratch arrays stay in the nearest cache

_switched_off = False


def kernel(function: _Function) -> _Function:
    """Compile a function at its first call, to run without the interpreter lock.

    Sums keep the order in which they are written, so that a row's numbers do not depend on its
    place in a vector.
    """
    return _compiled(function, {"contract"})


def reordering_kernel(function: _Function) -> _Function:
    """Compile like `kernel`, but let sums be reordered, which vectorises a sum over paths."""
    return _compiled(function, {"contract", "reassoc"})


def _compiled(function: _Function, fastmath_flags: set[str]) -> _Function:
    dispatcher = numba.njit(function, nogil=True, fastmath=fastmath_flags, error_model="numpy")
    keep_machine_code(dispatcher)
    return cast(_Function, dispatcher)


class _Compilations(event.Listener):
    """Reports the start and the end of each outermost compilation.

    Compilations nest. The depth needs no lock, since numba's own keeps other threads out.
    """

    def __init__(self, tell: Callable[[bool], object]) -> None:
        self._tell, self._depth = tell, 0

    def on_start(self, event: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._tell(True)

    def on_end(self, event: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._tell(False)


def on_compiling(tell: Callable[[bool], object]) -> None:
    """Have `tell` called with True whenever a compilation begins, and with False when it ends."""
    event.register("numba:compile", _Compilations(tell))  # type: ignore[no-untyped-call]


def arrays(*tensors: Tensor) -> list[NDArray[Any]]:
    """The tensors as the contiguous arrays that kernels take, sharing memory where they can.

    For contiguous tensors this keeps the interpreter lock, which even a torch view would release.
    """
    return [each.contiguous().numpy() for each in tensors]


def runs_on(tensor: Tensor) -> bool:
    """Whether to use a kernel for this tensor, and not the torch form."""
    return tensor.is_cpu and not _switched_off


@contextmanager
def torch_forms() -> Iterator[None]:
    """Have the CPU run the torch forms, as a GPU does, in all threads; for tests and benchmarks."""
    global _switched_off
    before, _switched_off = _switched_off, True
    try:
        yield
    finally:
        _switched_off = before
