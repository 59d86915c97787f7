"""Moving a hidden unit to where it is needed.

The bend of a value function travels from the strike to the exercise boundary. A sharp unit that it
leaves behind has no gradient to follow it by.
"""

import torch
from torch import Tensor

from roughstop.kernels import descent
from roughstop.methods.regression.design import Data
from roughstop.simulation.noise import Noise

_SPARE_UNITS = 12
_LOG_SHARPEST = 3.0


def reseeded(hidden: Tensor, data: Data, ridge: Tensor, noise: Noise) -> Tensor:
    """The layer, with the one swap of a unit for a random spare that lowers the loss most."""
    units, spare = len(hidden), _spare_units(hidden, data, noise)
    gram, old = data.gram(torch.cat([spare, hidden])), slice(_SPARE_UNITS, aims := -data.targets)
    gram.diagonal()[:aims].mul_(1 + descent.FINE).add_(ridge)
    factor = torch.linalg.cholesky_ex(gram[old, old]).L
    identity = torch.eye(len(factor), device=factor.device, dtype=factor.dtype)
    root = torch.linalg.solve_triangular(factor, identity, upper=False)
    inverse, cross = root.T @ root, gram[old, :_SPARE_UNITS]
    outer, shares = inverse @ gram[old, aims:], inverse @ cross
    # What each spare has that the layer lacks, and the weight that it would get.
    novel = (gram.diagonal()[:_SPARE_UNITS] - (cross * shares).sum(0)).clamp_min(ridge)
    added = (gram[aims:, :_SPARE_UNITS] - outer.T @ cross) / novel  # [targets, spares]
    # What then dropping each old unit would lose, [units, spares].
    shares, variances = shares[:units], inverse.diagonal()[:units, None]
    lost = (outer[:units, :, None] - shares[:, None] * added).square().sum(1)
    lost /= variances + shares.square() / novel
    gains = (added.square().sum(0) * novel - lost).nan_to_num(0.0).flatten()
    best = gains.argmax(0, keepdim=True)
    leaving = (torch.arange(units, device=hidden.device) == best // _SPARE_UNITS) & (
        gains[best] > 0
    )
    return torch.where(leaving[:, None], spare[best % _SPARE_UNITS], hidden)


def _spare_units(hidden: Tensor, data: Data, noise: Noise) -> Tensor:
    """Each has the direction of some unit and any sharpness, and bends at some path's state."""
    parent, sharpness, path = noise.uniform(3, _SPARE_UNITS)
    directions = hidden[(parent * len(hidden)).long() % len(hidden), :-1]
    directions *= (sharpness * _LOG_SHARPEST).exp_()[:, None] / directions.norm(dim=1, keepdim=True)
    count = data.rows.shape[1]
    through = data.state[:, (path * count).long() % count].T
    return torch.cat([directions, -(directions * through).sum(1, keepdim=True)], 1)
