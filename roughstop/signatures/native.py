"""Signatures on the CPU by pysiglib, in this package's layout and on one thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pysiglib
import torch
from torch import Tensor

from roughstop.signatures.sizes import log_signature_size

_BCH_METHOD = 3  # pysiglib's name for the BCH formula in the Lyndon bracket basis


class _Tables:
    """Guards pysiglib's process-wide tables, whose preparation is not thread-safe.

    Any number of threads may read them. Adding one waits until nobody reads.
    """

    def __init__(self) -> None:
        self._condition = threading.Condition()
        self._prepared: set[tuple[int, int]] = set()
        self._readers = 0
        self._writers = 0

    @contextmanager
    def reading(self, channels: int, level: int) -> Iterator[None]:
        with self._condition:
            if (channels, level) not in self._prepared:
                self._prepare(channels, level)
            # Without this, overlapping readers could keep a writer waiting for ever.
            self._condition.wait_for(lambda: self._writers == 0)
            self._readers += 1
        try:
            yield
        finally:
            with self._condition:
                self._readers -= 1
                self._condition.notify_all()

    def _prepare(self, channels: int, level: int) -> None:
        self._writers += 1
        try:
            self._condition.wait_for(lambda: self._readers == 0)
            pysiglib.prepare_log_sig(channels, level, _BCH_METHOD, use_disk=False, device="cpu")
            self._prepared.add((channels, level))
        finally:
            self._writers -= 1
            self._condition.notify_all()


_TABLES = _Tables()


def log_signatures(path: Tensor, level: int, stride: int) -> Tensor:
    """Returns the log-signatures [steps/stride + 1, brackets, paths] of a path's prefixes.

    `path` is [steps + 1, channels, paths], and `stride` divides its steps. Each step is joined on
    by the Baker-Campbell-Hausdorff formula.
    """
    points, channels, paths = path.shape
    size = log_signature_size(channels, level)
    values = path.numpy()
    result = np.empty(((points - 1) // stride + 1, size, paths), dtype=values.dtype)
    result[0] = 0
    # pysiglib wants paths first, in arrays that own their memory.
    current = np.zeros((paths, size), dtype=values.dtype)
    step = np.empty((paths, channels), dtype=values.dtype)
    with _TABLES.reading(channels, level):
        for point in range(1, points):
            np.subtract(values[point], values[point - 1], out=step.T)
            current = pysiglib.log_sig_join(current, step, channels, level, n_jobs=1)
            if point % stride == 0:
                result[point // stride] = current.T
    return torch.from_numpy(result)


def signatures(path: Tensor, level: int) -> Tensor:
    """Returns the signatures [words, paths] of whole paths [points, channels, paths]."""
    streams = path.permute(2, 0, 1).numpy().copy()
    return torch.from_numpy(pysiglib.sig(streams, level, scalar_term=False, n_jobs=1)).T
