"""Fractional Brownian motion: Cov(B_s, B_t) = (s^2H + t^2H − |t − s|^2H)/2.

H = 0 is the limit of that kernel, and H = 1 a random straight line (section 8.1 of the paper).
"""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.models.gaussian.process import GaussianModel
from roughstop.models.laws import Law, Normal
from roughstop.schema.models import Fbm
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid


class FbmModel(GaussianModel):
    """X = spot + sigma·B^H, in units of its standard deviation at maturity."""

    def __init__(self, parameters: Fbm, market: Market, grid: Grid, device: torch.device) -> None:
        power, growth = 2 * parameters.hurst, grid.maturity**parameters.hurst
        # A scenario keeps the units, and the floor keeps strikes, in those, within float32.
        usual = parameters.sigma * (grid.maturity + market.shift.years) ** parameters.hurst
        self.spot_range = scale = max(usual, 1e-15) if usual else 1.0
        self.volatility_range = parameters.sigma or 1.0
        deviation = (parameters.sigma + market.shift.volatility) * growth / scale
        variogram = grid.by_lag(lambda lags: deviation**2 * (lags / grid.maturity) ** power)
        self._variance = later = variogram[:, 0].copy()
        covariance = (later[:, None] + later - variogram - variogram.T)[1:, 1:] / 2
        self._shift = market.shift.spot / scale
        units = Units(parameters.spot, scale, spot=parameters.spot)
        super().__init__(market, grid, units, device, covariance, np.full_like(later, self._shift))

    def law_at(self, point: int) -> Law:
        return Normal(float(self._variance[point]), self._shift)

    def money(self) -> tuple[Array, float]:
        return np.zeros(1), self.units.scale

    def strike_at(self, positions: Tensor) -> Tensor:
        return positions / self.units.scale

    def underlying_of(self, first_factor: Tensor) -> Tensor:
        return first_factor

    def _first_factor(self, underlying: Array) -> Array:
        return underlying

    def _tangent(self, underlying: Tensor) -> Tensor:
        return underlying.new_ones(()).expand_as(underlying)
