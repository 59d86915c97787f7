"""The rough electricity model of Bennedsen (2017), as in section 8.2 of the paper.

S = spot·exp(m + Z), or b·sinh(m + Z). Z is stationary Gaussian of variance σ², conditioned on
Z_0 = 0. With a forward curve, the season m makes E[S_t] equal the curve.
"""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.curves import Curve
from roughstop.market.forwards import QuotedCurve
from roughstop.market.market import Market
from roughstop.models.gaussian.process import GaussianModel
from roughstop.models.laws import Law, Lognormals
from roughstop.models.power.law import PowerLaw
from roughstop.models.power.links import Exponential, Link, Sinh
from roughstop.models.power.matern import decorrelation
from roughstop.schema.power import RoughElectricity
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid


class ElectricityModel(GaussianModel):
    """Without spikes. Its first factor is 0 at the spot, or with a sinh at the fit's spot."""

    def __init__(
        self, parameters: RoughElectricity, market: Market, grid: Grid, device: torch.device
    ) -> None:
        damped = parameters.autocorrelation == "damped"
        table = grid.by_lag(lambda h: decorrelation(h, parameters.alpha, parameters.decay, damped))
        # ρ(t − s) − ρ(s)·ρ(t), written in 1 − ρ.
        later, between = table[1:, 0], table[1:, 1:]
        covariance = later[:, None] + later - np.outer(later, later) - between - between.T
        usual = parameters.sigma * math.sqrt(covariance.diagonal().max())
        covariance *= (parameters.sigma + market.shift.volatility) ** 2
        self._variance = np.append(0.0, covariance.diagonal())
        self._link, scale = _link_of(parameters)
        self._forward = np.full_like(grid.times, parameters.spot)
        self._curve: Curve | QuotedCurve | None = None
        if parameters.forwards:
            self._curve = QuotedCurve.of(parameters, market.calendar)
            times = grid.times[1:] + market.shift.years
            self._forward[1:] = self._curve.at(times, market.shift.spot)
        elif parameters.forward_curve:
            self._curve = market.curve(parameters.forward_curve, parameters.curve_shape)
            self._forward[1:] = self._curve.at(grid.times[1:]) + market.shift.spot
        self._passed = market.shift.years if parameters.forwards else 0.0
        self._season, self._drift = self._seasons(parameters, market, grid, scale)
        if sinh_scale := parameters.sinh_scale:
            slope = math.hypot(np.abs(self._forward[1:]).min(), sinh_scale)
            self.spot_range = max(slope * min(usual or 1e-3, 1.0), 1e-3 * scale)
            self.volatility_range = parameters.sigma or 0.01
        else:
            self.spot_range = float(self._forward[1:].min()) * min(max(usual, 1e-3), 1.0)
            self.volatility_range = max(parameters.sigma, 0.01)
            if self._curve:
                self.anchor = math.log(parameters.spot / parameters.fit_spot(False))
        units = Units(0.0, scale, parameters.spot / scale, spot=parameters.spot)
        super().__init__(market, grid, units, device, covariance, self._season)
        steepness = math.hypot(units.start, self._link.floor)
        self.units = replace(units, move=min(max(steepness * self._size, 1e-4), 1.0))
        self.log_variance = float(self._variance.max())

    def _seasons(
        self, parameters: RoughElectricity, market: Market, grid: Grid, scale: float
    ) -> tuple[Array, Array]:
        """m at each point, and its derivative in the spot."""
        spread = np.zeros((2, grid.steps + 1))
        if not self._curve:
            return self._link.season((self._forward + market.shift.spot) / scale, *spread)
        if spikes := parameters.spikes:
            spread += [[spikes.log_moment(sign, t) for t in grid.times] for sign in (1, -1)]
        return self._link.season(self._forward / scale, *(spread + self._variance / 2))

    def law_at(self, point: int) -> Law:
        season, variance = float(self._season[point]), float(self._variance[point])
        if isinstance(self._link, Exponential):
            return Lognormals(np.exp([season + variance / 2]), variance)
        return PowerLaw(self._link, season, variance, None, float(self._drift[point]))

    def curve_loadings(self) -> Array | None:
        if self._curve is None:
            return None
        # The move of a forward that goes with a move of the spot by 1 in the model's units.
        moves = self.units.scale if self._link.floor else self._forward[1:]
        slopes = self._curve.slopes(self.grid.times[1:] + self._passed)
        return np.pad(slopes / moves, ((0, 0), (1, 0)))

    def money(self) -> tuple[Array, float]:
        return self._season[1:] + self.anchor, math.sqrt(self.log_variance)

    def strike_at(self, positions: Tensor) -> Tensor:
        return self._link.price(positions - self.anchor)

    def placed(self, levels: Tensor) -> tuple[Tensor, Tensor]:
        return self._link.factor(levels), self._link.slope(levels)

    def underlying_of(self, first_factor: Tensor) -> Tensor:
        return self._link.price(first_factor)

    def _first_factor(self, underlying: Array) -> Array:
        return self._link.factor(torch.from_numpy(underlying)).numpy()

    def _tangent(self, underlying: Tensor) -> Tensor:
        slope = self._link.slope(underlying)
        return slope.mul_(self.tensor(self._drift[:, None])) if self._link.floor else slope


def _link_of(parameters: RoughElectricity) -> tuple[Link, float]:
    """And the unit of prices. With a sinh that is the same for all spots that share a fit."""
    if not (sinh_scale := parameters.sinh_scale):
        return Exponential(), parameters.spot
    centre = parameters.fit_spot(False)
    largest = max(map(abs, parameters.forward_range), default=abs(centre))
    scale = max(largest, sinh_scale * min(parameters.deviation or 1.0, 1.0))
    return Sinh(sinh_scale / scale, math.asinh(centre / sinh_scale)), scale
