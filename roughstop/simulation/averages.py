"""The three averages of a forward curve that stand for all of it in a state."""

import numpy as np
import torch
from torch import Tensor

from roughstop.simulation.grid import Grid

_POWERS = (3.0, 1.0, 0.0)  # the weights are lag^(−power)


def average_weights(grid: Grid, device: torch.device) -> Tensor:
    """[stages + 1, 3, stages]: for each stage, three sets of weights on the periods after it."""
    times = grid.times[grid.on_stages]
    periods = np.diff(times)
    first = np.append(periods, 1.0)[:, None]
    lags = np.triu((times[1:] - times[:, None]) / first)  # in lengths of the coming period
    lag = torch.tensor(lags, device=device, dtype=torch.float32)
    length = lag.new_tensor(np.triu(periods / first))
    weights = torch.stack([lag.clamp_min(1).pow(-power) * length for power in _POWERS], 1)
    return weights.div_(weights.sum(2, keepdim=True).clamp_min(1))
