"""Causal linear filters: Cholesky factors, and averages of a forward curve."""

import torch
from torch import Tensor

from roughstop.arrays import Array, Indexes
from roughstop.errors import PricingError
from roughstop.simulation.averages import average_weights
from roughstop.simulation.grid import Grid


def causal_factor(covariance: Array) -> Tensor:
    """Returns the lower triangular L with L·Lᵀ = `covariance`, in float64 on the CPU.

    Singular covariances (H = 1, or nearly smooth paths) are common, so the diagonal is raised, in
    place, by the least relative amount that lets the factorisation through: about its rounding
    error.
    """
    matrix = torch.from_numpy(covariance)
    variance = matrix.diagonal().clone()
    if not variance.any():
        return torch.zeros_like(matrix)
    for jitter in (1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8):
        matrix.diagonal().copy_(variance * (1 + jitter))
        factor, failed = torch.linalg.cholesky_ex(matrix)
        if not failed:
            return torch.as_tensor(factor, device="cpu")
    raise PricingError("the covariance is too close to singular; use fewer exercise_dates or steps")


def forward_averages(grid: Grid, curve: Tensor) -> Tensor:
    """Returns the loadings [stages + 1, 3, steps] on the driver of three forward curve averages.

    `curve` [stages, steps] holds the loadings of each period's value. Given the driver up to a
    stage, the conditional means of the later periods form the forward curve. Its averages, weighted
    by `average_weights`, are linear in that part of the driver, and are zero at maturity.
    """
    known_steps = torch.as_tensor(grid.stage_points, device=curve.device)
    known = torch.arange(grid.steps, device=curve.device) < known_steps[:, None, None]
    return (average_weights(grid, curve.device) @ curve).mul_(known)


def apply_causal(loadings: Tensor, driver: Tensor, reach: Indexes | None = None) -> Tensor:
    """Returns `loadings` [rows, …, steps] times `driver` [steps, paths], as [rows, …, paths].

    Row i may load only on the first `reach[i]` steps, by default i + 1, so that the product can
    skip the blocks that are zero.
    """
    rows = len(loadings)
    result = driver.new_empty(*loadings.shape[:-1], driver.shape[1])
    block = max(32, rows // 16)
    for start in range(0, rows, block):
        end = min(start + block, rows)
        used = end if reach is None else int(reach[end - 1])
        flat = loadings[start:end].flatten(0, -2)[:, :used]
        torch.mm(flat, driver[:used], out=result[start:end].view(len(flat), -1))
    return result
