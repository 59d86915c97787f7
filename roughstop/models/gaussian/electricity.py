"""The rough electricity model of Bennedsen (2017), as in section 8.2 of the paper.

S = spot·exp(Z), with Z stationary Gaussian of variance σ², conditioned on Z_0 = 0.
"""

import math
from dataclasses import replace

import numpy as np
import torch
from scipy.special import gamma, kv, rgamma
from torch import Tensor

from roughstop.arrays import Array
from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.models.gaussian.process import GaussianModel
from roughstop.models.laws import Law, Lognormals
from roughstop.schema.models import RoughElectricity
from roughstop.simulation.frame import Units


def matern_variogram(x: Array, nu: float) -> Array:
    """1 − ρ for the Matérn correlation ρ(x) = 2^(1−ν)/Γ(ν)·x^ν·K_ν(x).

    Below x = 1 it comes from K_ν's series, since subtracting ρ from 1 would lose every digit.
    """
    small, large = np.minimum(x, 1.0)[:, None] / 2, np.maximum(x, 1.0)
    k = np.arange(12)
    terms = small ** (2 * k) * rgamma(k + 1)
    rough = small[:, 0] ** (2 * nu) * (terms @ rgamma(k + 1 + nu))
    series = gamma(1 - nu) * (rough - terms[:, 1:] @ rgamma(k[1:] + 1 - nu))
    direct = 1 - 2 ** (1 - nu) / gamma(nu) * large**nu * kv(nu, large)
    return np.where(x < 1, series, direct)


class ElectricityModel(GaussianModel):
    """With a forward curve, a seasonal term is added to Z so that E[S_t] equals the curve."""

    def __init__(
        self, parameters: RoughElectricity, market: Market, grid: Grid, device: torch.device
    ) -> None:
        def variogram(lags: Array) -> Array:
            found = matern_variogram(parameters.decay * lags, parameters.alpha + 0.5)
            if parameters.autocorrelation == "damped":  # the paper's extra factor e^(−λh)
                found -= (1 - found) * np.expm1(-parameters.decay * lags)
            return found

        # ρ(t − s) − ρ(s)·ρ(t), written in 1 − ρ.
        table = grid.by_lag(variogram)
        later, between = table[1:, 0], table[1:, 1:]
        covariance = later[:, None] + later - np.outer(later, later) - between - between.T
        usual = parameters.sigma * math.sqrt(covariance.diagonal().max())
        covariance *= (parameters.sigma + market.shift.volatility) ** 2
        self._variance = np.append(0.0, covariance.diagonal())
        self._log_mean, self._curve, lowest = np.zeros_like(grid.times), None, parameters.spot
        if parameters.forward_curve:
            self._curve = market.curve(parameters.forward_curve, parameters.curve_shape)
            self._forward = self._curve.at(grid.times) + market.shift.spot
            self._log_mean[1:] = (
                np.log(self._forward[1:] / parameters.spot) - self._variance[1:] / 2
            )
            lowest = float(self._forward[1:].min())
            self.anchor = math.log(parameters.spot / parameters.fit_spot(False))
        else:
            self._log_mean += math.log1p(market.shift.spot / parameters.spot)
        self.spot_range = lowest * min(max(usual, 1e-3), 1.0)
        self.volatility_range = max(parameters.sigma, 0.01)
        units = Units(0.0, parameters.spot, 1.0, spot=parameters.spot)
        super().__init__(market, grid, units, device, covariance, self._log_mean)
        self.units = replace(units, move=min(max(self._size, 1e-4), 1.0))
        self.log_variance = float(self._variance.max())

    def law_at(self, point: int) -> Law:
        variance = float(self._variance[point])
        return Lognormals(np.exp([self._log_mean[point] + variance / 2]), variance)

    def curve_loadings(self) -> Array | None:
        if self._curve is None:
            return None
        left, right, weight = self._curve.neighbours(self.grid.times[1:])
        loadings = np.zeros((len(self._curve.times), self.grid.steps + 1))
        points = np.arange(1, self.grid.steps + 1)
        loadings[left, points] = (1 - weight) / self._forward[1:]
        loadings[right, points] += weight / self._forward[1:]
        return loadings

    def money(self) -> tuple[Array, float]:
        return self._log_mean[1:] + self.anchor, math.sqrt(self.log_variance)

    def level_at(self, positions: Tensor) -> Tensor:
        return (positions - self.anchor).exp_()

    def placed(self, levels: Tensor) -> tuple[Tensor, Tensor]:
        return levels.log(), levels

    def underlying_of(self, first_factor: Tensor) -> Tensor:
        return first_factor.exp()

    def _first_factor(self, underlying: Array) -> Array:
        return np.log(np.maximum(underlying, 1e-30))

    def _tangent(self, underlying: Tensor) -> Tensor:
        return underlying
