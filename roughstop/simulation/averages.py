"""The three averages of a forward curve that stand for all of it in a state."""

import numpy as np
import torch
from torch import Tensor

from roughstop.simulation.grid import Grid

_POWERS = (3.0, 1.0, 0.0)  # the weights are lag^(−power)


def average_weights(grid: Grid, device: torch.device) -> Tensor:
    """Returns [stages + 1, 3, stages]: at each stage, three averages over the periods after it.

    A period that ends at a lag ℓ, counted in lengths of the coming period, has a weight in
    proportion to its length times ℓ^(−p), for p = 3, 1 and 0. The first average thus looks just
    ahead, and the last one as far as maturity.
    """
    times = grid.times[grid.on_stages]
    periods = np.diff(times)
    first = np.append(periods, 1.0)[:, None]
    lags = np.triu((times[1:] - times[:, None]) / first)  # in lengths of the coming period
    lag = torch.tensor(lags, device=device, dtype=torch.float32)
    length = lag.new_tensor(np.triu(periods / first))
    weights = torch.stack([lag.clamp_min(1).pow(-power) * length for power in _POWERS], 1)
    return weights.div_(weights.sum(2, keepdim=True).clamp_min(1))
