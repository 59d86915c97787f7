"""A scheme for rough Bergomi that needs one normal per step for the variance, and few steps.

The model (Bayer, Friz and Gatheral, 2016) is

    V_t = xi(t)·exp(eta·Y_t − eta²·t^2H/2),    Y_t = √(2H)·∫_0^t (t − s)^(H−½) dW_s.

With independent standard normals z_i and n_i, the scheme takes for step i

    m_i = Σ_{j<i} k_ij·z_j,    U_i = ∫xi dt·exp(m_i − Var(m_i)/2),
    Δlog S = −U_i/2 + √U_i·(c_i·z_i + √(1 − c_i²)·n_i).

m_i is the conditional mean of eta·Y given the steps' Brownian increments. It is compensated by its
own variance, so the mean of the integrated variance U_i is exact. What m_i leaves out is noise
faster than a step. That noise averages out of ∫V dt, but lowers E[√V] and with it the leverage, so
c_i is rho·exp(−(variance missing from m_i)/8). One more factor in c_i, which tends to 1, restores
the skew that the kernel's first lags lose by being averaged over a step.
"""

import math
from functools import lru_cache

import numpy as np
import torch
from scipy.special import hyp2f1
from torch import Tensor

from roughstop.arrays import Array
from roughstop.kernels.branches import MOST_BITS
from roughstop.market.curves import Curve
from roughstop.models.equity.variance_scheme import Steps, VarianceScheme
from roughstop.models.filters import apply_causal
from roughstop.schema.models import RoughBergomi
from roughstop.simulation.grid import Grid

_BLOCK = 256  # rows of the kernel that `_grid_skew` holds at once
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# The cap on `skew_matching`, reached only on grids too coarse for any correction.
_MOST_MATCHING = 1.5


class BergomiScheme(VarianceScheme):
    """The lognormal variance U_i of the module's equations, whose driver z is standard normal.

    `matching` is the factor on rho that `skew_matching` gives on this grid.
    """

    def __init__(self, model: RoughBergomi, xi: Curve, grid: Grid, device: torch.device) -> None:
        H, eta = model.hurst, model.eta
        self.curve_scales, self.driver_split = np.ones(grid.steps), np.sqrt(grid.lengths)
        kernel = driver_kernel(H, eta, grid)
        super().__init__(kernel, xi.integrals(grid.times), device)
        self.responses = self.expected
        self._log_variance = np.einsum("ij,ij->i", kernel, kernel)
        missing = eta**2 * grid.times[:-1] ** (2 * H) - self._log_variance
        self.matching = skew_matching(H, eta, kernel, grid)
        correlation = step_correlations(model.rho * self.matching, missing)
        self._correlation = self.column(correlation)
        self._free_fraction = self.column(1 - correlation**2)
        self._root_scale = self.column(np.sqrt(self.expected) * np.exp(-self._log_variance / 4))

    @property
    def step_terms(self) -> Tensor:
        """[3, steps] for kernels: the a with √U = a·exp(m/2), c, and 1 − c²."""
        return torch.stack([self._root_scale, self._correlation, self._free_fraction]).flatten(1)

    def for_kernels(self) -> tuple[Tensor, Tensor]:
        return self.matrix.new_empty(0, 0), self.step_terms.T

    def run(self, start: int, curve: Tensor | None, normals: Tensor, paired: bool) -> Steps:
        part = slice(start, start + len(normals))
        moves = apply_causal(self.matrix[part, part], normals.flatten(1)).view_as(normals)
        if paired:
            normals, moves = torch.cat([normals, -normals], 1), torch.cat([moves, -moves], 1)
        if curve is not None:
            moves += curve
        return self.single_steps(part, moves, normals)

    def single_steps(self, steps: slice, curve: Tensor, normals: Tensor) -> Steps:
        root = self.volatility(curve, curve).mul_(self._root_scale[steps])
        variance = root.square()
        correlated = root.mul_(self._correlation[steps]) * normals
        return Steps(normals, variance, correlated, variance * self._free_fraction[steps])

    def gauge(self, expected: Tensor, curve: Tensor) -> Tensor:
        """Returns the average of m itself, which is the normal part of the log-variance."""
        return curve

    def volatility(self, expected: Tensor, curve: Tensor) -> Tensor:
        """Returns exp(m/2), the volatility up to a factor that is known today."""
        return (curve * (0.5 / math.log(2))).exp2_()  # which is faster than exp

    def linearise(self, loadings: Tensor, expected: Tensor) -> Tensor:
        """Returns the offsets in base 2. A window's variance is lognormal, of mean `expected`."""
        mean = expected.clamp_min(1e-30)
        loadings.div_(mean[..., None] * math.log(2))
        return mean.log2() - loadings.square().sum(2) * (math.log(2) / 2)

    def variances(self, linear: Tensor) -> Tensor:
        return linear.clamp_max_(MOST_BITS).exp2_()

    def curve_of(self, variance: Array) -> Array:
        ratio = np.maximum(variance, 1e-300) / np.maximum(self.expected, 1e-300)
        return np.asarray(np.log(ratio) + self._log_variance / 2)


def driver_kernel(H: float, eta: float, grid: Grid) -> Array:
    """Returns k [steps, steps], the loadings of eta·Y at the start of step i on step j's normal.

    For j < i, with Δ_j the length of step j,

        k_ij = eta·√(2H)/(H + ½)·((t_i − t_j)^(H+½) − (t_i − t_(j+1))^(H+½))/√Δ_j.
    """
    kernel = np.diff(grid.by_lag(lambda lags: lags ** (H + 0.5))[:-1], axis=1)
    kernel *= -eta * math.sqrt(2 * H) / (H + 0.5) / np.sqrt(grid.lengths)
    return kernel


def skew_matching(H: float, eta: float, kernel: Array, grid: Grid) -> float:
    """Returns the factor on rho that gives the scheme the model's skew, which is their ratio."""
    on_grid = _grid_skew(kernel, eta**2 * grid.times[:-1] ** (2 * H), grid.lengths)
    wanted = min(_continuous_skew(H, eta, grid.maturity), _MOST_MATCHING * on_grid)
    return wanted / on_grid if on_grid > 0 else 1.0


def step_correlations(matched: float | Array, missing: Array) -> Array:
    """Returns c_i = max(matched·exp(−missing_i/8), −1), the spot's correlation with each z_i.

    `matched` is rho times `skew_matching`, and missing_i = eta²·t_i^2H − Var(m_i).
    """
    return np.asarray(np.maximum(matched * np.exp(-missing / 8), -1.0))


def _grid_skew(kernel: Array, point_variance: Array, lengths: Array) -> float:
    """Returns the scheme's counterpart of `_continuous_skew`, a sum over pairs of steps:

        Σ_{j<i} Δ_i·√Δ_j·k_ij·exp(−(v_i + v_j − 2·Cov(m_i, m_j))/4),

    where v [steps] is `point_variance`, the model's variance of eta·Y at the start of each step.
    """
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
    """Returns ∫∫_{s<t} eta·K(t − s)·exp(−eta²·Var(Y_t − Y_s)/4) ds dt, for the kernel K of Y.

    This is the third moment of ∫√V dB, up to a weight that is smooth in s and t. That weight grows
    with the variance of V, and would hand the result to paths too rare to affect a price.
    """
    masses, variogram = _unit_quadrature(H)
    size = eta * maturity**H
    return float(size * maturity**1.5 * np.vdot(masses, np.exp(-(size**2) / 4 * variogram)))


@lru_cache(maxsize=16)
def _unit_quadrature(H: float) -> tuple[Array, Array]:
    """Returns K's mass and Var(Y_t − Y_s) at each node of a quadrature over 0 < s < t < 1.

    Both are [nodes in t, nodes in s]. The rule is Gauss-Legendre, in variables that remove the
    singularities at t = 0 and s = t.
    """
    x, weights = (_NODES + 1) / 2, _WEIGHTS / 2
    t, dt = x[:, None] ** 2, 2 * (x * weights)[:, None]
    power = 2 / (H + 0.5)
    lag, dlag = x**power, power * x ** (power - 1) * weights  # as a fraction of t
    s = t * (1 - lag)
    covariance = 2 * H / (H + 0.5) * s ** (H + 0.5) * t ** (H - 0.5)
    covariance *= hyp2f1(1, 0.5 - H, 1.5 + H, 1 - lag)
    kernel = math.sqrt(2 * H) * (t * lag) ** (H - 0.5)
    return dt * t * dlag * kernel, s ** (2 * H) + t ** (2 * H) - 2 * covariance
