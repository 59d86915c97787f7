"""Inverse Gaussian draws as a smooth, rising function of one normal.

The usual method of Michael, Schucany and Haas (1976) picks one of two roots at random. That jump
spoils antithetic and quasi-random draws, and the common random numbers of Greeks. So the quantile
is tabulated instead: U = m·e^(2L) has mean m and variance r²·m, where L depends only on the normal
and on q = r/(2√m).

Any error in U's mean is a drift of the spot, which grows with the root of the number of steps. So
the table runs over the `size` s = √log(1 + 4q²), the log-deviation of a lognormal with the same
mean and variance. For that law 2L/s is the normal less s/2, which interpolation gets exactly, and
short steps are close to it.
"""

from functools import cache

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from scipy.special import erfcx, ndtri_exp
from torch import Tensor
from torch.nn.functional import grid_sample

from roughstop.kernels.branches import MOST_NORMAL, MOST_SIZE

_NORMALS = np.linspace(-MOST_NORMAL, MOST_NORMAL, 1537)
_SIZES = np.linspace(0, MOST_SIZE, 641)  # beyond the last size, m is under a billionth of r²


def relative_excess(normal: Tensor, q: Tensor) -> Tensor:
    """Returns U/m − 1 = e^(2L) − 1 at the quantile Φ(normal), by bilinear interpolation.

    The arguments and the result are [draws, paths], and q is above 0.
    """
    size = q.square().mul_(4).log1p_().sqrt_().clamp_max_(_SIZES[-1])
    where = size.new_empty(2, *size.shape)
    torch.mul(normal, 1 / _NORMALS[-1], out=where[0])
    torch.mul(size, 2 / _SIZES[-1], out=where[1]).sub_(1)
    table = quantiles(normal.device)[None, None]
    found = grid_sample(
        table, where.movedim(0, -1)[None], padding_mode="border", align_corners=True
    )
    return found[0, 0].mul_(size).expm1_()


@cache
def quantiles(device: torch.device) -> Tensor:
    """Returns 2L/s as [sizes, normals]. At q = 0 it is the normal itself."""
    rows = [_NORMALS]
    for size in _SIZES[1:]:
        q = np.sqrt(np.expm1(size**2)) / 2
        L = np.linspace(-1, 1, 1025) * np.arcsinh(7.5 * q)
        # With y = sinh(L)/q, the distribution function is Φ(y) + e^(1/2q²)·Φ(−√(y² + 1/q²)).
        y = np.sinh(L) / q
        near, far = erfcx(np.abs(y) / np.sqrt(2)), erfcx(np.hypot(y, 1 / q) / np.sqrt(2))
        side = np.where(y > 0, -1.0, 1.0)
        normals = side * ndtri_exp(np.log((near + side * far) / 2) - y**2 / 2)
        rows.append(CubicSpline(normals, 2 * L / size)(_NORMALS))
    return torch.tensor(np.stack(rows), device=device, dtype=torch.float32)
