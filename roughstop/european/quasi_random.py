"""Randomised quasi-Monte Carlo normals for the steps of a grid, for European prices."""

import numpy as np
import torch
from torch import Tensor

from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise

# The cosines whose coefficients are quasi-random. The rest of a Brownian path moves a European too
# little for even spacing to matter.
_WAVES = 48
_ALL_WAVES = 96  # steps, up to which that rest would cost more than quasi-random coefficients do


class QuasiRandomSteps:
    """Draws Brownian paths whose leading cosine coefficients are Sobol points.

    Each replicate has a digital shift of its own, so the replicates are independent and their
    spread gives a standard error.
    """

    def __init__(self, grid: Grid, device: torch.device, whole: bool = False) -> None:
        """With `whole`, all coefficients are quasi-random unless the grid has many steps."""
        middles = (grid.times[:-1] + grid.lengths / 2) / grid.maturity
        count = grid.steps if whole and grid.steps <= _ALL_WAVES else min(_WAVES, grid.steps)
        waves = np.cos(np.pi * np.outer(middles, np.arange(count)))
        weighted = torch.from_numpy(waves * np.sqrt(grid.lengths)[:, None])
        basis, triangle = torch.linalg.qr(weighted)
        # With their signs fixed, grids that differ a little have nearly the same paths.
        self._basis = torch.where(triangle.diagonal() < 0, -basis, basis).to(device, torch.float32)

    def draw(self, noise: Noise, replicates: int, points: int) -> Tensor:
        """Returns normals [steps, replicates·points], of which each column is exactly standard.

        A column is B·a + (I − B·Bᵀ)·n, for the orthonormal cosine basis B [steps, waves],
        quasi-random normals a and pseudo-random normals n.
        """
        steps, waves = self._basis.shape
        leading = noise.replicated_normal(waves, replicates, points)
        if steps == waves:
            return self._basis @ leading
        rest = noise.normal(steps, replicates * points)
        return rest.addmm_(self._basis, leading.addmm_(self._basis.T, rest, alpha=-1))
