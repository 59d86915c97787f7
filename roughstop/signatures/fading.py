"""A fading memory: the first level of signatures that forget, ∫e^(−(t − s)/τ) dX_s.

A truncated signature weighs all of the past alike, while a rough path is foretold by its recent
past on every scale.
"""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.signatures.sizes import MEMORY_SCALES


def time_scales(times: Array) -> Array:
    """The values of τ, from half of a typical step to a third of the whole."""
    step = float(np.median(np.diff(times)))
    return np.geomspace(step / 2, max((times[-1] - times[0]) / 3, 2 * step), MEMORY_SCALES)


def fading_memory(path: Tensor, times: Array) -> Tensor:
    """Of a piecewise linear [points, channels, paths], as [points, scales, channels, paths]."""
    lengths = np.diff(times)[:, None] / time_scales(times)
    kept, taken = (
        path.new_tensor(each[:, :, None, None])
        for each in (np.exp(-lengths), -np.expm1(-lengths) / lengths)
    )
    memory = path.new_zeros(len(path), MEMORY_SCALES, *path.shape[1:])
    torch.mul(path.diff(dim=0)[:, None], taken, out=memory[1:])
    rows = memory.unbind()
    for before, row, share in zip(rows, rows[1:], kept, strict=False):
        row.addcmul_(before, share)
    return memory


def above_mean(path: Tensor, times: Array) -> Tensor:
    """The path less its mean so far, ∫(s/t) dX_s: the memory whose scale is all of the past."""
    since = times - times[0]
    middles, ends = (
        path.new_tensor(each[:, None, None]) for each in ((since[1:] + since[:-1]) / 2, since[1:])
    )
    later = path.diff(dim=0).mul_(middles).cumsum(0).div_(ends)
    return torch.cat([torch.zeros_like(path[:1]), later])
