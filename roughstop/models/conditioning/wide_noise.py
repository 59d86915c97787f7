"""The random numbers of training paths, for the models whose conditional means are exact."""

import torch
from torch import Tensor

from roughstop.simulation.noise import Noise

_WIDEST = 1.5  # the standard deviation of the normals on the last training path of a chunk
# On that path a fraction _LARGE_JUMPS of the jumps is uniform, up to _REACH mean jumps. Jumps
# beyond _LARGEST_JUMP, in log units, would take more of a fit than they are ever worth.
_LARGE_JUMPS, _REACH, _LARGEST_JUMP = 0.4, 12.0, 3.0


class WideNoise(Noise):
    """Noise whose spread grows from path to path, so that a fit also sees the far tails.

    Each regression target is a conditional mean given its state, so the states may come from any
    law. On the last path, jumps come `hurry` times as often as usual.
    """

    hurry = 1.0

    def arrivals(self, *shape: int) -> Tensor:
        return super().arrivals(*shape).div_(self._widening(shape[-1]).mul_(self.hurry - 1).add_(1))

    def normal(self, *shape: int) -> Tensor:
        return super().normal(*shape).mul_(self._widening(shape[-1]).mul_(_WIDEST - 1).add_(1))

    def jumps(self, mean: float, *shape: int) -> Tensor:
        choice, size = self.uniform(2, *shape)
        large = choice < self._widening(shape[-1]).mul_(_LARGE_JUMPS)
        return torch.where(
            large, size.mul_(min(_REACH * mean, _LARGEST_JUMP)), super().jumps(mean, *shape)
        )

    def _widening(self, paths: int) -> Tensor:
        """Returns [paths] weights that rise as a cube, from 0 (the model's own law) to 1."""
        return torch.linspace(0, 1, paths, device=self.device).pow_(3)
