"""Random numbers: one independent, reproducible source per purpose and chunk."""

import math
from enum import IntEnum
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.conditional import sobol_normals

_CHUNK_BITS = 28
_QUASI_BITS = 23  # a cell's midpoint needs one more, and float32 has 24
_QUASI_DIMENSIONS = 4
_TURNS = 16  # blocks of Sobol points, which the periods of a path take in turn
_GOLDEN, _SILVER = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1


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
    CURVE = 8
    GREEKS = 9
    CALIBRATE = 10
    PREMIUM = 11
    EXPORT = 12


class Noise:
    """The random numbers of one chunk, in float32 on `device`."""

    def __init__(self, seed: int, stream: Stream, chunk: int, device: torch.device) -> None:
        # torch's CPU generator reads only 32 bits of a seed. Counting up from a hashed start,
        # instead of hashing all three numbers, rules out a collision within a request.
        start = int(np.random.SeedSequence(seed).generate_state(1)[0])
        self.device = device
        number = start + (stream << _CHUNK_BITS) + chunk
        self._generator, self._shifting = (
            torch.Generator(device if device.type == "cuda" else "cpu").manual_seed(each % 2**32)
            for each in (number, number + 2 ** (_CHUNK_BITS - 1))
        )

    def normal(self, *shape: int) -> Tensor:
        return torch.randn(
            shape, generator=self._generator, device=self.device, dtype=torch.float32
        )

    def by_step(self, *shape: int) -> Tensor:
        """Returns normals whose first axis runs over all the steps of a grid."""
        return self.normal(*shape)

    def uniform(self, *shape: int) -> Tensor:
        return torch.rand(shape, generator=self._generator, device=self.device, dtype=torch.float32)

    def waits(self, *shape: int) -> Tensor:
        """Returns standard exponentials in float64."""
        source, device = self._generator, self.device
        uniforms = torch.rand(shape, generator=source, device=device, dtype=torch.float64)
        return uniforms.neg_().log1p_().neg_()

    def arrivals(self, *shape: int) -> Tensor:
        """Returns the `waits` from one jump to the next, at an intensity of 1."""
        return self.waits(*shape)

    def jumps(self, mean: float, *shape: int) -> Tensor:
        """Returns exponentials of this mean in float64, for the sizes of jumps."""
        return self.waits(*shape).mul_(mean)

    def digital_shifts(self, paths: int, dimensions: int = _QUASI_DIMENSIONS) -> Tensor:
        """Returns [dimensions, 1, paths] random integers, by which each path shifts Sobol points.

        They have a generator of their own, and so are the same on both grids.
        """
        shape, source = (dimensions, 1, paths), self._shifting
        return torch.randint(
            2**_QUASI_BITS, shape, generator=source, device=self.device, dtype=torch.int32
        )

    def spread_normal(self, dimensions: int, count: int, shifts: Tensor, turn: int = 0) -> Tensor:
        """Returns [dimensions, count, paths] normals that fill space evenly along `count`.

        The leading dimensions are Sobol points with a digital shift for each path. Each vector is
        exactly standard normal, so averages over `count` are unbiased, and paths are independent.
        Each `turn` with the same shifts takes the sequence's next points, so that errors cancel.
        """
        quasi, paths, turn = min(dimensions, len(shifts)), shifts.shape[-1], int(turn) % _TURNS
        cells = _sobol_cells(len(shifts), count << turn.bit_length(), self.device)
        shifted = cells[:quasi, turn * count : (turn + 1) * count, None] ^ shifts[:quasi]
        centred = shifted.float().add_(0.5).mul_(2.0 ** (1 - _QUASI_BITS)).sub_(1)
        leading = centred.erfinv_().mul_(math.sqrt(2))
        if dimensions == quasi:
            return leading
        return torch.cat([leading, self.normal(dimensions - quasi, count, paths)])

    def replicated_normal(self, dimensions: int, replicates: int, points: int) -> Tensor:
        """Returns [dimensions, replicates·points]: Sobol normals, with a shift per replicate."""
        shifts = self.digital_shifts(replicates, dimensions)
        if not runs_on(shifts):
            return self.spread_normal(dimensions, points, shifts).mT.flatten(1)
        cells = _sobol_cells(1 << dimensions.bit_length(), points, self.device)[:dimensions]
        own, moved = arrays(cells, shifts[:, 0])
        return torch.from_numpy(sobol_normals(own, moved, _QUASI_BITS))

    def spread_uniform(self, count: int, shifts: Tensor) -> Tensor:
        """Returns [2, count, paths] uniforms in (0, 1): a Kronecker lattice with random shifts."""
        turns = np.outer([_GOLDEN, _SILVER], np.arange(count)) % 1 * 2**_QUASI_BITS
        steps = torch.as_tensor(turns.astype(np.int32), device=self.device)[:, :, None]
        cells = (steps + shifts[:2]).bitwise_and_(2**_QUASI_BITS - 1)
        return cells.float().add_(0.5).mul_(2.0**-_QUASI_BITS)


@lru_cache(maxsize=64)
def _sobol_cells(dimensions: int, count: int, device: torch.device) -> Tensor:
    with torch.device("cpu"):
        engine = torch.quasirandom.SobolEngine(dimensions)  # type: ignore[no-untyped-call]
        points: Tensor = engine.draw(count, dtype=torch.float64)
    return points.T.mul(2**_QUASI_BITS).to(device, torch.int32).contiguous()
