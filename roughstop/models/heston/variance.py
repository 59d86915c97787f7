"""Simulates the variance of rough Heston, by the scheme whose coefficients scheme.py gives."""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.kernels.branches import heston_draws, heston_steps
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.models.equity.variance_scheme import Steps, VarianceScheme
from roughstop.models.heston.inverse_gaussian import quantiles, relative_excess
from roughstop.models.heston.law import HestonLaw
from roughstop.models.heston.scheme import scheme_coefficients
from roughstop.simulation.grid import Grid

_BLOCK = 16  # steps whose older history is summed in one matrix product


class HestonScheme(VarianceScheme):
    """The inverse Gaussian scheme, in which step i draws its integrated variance U_i:

        m_i = Σ_{j<i} r_ij·Z_j,    μ_i = (u_i + m_i)⁺,
        U_i ~ IG(mean μ_i, variance r_ii²·μ_i),    Z_i = (U_i − μ_i)/r_ii.

    `expected` is u, and `matrix` is r below its diagonal. scheme.py writes m_i for this μ_i.
    """

    reaches_zero = True

    def __init__(self, law: HestonLaw, grid: Grid, typical: float, device: torch.device) -> None:
        """`typical` is a variance per year, the unit in which the state measures variances."""
        expected, r = scheme_coefficients(law, grid)
        own, self._rho = np.maximum(r.diagonal(), 1e-12), law.rho
        np.fill_diagonal(r, 0.0)
        super().__init__(r, expected, device)
        self._expected, self._own = self.column(expected), self.column(own)
        self.curve_scales = 1 / (max(typical, 1e-18) * grid.lengths)
        self.driver_split, self.responses = grid.lengths, np.ones(grid.steps)

    def for_kernels(self) -> tuple[Tensor, Tensor]:
        terms = self._expected, self._own, torch.full_like(self._own, self._rho)
        return quantiles(self.device), torch.cat(terms, 1)[..., 0]

    def run(self, start: int, curve: Tensor | None, normals: Tensor, paired: bool) -> Steps:
        if paired:
            normals = torch.cat([normals, -normals], 1)
        part = slice(start, start + len(normals))
        matrix, own = self.matrix[part, part], self._own[part].flatten()
        variance = self._expected[part] + (0.0 if curve is None else curve)
        variance = variance.expand_as(normals).clone(memory_format=torch.contiguous_format)
        driver = torch.empty_like(variance)
        draws, means, moves = (each.flatten(1) for each in (normals, variance, driver))
        for first in range(0, len(normals), _BLOCK):
            block = slice(first, first + _BLOCK)
            if first:
                means[block].addmm_(matrix[block, :first], moves[:first])
            _run_block(draws[block], matrix[block, block], own[block], means[block], moves[block])
        return Steps(driver, variance, driver * self._rho, variance * (1 - self._rho**2))

    def single_steps(self, steps: slice, curve: Tensor, normals: Tensor) -> Steps:
        mean, own = (self._expected[steps] + curve).clamp_min_(1e-24), self._own[steps]
        if runs_on(normals):
            given = arrays(quantiles(self.device), normals, mean[:, 0], own.flatten())
            excess = torch.from_numpy(heston_draws(*given))
        else:
            q = mean.rsqrt().mul_(own / 2).expand_as(normals)
            excess = relative_excess(normals.flatten(0, 1), q.flatten(0, 1)).view_as(q).mul_(mean)
        driver, variance = excess / own, excess.add_(mean)
        return Steps(driver, variance, driver * self._rho, variance * (1 - self._rho**2))

    def gauge(self, expected: Tensor, curve: Tensor) -> Tensor:
        """Returns √(average forward variance/typical + 0.01)."""
        # A scenario's averages can be slightly negative. The offset keeps them clear of the clamp,
        # whose kink would move the three averages apart.
        return (expected + curve).add_(0.01).clamp_min_(1e-4).sqrt_()

    def linearise(self, loadings: Tensor, expected: Tensor) -> Tensor:
        """Returns the means themselves, since a window's variance is linear in the driver."""
        return expected

    def variances(self, linear: Tensor) -> Tensor:
        return linear.clamp_min_(0.0)

    def curve_of(self, variance: Array) -> Array:
        return variance - self.expected


def _run_block(normals: Tensor, matrix: Tensor, own: Tensor, means: Tensor, driver: Tensor) -> None:
    """Turns the `means` [steps, paths], as known before these steps, into U, and fills `driver`."""
    if runs_on(normals):
        heston_steps(*arrays(quantiles(normals.device), normals, matrix, own, means, driver))
        return
    for step in range(len(normals)):
        row = slice(step, step + 1)
        mean = means[row].addmm_(matrix[row, :step], driver[:step]).clamp_min_(1e-24)
        excess = relative_excess(normals[row], mean.rsqrt().mul_(own[step] / 2)).mul_(mean)
        torch.div(excess, own[step], out=driver[row])
        mean += excess
