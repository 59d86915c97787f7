"""Normals for the steps of a grid, whose slow parts are spread evenly within each replicate."""

import numpy as np
import torch
from torch import Tensor

from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise

_WAVES = 48  # the rest of a Brownian path moves a European too little for its spread to matter


class QuasiRandomSteps:
    """The Brownian path's leading cosine coefficients are Sobol points, shifted per replicate."""

    def __init__(self, grid: Grid, device: torch.device) -> None:
        middles = (grid.times[:-1] + grid.lengths / 2) / grid.maturity
        waves = np.cos(np.pi * np.outer(middles, np.arange(min(_WAVES, grid.steps))))
        weighted = torch.from_numpy(waves * np.sqrt(grid.lengths)[:, None])
        basis, triangle = torch.linalg.qr(weighted)
        # With their signs fixed, grids that differ a little have nearly the same paths.
        self._basis = torch.where(triangle.diagonal() < 0, -basis, basis).to(device, torch.float32)

    def draw(self, noise: Noise, replicates: int, points: int) -> Tensor:
        """[steps, replicates·points]. Each column is exactly standard normal."""
        steps, waves = self._basis.shape
        leading = noise.spread_normal(waves, points, noise.digital_shifts(replicates, waves))
        leading = leading.mT.flatten(1)
        if steps == waves:
            return self._basis @ leading
        rest = noise.normal(steps, replicates * points)
        return rest.addmm_(self._basis, leading.addmm_(self._basis.T, rest, alpha=-1))
