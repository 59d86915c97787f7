"""Features of a path's present and recent past, which policies read beside its signature."""

import numpy as np
import torch
from torch import Tensor

from roughstop.signatures.fading import above_mean, fading_memory
from roughstop.simulation.grid import picker
from roughstop.simulation.paths import Paths


def recent_inputs(paths: Paths, memory: bool) -> Tensor:
    """Returns three clocks and then `present_and_past`, as [dates, inputs, paths].

    On date j of J the clocks are 1 − t/T, its root, and log(J − j). The exercise boundary moves
    fastest near maturity, and so do the last two.
    """
    grid = paths.grid
    left = 1 - grid.times[grid.date_points[:-1]] / grid.maturity
    clocks = paths.underlying.new_tensor(
        np.c_[left, np.sqrt(left), np.log(np.arange(grid.dates, 0, -1))]
    )
    return torch.cat(
        [clocks[:, :, None].expand(-1, -1, paths.count), *_path_features(paths, memory)], 1
    )


def present_and_past(paths: Paths, memory: bool) -> Tensor:
    """Returns the channels less their values today, and with `memory` their `memory_features`.

    The result is [dates, inputs, paths], for the dates before maturity.
    """
    return torch.cat(_path_features(paths, memory), 1)


def _path_features(paths: Paths, memory: bool) -> list[Tensor]:
    present = paths.channels[paths.grid.on_dates][:-1] - paths.channels[0]
    return [present, memory_features(paths)] if memory else [present]


def memory_features(paths: Paths) -> Tensor:
    """Returns the channels' fading memory, [dates, (scales + 1) × channels, paths].

    For rising time scales τ it is m_τ = ∫e^(−(t − s)/τ) dX_s, and last the distance from the
    running mean. Each is given less the one before, since the differences are far less correlated.
    """
    grid = paths.grid
    observed, times = paths.channels[picker(grid.observed)], grid.times[grid.observed]
    scales = fading_memory(observed, times)[grid.observed_dates][:-1]
    whole = above_mean(observed, times)[grid.observed_dates][:-1, None]
    return torch.cat([scales[:, :1], scales.diff(dim=1), whole - scales[:, -1:]], 1).flatten(1, 2)


def scaling_over_all_dates(inputs: Tensor) -> dict[str, Tensor]:
    """Returns the `mean` and `gain` that standardise `inputs` [dates, features, paths] as a whole.

    Both are [dates, features, 1], and a constant feature gets a gain of 0. What the recent past
    predicts is the same on each date, so its scale should be too.
    """
    spread, mean = torch.std_mean(inputs, dim=(0, 2), keepdim=True)
    gain = (spread > 1e-5 * mean.abs() + 1e-7) / spread.clamp_min(1e-20)
    return {
        name: each.expand(len(inputs), -1, -1) for name, each in (("mean", mean), ("gain", gain))
    }
