"""How kernels are compiled, and when they are used."""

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
    """Compile at the first call, to run without the interpreter lock.

    Sums keep the order that is written, so that a row's numbers do not depend on its place in a
    vector.
    """
    return _compiled(function, {"contract"})


def reordering_kernel(function: _Function) -> _Function:
    """The same for a sum over paths, which is vectorised only if its terms may be reordered."""
    return _compiled(function, {"contract", "reassoc"})


def _compiled(function: _Function, liberties: set[str]) -> _Function:
    dispatcher = numba.njit(function, nogil=True, fastmath=liberties, error_model="numpy")
    keep_machine_code(dispatcher)
    return cast(_Function, dispatcher)


class _Compilations(event.Listener):
    """They nest, and numba's own lock keeps those of other threads out."""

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
    """From now on, call this with True when a compilation begins, and with False when it ends."""
    event.register("numba:compile", _Compilations(tell))  # type: ignore[no-untyped-call]


def arrays(*tensors: Tensor) -> list[NDArray[Any]]:
    """As kernels take them. Unlike even a view of a tensor, this keeps the interpreter lock."""
    return [each.contiguous().numpy() for each in tensors]


def runs_on(tensor: Tensor) -> bool:
    """Whether kernels serve tensors like this one."""
    return tensor.is_cpu and not _switched_off


@contextmanager
def torch_forms() -> Iterator[None]:
    """Have the CPU run what a GPU would, in all threads; for tests and benchmarks."""
    global _switched_off
    before, _switched_off = _switched_off, True
    try:
        yield
    finally:
        _switched_off = before
