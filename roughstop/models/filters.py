"""Causal linear filters: Cholesky factors, and averages of a forward curve."""

import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.errors import PricingError

# The state averages the forward curve with weights lag^(−power).
_POWERS = (3.0, 1.0, 0.0)


def causal_factor(covariance: Array) -> Tensor:
    """Lower triangular L, in float64 on the CPU, with L·Lᵀ equal to the covariance.

    Singular covariances (H = 1, or nearly smooth paths) are common, so the diagonal is raised
    by the least relative amount that lets the factorisation through: about its rounding error.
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


def average_weights(dates: int, device: torch.device) -> Tensor:
    """[dates + 1, 3, dates]: for each date, three sets of weights on the periods after it."""
    date = torch.arange(dates + 1, device=device)[:, None]
    lag = (torch.arange(1, dates + 1, device=device) - date).float()
    weights = torch.stack([lag.clamp_min(1).pow(-power) * (lag > 0) for power in _POWERS], 1)
    return weights.div_(weights.sum(2, keepdim=True).clamp_min(1))


def forward_averages(curve: Tensor) -> Tensor:
    """Loadings [dates + 1, 3, steps] of three weighted averages of the forward curve.

    `curve` [dates, steps] loads the value of each period on the driver. Given the driver up to
    date j, the conditional means of the later periods form the forward curve. Its averages are
    linear in that part of the driver, and are zero at maturity.
    """
    dates, steps = curve.shape
    known_steps = torch.arange(dates + 1, device=curve.device) * (steps // dates)
    known = torch.arange(steps, device=curve.device) < known_steps[:, None, None]
    return (average_weights(dates, curve.device) @ curve).mul_(known)


def apply_causal(loadings: Tensor, driver: Tensor) -> Tensor:
    """loadings [rows, …, steps] times driver [steps, paths], skipping the blocks that are zero.

    Row i may load only on the first ⌈(i + 1)·steps/rows⌉ steps.
    """
    rows, steps = len(loadings), len(driver)
    result = driver.new_empty(*loadings.shape[:-1], driver.shape[1])
    block = max(32, rows // 16)
    for start in range(0, rows, block):
        end = min(start + block, rows)
        used = -(-end * steps // rows)
        flat = loadings[start:end].flatten(0, -2)[:, :used]
        torch.mm(flat, driver[:used], out=result[start:end].view(len(flat), -1))
    return result
