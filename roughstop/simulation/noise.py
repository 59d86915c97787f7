"""Random numbers: one independent, reproducible source per purpose and chunk."""

import math
from enum import IntEnum
from functools import cache

import numpy as np
import torch
from torch import Tensor

_CHUNK_BITS = 28
_QUASI_BITS = 23  # a cell's midpoint needs one more, and float32 has 24
_QUASI_DIMENSIONS = 4


class Stream(IntEnum):
    """What paths are used for. No two purposes share a random number."""

    FIT = 0
    TRAIN = 1
    VALIDATE = 2
    PRICE = 3
    UPPER = 4
    EUROPEAN = 5
    SAMPLE = 6
    WEIGHTS = 7
    GRID = 8


class Noise:
    """The random numbers of one chunk, in float32 on `device`."""

    def __init__(self, seed: int, stream: Stream, chunk: int, device: torch.device) -> None:
        # torch's CPU generator reads only 32 bits of a seed. Counting up from a hashed start,
        # instead of hashing all three numbers, rules out a collision within a request.
        start = int(np.random.SeedSequence(seed).generate_state(1)[0])
        self.device = device
        self._generator = torch.Generator(device if device.type == "cuda" else "cpu")
        self._generator.manual_seed((start + (stream << _CHUNK_BITS) + chunk) % 2**32)

    def normal(self, *shape: int) -> Tensor:
        return torch.randn(
            shape, generator=self._generator, device=self.device, dtype=torch.float32
        )

    def uniform(self, *shape: int) -> Tensor:
        return torch.rand(shape, generator=self._generator, device=self.device, dtype=torch.float32)

    def integers(self, high: int, *shape: int) -> Tensor:
        return torch.randint(
            high, shape, generator=self._generator, device=self.device, dtype=torch.int32
        )

    def spread_normal(self, dimensions: int, count: int, paths: int) -> Tensor:
        """[dimensions, count, paths] normals that fill space evenly along `count`.

        Each vector is exactly standard normal, so averages over `count` are unbiased, and paths
        are independent. The leading dimensions are Sobol points with a digital shift per path.
        """
        quasi = min(dimensions, _QUASI_DIMENSIONS)
        cells = _sobol_cells(count, self.device)[:quasi, :, None]
        shifted = cells ^ self.integers(2**_QUASI_BITS, quasi, 1, paths)
        centred = shifted.float().add_(0.5).mul_(2.0 ** (1 - _QUASI_BITS)).sub_(1)
        leading = centred.erfinv_().mul_(math.sqrt(2))
        return torch.cat([leading, self.normal(dimensions - quasi, count, paths)])


@cache
def _sobol_cells(count: int, device: torch.device) -> Tensor:
    with torch.device("cpu"):
        engine = torch.quasirandom.SobolEngine(_QUASI_DIMENSIONS)  # type: ignore[no-untyped-call]
        points: Tensor = engine.draw(count, dtype=torch.float64)
    return points.T.mul(2**_QUASI_BITS).to(device, torch.int32).contiguous()
