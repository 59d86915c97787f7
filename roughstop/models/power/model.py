"""The simulator of the rough electricity model of Bennedsen (2017), without spikes:

    S_t = spot·exp(m_t + Z_t),    or with a `sinh_scale` b,    S_t = b·sinh(m_t + Z_t),

or with a `link` g, S_t = g(m_t + Z_t).

Z is a stationary Gaussian process with the variance σ² and the correlation ρ of matern.py,
conditioned on Z_0 = 0, so that Cov(Z_s, Z_t) = σ²·(ρ(t − s) − ρ(s)·ρ(t)). With a forward curve, the
season m makes E[S_t] equal the curve. With recent prices Z is conditioned on them instead, and m
takes up its mean and what is left of today's spikes (outlook.py). See also section 8.2 of Bayer,
Hager, Riedel and Schoenmakers, "Optimal stopping with signatures".
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.curves import Curve, shifted_volatility
from roughstop.market.forwards import QuotedCurve
from roughstop.market.market import Market
from roughstop.models.gaussian.process import GaussianModel
from roughstop.models.laws import Law, Lognormals
from roughstop.models.power.expected import shaping_of
from roughstop.models.power.law import PolylineLaw, PowerLaw
from roughstop.models.power.links import Exponential, Exponentials, Link, Rounded, link_of
from roughstop.models.power.matern import decorrelation
from roughstop.models.power.outlook import RecentOutlook
from roughstop.models.power.quoted_outlook import QuotedOutlook
from roughstop.schema.power import RoughElectricity
from roughstop.schema.result import ResultWarning
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid

# Under a link, a bump of the spot is sized for all dates but this fraction, on which the link is
# flattest. Those hardly move, and would leave the bump to rounding.
_FLAT_DATES = 0.1
# Without a curve the spot is read through the link itself, whose corners no variance has smoothed.
# Bumps are then this much narrower. tests/roughstop/models/test_recent_prices.py checks it.
_PAST_CORNERS = 0.25
_QUOTE_STEP = 1e-5  # of the spot's range: the bump that gives the expected prices' slopes
_SPOT_STEP = 1e-7  # in the model's units: the bump that gives the drift's slope
_UNLIKELY = 4.0  # a `roughness` that the model's own prices exceed with a probability under 1e-4


class ElectricityModel(GaussianModel):
    """A power price whose first factor is m + Z.

    The factor is measured so that it is 0 at the spot, or with a sinh or a link at the fit's spot.
    """

    def __init__(
        self, parameters: RoughElectricity, market: Market, grid: Grid, device: torch.device
    ) -> None:
        damped = parameters.autocorrelation == "damped"
        variogram = grid.by_lag(
            lambda h: decorrelation(h, parameters.alpha, parameters.decay, damped)
        )
        # ρ(t − s) − ρ(s)·ρ(t), written in 1 − ρ.
        today, between = variogram[1:, 0], variogram[1:, 1:]
        covariance = today[:, None] + today - np.outer(today, today) - between - between.T
        self._shaping = shaping_of(parameters, market.calendar)
        if outlook := self._shaping.outlook:
            known = outlook.memory.loadings(grid.times[1:])
            covariance -= known.T @ known
        deviation = parameters.sigma * math.sqrt(covariance.diagonal().max())
        covariance *= shifted_volatility(parameters.sigma, market.shift.volatility) ** 2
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
        self._years_passed = market.shift.years if parameters.forwards else 0.0
        self._additive = not parameters.positive
        self._season, self._season_slope = self._seasons(parameters, market, grid, scale)
        if self._additive:
            if self._curve and (sinh_scale := parameters.sinh_scale):
                slope = math.hypot(np.abs(self._forward[1:]).min(), sinh_scale)
            else:
                slope = scale * float(np.quantile(1 / np.abs(self._season_slope[1:]), _FLAT_DATES))
            self.spot_range = max(slope * min(deviation or 1e-3, 1.0), 1e-3 * scale)
            if parameters.link and not self._curve:
                self.spot_range *= _PAST_CORNERS
            self.volatility_range = parameters.sigma or 0.01
        else:
            self.spot_range = float(self._forward[1:].min()) * min(max(deviation, 1e-3), 1.0)
            self.volatility_range = max(parameters.sigma, 0.01)
            if self._curve:
                self.anchor = math.log(parameters.spot / parameters.fit_spot(False))
        units = Units(0.0, scale, parameters.spot / scale, spot=parameters.spot)
        super().__init__(market, grid, units, device, covariance, self._season)
        steepness = self._link.steepness(units.start)
        self.units = replace(units, move=min(max(steepness * self._size, 1e-4), 1.0))
        self._peak_variance = float(self._variance.max())
        self.log_variance = 0.0 if parameters.link else self._peak_variance  # its tails are normal

    def _seasons(
        self, parameters: RoughElectricity, market: Market, grid: Grid, scale: float
    ) -> tuple[Array, Array]:
        """Returns the season m and ∂m/∂spot, each [points].

        With a curve, m offsets the convexity of Z and of the spikes. Without one it is constant,
        and the spot is the price at Z = 0, but for the drift that any recent prices give.
        """
        log_moments = np.zeros((2, grid.steps + 1))
        if not self._curve:
            spots = (self._forward + market.shift.spot) / scale
            season, slope = self._link.season(spots, *log_moments)
            if outlook := self._shaping.outlook:
                drift, drift_slope = self._drift(outlook, grid.times[1:], market.shift.spot, scale)
                season[1:] += drift
                slope = slope + np.append(0.0, drift_slope)
            return season, slope
        if spikes := parameters.spikes:
            log_moments += [[spikes.log_moment(sign, t) for t in grid.times] for sign in (1, -1)]
        expected, moves = self._forward.copy(), np.ones(grid.steps + 1)
        if shaped := self._shaping.prices:
            times = grid.times[1:] + market.shift.years
            expected[1:], slopes = shaped.expected(times, market.shift.spot)
            moves[1:] = slopes if self._additive else 1.0
        season, slope = self._link.season(expected / scale, *(log_moments + self._variance / 2))
        return season, slope * moves

    def _drift(
        self, outlook: RecentOutlook, times: Array, shift: float, scale: float
    ) -> tuple[Array, Array]:
        """Returns the factor's drift with the spot raised by `shift`, and ∂drift/∂spot.

        The recent prices move with the spot. In proportion, that leaves the drift as it is. In
        parallel, as under a sinh or a link, it moves each one's factor by another amount.
        """
        drift = outlook.drift(times)
        if not self._additive:
            return drift, np.zeros_like(drift)
        drift = outlook.raised(shift).drift(times) if shift else drift
        return drift, (outlook.raised(shift + _SPOT_STEP * scale).drift(times) - drift) / _SPOT_STEP

    def law_at(self, point: int) -> Law:
        season, variance = float(self._season[point]), float(self._variance[point])
        if isinstance(self._link, Exponential):
            return Lognormals(np.exp([season + variance / 2]), variance)
        slope = float(self._season_slope[point])
        if isinstance(self._link, Rounded):
            return PolylineLaw(self._link.line, season, variance, slope)
        assert isinstance(self._link, Exponentials)
        return PowerLaw(self._link, season, variance, None, slope)

    def forwards(self) -> Array:
        if isinstance(self._link, Rounded):
            return self._link.line.mean(self._season, self._variance)[0]
        return super().forwards()

    def warnings(self) -> Iterator[ResultWarning]:
        if (outlook := self._shaping.outlook) and (ratio := outlook.roughness()) > _UNLIKELY:
            yield ResultWarning(
                code="unlikely_recent_prices",
                detail=f"The recent prices and the spot move {ratio:.2g} times as much as this "
                "model's do, so the expected prices that follow from them may be far off. Check "
                "them, and whether the model was fitted to days or to hours.",
            )

    def curve_loadings(self) -> Array | None:
        if self._curve is None:
            return None
        # The move of a forward that goes with a move of the spot by 1 in the model's units.
        moves = self.units.scale if self._additive else self._forward[1:]
        slopes = self._curve.slopes(self.grid.times[1:] + self._years_passed)
        return np.pad(slopes / moves, ((0, 0), (1, 0)))

    def quote_loadings(self) -> Array | None:
        loadings, outlook = self.curve_loadings(), self._shaping.prices
        if loadings is not None and isinstance(outlook, QuotedOutlook):
            times = self.grid.times[1:] + self._years_passed
            expected, slopes = outlook.expected(times, 0.0)
            moves = self.units.scale * slopes if self._additive else expected
            for quote, own in outlook.near_slopes(times, _QUOTE_STEP * self.spot_range):
                loadings[quote, 1:] = own / moves
        return loadings

    def money(self) -> tuple[Array, float]:
        return self._season[1:] + self.anchor, math.sqrt(self._peak_variance)

    def strike_at(self, positions: Tensor) -> Tensor:
        return self._link.price(positions - self.anchor)

    def placed(self, strikes: Tensor) -> tuple[Tensor, Tensor]:
        return self._link.factor(strikes), self._link.size(strikes)

    def underlying_of(self, first_factor: Tensor) -> Tensor:
        return self._link.price(first_factor)

    def _first_factor(self, underlying: Array) -> Array:
        return self._link.factor(torch.from_numpy(underlying)).numpy()

    def _tangent(self, underlying: Tensor) -> Tensor:
        slope = self._link.slope(underlying)
        return slope.mul_(self.tensor(self._season_slope[:, None])) if self._additive else slope


def _link_of(parameters: RoughElectricity) -> tuple[Link, float]:
    """Returns the link and the unit of prices.

    The unit is the spot, or if prices may be 0 an amount that is the same for all of a fit's spots.
    """
    if parameters.positive:
        return Exponential(), parameters.spot
    centre = parameters.fit_spot(False)
    largest = max(map(abs, parameters.forward_range), default=abs(centre))
    slope = parameters.sinh_scale or link_of(parameters, 1.0, centre).steepness(centre)
    scale = max(largest, slope * min(parameters.deviation or 1.0, 1.0))
    return link_of(parameters, scale, centre), scale
