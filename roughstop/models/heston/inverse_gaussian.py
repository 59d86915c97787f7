"""Inverse Gaussian draws as a smooth, rising function of one normal.

The usual method of Michael, Schucany and Haas picks one of two roots at random. That jump spoils
antithetic and quasi-random draws, and the common random numbers of Greeks. So the quantile is
tabulated instead: U = m·e^(2L) has mean m and variance r²·m, where L depends only on the normal
and on q = r/(2√m).

Any error in the mean is a drift of the spot, which grows with the root of the number of steps. So
the table holds U itself, with exactly its mean in each row, and hence between the rows too.
"""

from functools import cache

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from scipy.special import erfcx, ndtr, ndtri_exp
from torch import Tensor
from torch.nn.functional import grid_sample

from roughstop.arrays import Array

_NORMALS = np.linspace(-6, 6, 1537)
_SIZES = np.linspace(0, 10, 513)  # log(1 + q); beyond it m is under a billionth of r²


def relative_excess(normal: Tensor, q: Tensor) -> Tensor:
    """U/m − 1, for tensors [draws, paths] with q above 0."""
    where = q.new_empty(2, *q.shape)
    torch.mul(normal, 1 / _NORMALS[-1], out=where[0])
    torch.log1p(q, out=where[1]).mul_(2 / _SIZES[-1]).sub_(1)
    table = _table(normal.device)
    found = grid_sample(
        table, where.movedim(0, -1)[None], padding_mode="border", align_corners=True
    )
    return found[0, 0].div_(q.reciprocal().add_(1)).clamp_min_(-1)


@cache
def _table(device: torch.device) -> Tensor:
    """(U/m − 1)·(1 + 1/q), [1, 1, sizes, normals], which is twice the normal at q = 0."""
    rows, chances = [2 * _NORMALS], _chances()
    for size in _SIZES[1:]:
        q = np.expm1(size)
        L = np.linspace(-1, 1, 1025) * np.arcsinh(7.5 * q)
        # With y = sinh(L)/q, the distribution function is Φ(y) + e^(1/2q²)·Φ(−√(y² + 1/q²)).
        y = np.sinh(L) / q
        near, far = erfcx(np.abs(y) / np.sqrt(2)), erfcx(np.hypot(y, 1 / q) / np.sqrt(2))
        side = np.where(y > 0, -1.0, 1.0)
        normals = side * ndtri_exp(np.log((near + side * far) / 2) - y**2 / 2)
        U = np.exp(2 * CubicSpline(normals, L)(_NORMALS))
        rows.append((U / (U @ chances) - 1) * (1 + 1 / q))
    return torch.tensor(np.stack(rows), device=device, dtype=torch.float32)[None, None]


def _chances() -> Array:
    """The weight of each column in the mean of a row that is interpolated linearly."""
    # Second differences of E(normal − z)⁺, taken in the upper tail, where they do not cancel.
    z, step = np.abs(_NORMALS), _NORMALS[1] - _NORMALS[0]
    below, at, above = (
        np.exp(-x * x / 2) / np.sqrt(2 * np.pi) - x * ndtr(-x) for x in (z - step, z, z + step)
    )
    chances = (below - 2 * at + above) / step
    chances[[0, -1]] = (below[0] - at[0]) / step
    return np.asarray(chances / chances.sum())
