"""One Brownian path on two grids, so that their difference has little noise."""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array, Indexes
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise
from roughstop.simulation.sampling import Chunk


def _parts(fine: Grid, coarse: Grid) -> tuple[Indexes, Array]:
    """Returns for each fine step the coarse step that holds it, and √(Δt_fine/Δt_coarse)."""
    within = np.searchsorted(coarse.times, fine.times[:-1] + fine.lengths / 2) - 1
    return within, np.sqrt(fine.lengths / coarse.lengths[within])


def coarsening_matrix(fine: Grid, coarse: Grid) -> Array:
    """Returns `coarsened` as a matrix [coarse steps, fine steps]."""
    within, weights = _parts(fine, coarse)
    return np.asarray((np.arange(coarse.steps)[:, None] == within) * weights)


def coarsened(normals: Tensor, fine: Grid, coarse: Grid) -> Tensor:
    """Returns a coarse grid's normals [steps, …], from those of a grid that has all its points.

    The Brownian increments add up, so Z_coarse = Σ √(Δt_fine/Δt_coarse)·Z_fine over each step.
    """
    within, weights = _parts(fine, coarse)
    parts = normals * normals.new_tensor(weights).view(-1, *[1] * (normals.ndim - 1))
    starts = np.searchsorted(within, np.arange(coarse.steps + 1))
    # Each step takes its parts in turn: CUDA would add them all in an order that varies.
    sums = normals.new_zeros(coarse.steps, *normals.shape[1:])
    for rank in range(int(np.diff(starts).max())):
        steps = np.flatnonzero(np.diff(starts) > rank)
        rows, later = torch.as_tensor(np.stack([steps, starts[steps] + rank]), device=sums.device)
        sums.index_add_(0, rows, parts[later])
    return sums


class CoarseNoise(Noise):
    """Draws a chunk's normals on a fine grid, and hands out those of a coarser one."""

    def __init__(self, chunk: Chunk, device: torch.device, fine: Grid, coarse: Grid) -> None:
        super().__init__(chunk.seed, chunk.stream, chunk.number, device)
        self._grids = fine, coarse

    def by_step(self, *shape: int) -> Tensor:
        return coarsened(self.normal(self._grids[0].steps, *shape[1:]), *self._grids)
