"""Inputs that tell the present and the recent past, and how they are scaled."""

import numpy as np
import torch
from torch import Tensor

from roughstop.signatures.fading import above_mean, fading_memory
from roughstop.simulation.grid import picker
from roughstop.simulation.paths import Paths


def recent_inputs(paths: Paths, memory: bool) -> Tensor:
    """[dates, inputs, paths]: three clocks, the channels, and perhaps their fading memory.

    The exercise boundary moves fastest near maturity, so two of the clocks run faster there.
    """
    grid = paths.grid
    left = 1 - grid.times[grid.date_points[:-1]] / grid.maturity
    clocks = paths.underlying.new_tensor(
        np.c_[left, np.sqrt(left), np.log(np.arange(grid.dates, 0, -1))]
    )
    return torch.cat([clocks[:, :, None].expand(-1, -1, paths.count), *_seen(paths, memory)], 1)


def present_and_past(paths: Paths, memory: bool) -> Tensor:
    """The same without the clocks."""
    return torch.cat(_seen(paths, memory), 1)


def _seen(paths: Paths, memory: bool) -> list[Tensor]:
    present = paths.channels[paths.grid.on_dates][:-1] - paths.channels[0]
    return [present, memory_of(paths)] if memory else [present]


def memory_of(paths: Paths) -> Tensor:
    """[dates, scales × channels, paths]. Each scale less the one before is far less like it."""
    grid = paths.grid
    seen, times = paths.channels[picker(grid.observed)], grid.times[grid.observed]
    scales = fading_memory(seen, times)[grid.observed_dates][:-1]
    whole = above_mean(seen, times)[grid.observed_dates][:-1, None]
    return torch.cat([scales[:, :1], scales.diff(dim=1), whole - scales[:, -1:]], 1).flatten(1, 2)


def scaling_over_all_dates(inputs: Tensor) -> dict[str, Tensor]:
    """What the recent past foretells is the same on each date, and so is its scale."""
    spread, mean = torch.std_mean(inputs, dim=(0, 2), keepdim=True)
    gain = (spread > 1e-5 * mean.abs() + 1e-7) / spread.clamp_min(1e-20)
    return {
        name: each.expand(len(inputs), -1, -1) for name, each in (("mean", mean), ("gain", gain))
    }
