"""A scheme for rough Bergomi that needs one normal per step for the variance, and few steps.

The driver Y is replaced by its conditional mean given the steps' Brownian increments, and
compensated by that mean's own variance, so E[V] is exact. What this leaves out is noise faster
than a step. It averages out of ∫V dt, but lowers E[√V] and with it the leverage: the spot's
correlation with the increments is rho·exp(−eta²·(missing variance)/8). One more factor, which
tends to 1, restores the skew that the kernel's first lags lose by being averaged over a step.
"""

import math
from functools import lru_cache

import numpy as np
import torch
from scipy.special import hyp2f1
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.curves import Curve
from roughstop.models.equity.variance_scheme import Steps, VarianceScheme
from roughstop.models.filters import apply_causal
from roughstop.schema.models import RoughBergomi
from roughstop.simulation.grid import Grid

_BLOCK = 256
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_MOST_MATCHING = 1.5  # reached only on grids too coarse for any correction


class BergomiScheme(VarianceScheme):
    """V_i = ξ_i·exp(m_i − Var(m_i)/2), where the driver is standard normal."""

    def __init__(self, model: RoughBergomi, xi: Curve, grid: Grid, device: torch.device) -> None:
        H, eta = model.hurst, model.eta
        self.levels, self.shares = np.ones(grid.steps), np.sqrt(grid.lengths)
        kernel = driver_kernel(H, eta, grid)
        super().__init__(kernel, xi.integrals(grid.times), device)
        self._log_variance = np.einsum("ij,ij->i", kernel, kernel)
        missing = eta**2 * grid.times[:-1] ** (2 * H) - self._log_variance
        self.matching = skew_matching(H, eta, kernel, grid)
        correlation = step_correlations(model.rho * self.matching, missing)
        self._correlation, self._free = self.column(correlation), self.column(1 - correlation**2)
        self._root = self.column(np.sqrt(self.expected) * np.exp(-self._log_variance / 4))

    def run(self, start: int, curve: Tensor | None, normals: Tensor, paired: bool) -> Steps:
        part = slice(start, start + len(normals))
        moves = apply_causal(self.matrix[part, part], normals.flatten(1)).view_as(normals)
        if paired:
            normals, moves = torch.cat([normals, -normals], 1), torch.cat([moves, -moves], 1)
        if curve is not None:
            moves += curve
        return self.single_steps(part, moves, normals)

    def single_steps(self, steps: slice, curve: Tensor, normals: Tensor) -> Steps:
        root = self.volatility(curve, curve).mul_(self._root[steps])
        variance = root.square()
        correlated = root.mul_(self._correlation[steps]) * normals
        return Steps(normals, variance, correlated, variance * self._free[steps])

    def gauge(self, expected: Tensor, curve: Tensor) -> Tensor:
        return curve

    def volatility(self, expected: Tensor, curve: Tensor) -> Tensor:
        return (curve * (0.5 / math.log(2))).exp2_()  # which is faster than exp

    def curve_of(self, variance: Array) -> Array:
        ratio = np.maximum(variance, 1e-300) / np.maximum(self.expected, 1e-300)
        return np.asarray(np.log(ratio) + self._log_variance / 2)


def driver_kernel(H: float, eta: float, grid: Grid) -> Array:
    """[steps, steps]: the loadings of eta·Y, at the start of each step, on the steps' normals."""
    kernel = np.diff(grid.by_lag(lambda lags: lags ** (H + 0.5))[:-1], axis=1)
    kernel *= -eta * math.sqrt(2 * H) / (H + 0.5) / np.sqrt(grid.lengths)
    return kernel


def skew_matching(H: float, eta: float, kernel: Array, grid: Grid) -> float:
    """The factor on rho that gives the scheme the model's skew."""
    on_grid = _grid_skew(kernel, eta**2 * grid.times[:-1] ** (2 * H), grid.lengths)
    wanted = min(_continuous_skew(H, eta, grid.maturity), _MOST_MATCHING * on_grid)
    return wanted / on_grid if on_grid > 0 else 1.0


def step_correlations(matched: float | Array, missing: Array) -> Array:
    """Of the spot with each step's normal, given the variance of eta·Y that the scheme lacks."""
    return np.asarray(np.maximum(matched * np.exp(-missing / 8), -1.0))


def _grid_skew(kernel: Array, point_variance: Array, lengths: Array) -> float:
    """The scheme's `_continuous_skew`, as a sum over pairs of steps."""
    total = 0.0
    for start in range(0, len(kernel), _BLOCK):
        rows, earlier = slice(start, start + _BLOCK), slice(start + _BLOCK)
        block, past = (torch.from_numpy(kernel[part, earlier]) for part in (rows, earlier))
        variogram = (
            point_variance[rows, None] + point_variance[earlier] - 2 * (block @ past.T).numpy()
        )
        weights = block.numpy() * np.exp(-variogram / 4)
        total += lengths[rows] @ weights @ np.sqrt(lengths[earlier])
    return float(total)


def _continuous_skew(H: float, eta: float, maturity: float) -> float:
    """∫∫_(s<t) eta·K(t − s)·exp(−eta²·Var(Y_t − Y_s)/4), for the kernel K of Y.

    This is the third moment of ∫√V dB, up to a weight that is smooth in s and t. That weight
    grows with the variance of V, and would hand the result to paths too rare to affect a price.
    """
    masses, variogram = _unit_quadrature(H)
    size = eta * maturity**H
    return float(size * maturity**1.5 * np.vdot(masses, np.exp(-(size**2) / 4 * variogram)))


@lru_cache(maxsize=16)
def _unit_quadrature(H: float) -> tuple[Array, Array]:
    """For eta and a maturity of 1: K's mass at each node, and the variogram there.

    By Gauss-Legendre, in variables that remove the singularities at t = 0 and s = t.
    """
    x, weights = (_NODES + 1) / 2, _WEIGHTS / 2
    t, dt = x[:, None] ** 2, 2 * (x * weights)[:, None]
    power = 2 / (H + 0.5)
    lag, dlag = x**power, power * x ** (power - 1) * weights  # as a share of t
    s = t * (1 - lag)
    covariance = 2 * H / (H + 0.5) * s ** (H + 0.5) * t ** (H - 0.5)
    covariance *= hyp2f1(1, 0.5 - H, 1.5 + H, 1 - lag)
    kernel = math.sqrt(2 * H) * (t * lag) ** (H - 0.5)
    return dt * t * dlag * kernel, s ** (2 * H) + t ** (2 * H) - 2 * covariance
