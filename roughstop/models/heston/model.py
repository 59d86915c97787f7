"""Rough Heston (El Euch and Rosenbaum, 2019), on the scheme of scheme.py."""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.equity.variance_scheme import Steps, VarianceScheme
from roughstop.models.heston.law import HestonLaw
from roughstop.models.heston.scheme import scheme_coefficients
from roughstop.schema.models import RoughHeston
from roughstop.simulation.noise import Noise

_BLOCK = 16  # steps whose older history is summed in one matrix product


class HestonScheme(VarianceScheme):
    """Each step's integrated variance is inverse Gaussian, with mean `expected` + m."""

    def __init__(self, law: HestonLaw, steps: int, device: torch.device) -> None:
        expected, resolvent = scheme_coefficients(law, steps)
        super().__init__(np.append(0.0, resolvent[1:]), expected, device)
        self._own_weight, self._rho = float(resolvent[0]), law.rho
        self._expected = self.column(expected)
        self._typical = max(float(expected.mean()), 1e-20)

    def run(
        self, start: int, curve: Tensor | None, normals: Tensor, noise: Noise, paired: bool
    ) -> Steps:
        # Michael, Schucany and Haas: with q = |N|·r_0/(2√m) and w = q + √(1 + q²), U is m·w² with
        # chance 1/(1 + w²) and m/w² otherwise, and Z = ±|N|·√U. The sign of N picks the half of
        # the uniform's range, so that Z follows N, and mirrored draws stay opposite.
        level = noise.uniform(*normals.shape).copysign_(normals)
        size = normals.abs()
        if paired:
            level, size = torch.cat([level, -level], 1), torch.cat([size, size], 1)
        part = slice(start, start + len(normals))
        matrix = self.matrix[part, part]
        variance = self._expected[part] + (0.0 if curve is None else curve)
        variance, driver = variance.expand_as(size).clone(), torch.empty_like(size)
        for step in range(len(size)):
            first = step - step % _BLOCK
            if step == first > 0:
                block = slice(first, first + _BLOCK)
                variance[block].flatten(1).addmm_(matrix[block, :first], driver[:first].flatten(1))
            mean = variance[step]
            mean.view(1, -1).addmm_(
                matrix[step : step + 1, first:step], driver[first:step].flatten(1)
            )
            inverse_root = mean.clamp_min_(1e-24).rsqrt()
            q = (size[step] * inverse_root).mul_(self._own_weight / 2)
            squared = q.square().add_(1)
            inverse = squared.rsqrt()
            w = torch.addcmul(q, squared, inverse)
            up = torch.addcmul(
                level[step], q, inverse, value=-1
            ).sign_()  # 1 − 2/(1 + w²) = q/√(1 + q²)
            root = torch.addcmul(w.reciprocal(), up.relu(), q, value=2).div_(inverse_root)
            torch.mul(root, root, out=mean)
            torch.copysign(root.mul_(size[step]), up - 0.5, out=driver[step])
        return Steps(driver, variance, driver * self._rho, variance * (1 - self._rho**2))

    def gauge(self, expected: Tensor, curve: Tensor) -> Tensor:
        return (expected + curve).div_(self._typical).relu_().add_(0.01).sqrt_()

    def curve_of(self, variance: Array) -> Array:
        return variance - self.expected


class HestonModel(RoughVolatilityModel):
    """`law` is that of its forward at maturity, for Fourier inversion."""

    def __init__(
        self, parameters: RoughHeston, market: Market, grid: Grid, device: torch.device
    ) -> None:
        p = parameters
        self.law = HestonLaw(p.hurst, p.v0, p.kappa, p.theta, p.sigma, p.rho, grid.maturity)
        scheme = HestonScheme(self.law, grid.steps, device)
        super().__init__(parameters, market, grid, device, scheme)
