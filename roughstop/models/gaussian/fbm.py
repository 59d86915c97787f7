"""Fractional Brownian motion: Cov(B_s, B_t) = (s^2H + t^2H − |t − s|^2H)/2.

H = 0 is the limit of that kernel, and H = 1 a random straight line (section 8.1 of the paper).
"""

import numpy as np
import torch
from scipy.linalg import toeplitz
from torch import Tensor

from roughstop.arrays import Array
from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.models.gaussian.process import GaussianModel
from roughstop.models.laws import Law, Normal
from roughstop.schema.models import Fbm
from roughstop.simulation.frame import Units


class FbmModel(GaussianModel):
    """X = spot + sigma·B^H, in units of its standard deviation at maturity."""

    positive = False

    def __init__(self, parameters: Fbm, market: Market, grid: Grid, device: torch.device) -> None:
        deviation = parameters.sigma * grid.maturity**parameters.hurst
        # The floor keeps strikes, in these units, within float32.
        scale = max(deviation, 1e-15) if deviation else 1.0
        units = Units(parameters.spot, scale, spot=parameters.spot)
        variance = np.linspace(0, 1, grid.steps + 1) ** (2 * parameters.hurst)
        variance[0] = 0.0
        self._variance = variance = variance * (deviation / scale) ** 2
        covariance = (variance[1:, None] + variance[1:] - toeplitz(variance[:-1])) / 2
        super().__init__(market, grid, units, device, covariance, np.zeros(grid.steps + 1))

    def law_at(self, point: int) -> Law:
        return Normal(float(self._variance[point]))

    def underlying_of(self, first_factor: Tensor) -> Tensor:
        return first_factor

    def _first_factor(self, underlying: Array) -> Array:
        return underlying

    def _tangent(self, underlying: Tensor) -> Tensor:
        return underlying.new_ones(()).expand_as(underlying)
