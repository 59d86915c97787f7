"""The simulator of fractional Brownian motion, X_t = spot + sigma·B_t, where

    Cov(B_s, B_t) = (s^2H + t^2H − |t − s|^2H)/2.

H = 0 is the limit of that kernel, and H = 1 a random straight line. See section 8.1 of Bayer,
Hager, Riedel and Schoenmakers, "Optimal stopping with signatures".
"""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.curves import shifted_volatility
from roughstop.market.market import Market
from roughstop.models.gaussian.process import GaussianModel
from roughstop.models.laws import Law, Normal
from roughstop.schema.models import Fbm
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid


class FbmModel(GaussianModel):
    """Simulates X − spot, in units of its standard deviation at maturity."""

    def __init__(self, parameters: Fbm, market: Market, grid: Grid, device: torch.device) -> None:
        power, growth = 2 * parameters.hurst, grid.maturity**parameters.hurst
        # A scenario keeps the unshifted model's units. The floor keeps scaled strikes in float32.
        unshifted = parameters.sigma * (grid.maturity + market.shift.years) ** parameters.hurst
        self.spot_range = scale = max(unshifted, 1e-15) if unshifted else 1.0
        self.volatility_range = parameters.sigma or 1.0
        deviation = shifted_volatility(parameters.sigma, market.shift.volatility) * growth / scale
        variogram = grid.by_lag(lambda lags: deviation**2 * (lags / grid.maturity) ** power)
        self._variance = variance = variogram[:, 0].copy()
        covariance = (variance[:, None] + variance - variogram - variogram.T)[1:, 1:] / 2
        self._shift = market.shift.spot / scale
        units = Units(parameters.spot, scale, spot=parameters.spot)
        super().__init__(
            market, grid, units, device, covariance, np.full_like(variance, self._shift)
        )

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
