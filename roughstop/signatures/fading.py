"""A path's fading memory ∫e^(−(t − s)/τ) dX_s, on several time scales τ.

It is the first level of a signature that forgets. A truncated signature weighs all of the past
alike, while a rough path is predicted by its recent past on every scale.
"""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.signatures.sizes import MEMORY_SCALES


def time_scales(times: Array) -> Array:
    """Returns the τ [scales], in geometric steps from half a median step to a third of the span."""
    step = float(np.median(np.diff(times)))
    return np.geomspace(step / 2, max((times[-1] - times[0]) / 3, 2 * step), MEMORY_SCALES)


def fading_memory(path: Tensor, times: Array) -> Tensor:
    """Returns the memory [points, scales, channels, paths] of a path [points, channels, paths].

    The path is linear between its `times`. Over a step of length Δ, with u = Δ/τ, the memory M
    becomes e^(−u)·M + (1 − e^(−u))/u·ΔX.
    """
    lengths = np.diff(times)[:, None] / time_scales(times)
    decays, gains = (
        path.new_tensor(each[:, :, None, None])
        for each in (np.exp(-lengths), -np.expm1(-lengths) / lengths)
    )
    memory = path.new_zeros(len(path), MEMORY_SCALES, *path.shape[1:])
    torch.mul(path.diff(dim=0)[:, None], gains, out=memory[1:])
    rows = memory.unbind()
    for before, row, decay in zip(rows, rows[1:], decays, strict=False):
        row.addcmul_(before, decay)
    return memory


def above_mean(path: Tensor, times: Array) -> Tensor:
    """Returns a path [points, channels, paths] less its running mean over time, in the same shape.

    X_t − ∫X ds/t = ∫(s/t) dX_s, so this is the memory whose scale is all of the past.
    """
    since = times - times[0]
    middles, ends = (
        path.new_tensor(each[:, None, None]) for each in ((since[1:] + since[:-1]) / 2, since[1:])
    )
    later = path.diff(dim=0).mul_(middles).cumsum(0).div_(ends)
    return torch.cat([torch.zeros_like(path[:1]), later])
