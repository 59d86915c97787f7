"""Replaces a network's least useful hidden unit with a random one, where that improves the fit.

Going back in time, the bend of a value function travels from the strike to the exercise boundary. A
sharp unit that is left behind has no gradient by which to follow.
"""

import torch
from torch import Tensor

from roughstop.kernels import descent
from roughstop.methods.regression.design import Data
from roughstop.simulation.noise import Noise

_SPARE_UNITS = 12  # random candidates for each swap
_LOG_SHARPEST = 3.0  # the logarithm of a spare unit's greatest slope, on whitened inputs


def reseeded(hidden: Tensor, data: Data, ridge: Tensor, noise: Noise) -> Tensor:
    """Returns the layer [units, inputs + 1] after the best swap of a unit for a spare, if any.

    All swaps are judged from one Gram matrix, by the updates of stepwise regression. Let G be the
    Gram matrix of the present regressors and v their outer weights. Regressed on them, spare s has
    the coefficients β_s and the residual variance n_s; if added, it gets the weight a_s. Swapping
    unit h for it lowers the loss of each target by

        a_s²·n_s − (v_h − β_hs·a_s)² / ((G⁻¹)_hh + β_hs²/n_s).
    """
    units, spare = len(hidden), _spare_units(hidden, data, noise)
    first_target = -data.targets
    gram, old = data.gram(torch.cat([spare, hidden])), slice(_SPARE_UNITS, first_target)
    gram.diagonal()[:first_target].mul_(1 + descent.JITTER_FLOAT64).add_(ridge)
    factor = torch.linalg.cholesky_ex(gram[old, old]).L
    identity = torch.eye(len(factor), device=factor.device, dtype=factor.dtype)
    root = torch.linalg.solve_triangular(factor, identity, upper=False)
    inverse, cross = root.T @ root, gram[old, :_SPARE_UNITS]
    outer, beta = inverse @ gram[old, first_target:], inverse @ cross
    unexplained = (gram.diagonal()[:_SPARE_UNITS] - (cross * beta).sum(0)).clamp_min(ridge)
    # The weight a that each spare would get, [targets, spares].
    added = (gram[first_target:, :_SPARE_UNITS] - outer.T @ cross) / unexplained
    # The loss from then dropping each old unit, [units, spares].
    beta, variances = beta[:units], inverse.diagonal()[:units, None]
    lost = (outer[:units, :, None] - beta[:, None] * added).square().sum(1)
    lost /= variances + beta.square() / unexplained
    gains = (added.square().sum(0) * unexplained - lost).nan_to_num(0.0).flatten()
    best = gains.argmax(0, keepdim=True)
    leaving = torch.arange(units, device=hidden.device) == best // _SPARE_UNITS
    leaving &= gains[best] > 0
    return torch.where(leaving[:, None], spare[best % _SPARE_UNITS], hidden)


def _spare_units(hidden: Tensor, data: Data, noise: Noise) -> Tensor:
    """Returns random candidate units, [spares, inputs + 1].

    Each has the direction of a random unit of `hidden` and a log-uniform slope, and bends at the
    state of a random path.
    """
    parent, sharpness, path = noise.uniform(3, _SPARE_UNITS)
    directions = hidden[(parent * len(hidden)).long() % len(hidden), :-1]
    directions *= (sharpness * _LOG_SHARPEST).exp_()[:, None] / directions.norm(dim=1, keepdim=True)
    count = data.rows.shape[1]
    through = data.state[:, (path * count).long() % count].T
    return torch.cat([directions, -(directions * through).sum(1, keepdim=True)], 1)
