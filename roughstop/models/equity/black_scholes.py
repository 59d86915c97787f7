"""Black-Scholes with a dividend yield and cash dividends, sampled exactly."""

import math
from bisect import bisect_left
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.models.conditioning.line import Line, LineModel
from roughstop.models.equity.share import EquityModel
from roughstop.models.laws import HasLaws, Law, Lognormals
from roughstop.schema.models import BlackScholes
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths

_NODES = np.linspace(-8, 8, 641)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_ATOMS = 8192


class BlackScholesModel(EquityModel, LineModel, HasLaws):
    """The state is the log-spot alone."""

    def __init__(
        self, parameters: BlackScholes, market: Market, grid: Grid, device: torch.device
    ) -> None:
        super().__init__(parameters, market, grid, device)
        self._deviation = parameters.sigma * math.sqrt(self.step)  # of one step

    def simulate(self, count: int, noise: Noise) -> Paths:
        driver = noise.normal(self.grid.steps, count)
        return self._paths(*self.spot_paths(self._returns(driver, 1)), driver)

    def observe(self, values: Array) -> Paths:
        return self._paths(self.tensor(self.observed_underlying(values)[:, None]), None, None)

    def _returns(self, normal_sum: Tensor, steps: int) -> Tensor:
        return (normal_sum * self._deviation).sub_(steps * self._deviation**2 / 2)

    def _paths(self, spot: Tensor, tangent: Tensor | None, driver: Tensor | None) -> Paths:
        log_spot = self.log_spot(spot)[:, None]
        state = log_spot[self.grid.on_dates]
        return Paths(
            self.grid,
            spot,
            lambda: log_spot / self.log_size,
            state,
            self.underlying_of,
            tangent,
            driver,
        )

    def line(self, paths: Paths, date: int, knots: Tensor) -> Line:
        stride = self.grid.stride
        start, end = (date - 1) * stride, date * stride
        normal = paths.innovations(start, end).sum(0) / math.sqrt(stride)
        shift = (knots[:, None] - normal) / math.sqrt(stride)  # of each of the period's normals
        segments = self.segments(start, end)
        returns = [
            self._returns(paths.innovations(a, b).sum(0) + (b - a) * shift, b - a)
            for a, b, _ in segments
        ]
        spot = self.advance(paths.underlying[start], segments, returns)
        return Line(self.log_spot(spot)[None], normal)

    def law_at(self, point: int) -> Law:
        starts = list(self._atoms)
        start = starts[max(bisect_left(starts, point) - 1, 0)]
        spots, weights, tangents = self._atoms[start] if point else (np.ones(1),) * 3
        growth = math.exp(self.drift * (point - start))
        variance = self._deviation**2 * (point - start)
        return Lognormals(spots * growth, variance, weights, tangents * growth)

    @cached_property
    def _atoms(self) -> dict[int, tuple[Array, Array, Array]]:
        """The spot's law just after each dividend, by quadrature: values, weights, tangents."""
        atoms = {}
        spots = weights = tangents = np.ones(1)
        for start, end, drop in self.segments(0, self.grid.steps):
            spots, tangents = np.maximum(spots - drop, 0.0), tangents * (spots > drop)
            atoms[start] = spots, weights, tangents
            if end < self.grid.steps:
                deviation = self._deviation * math.sqrt(end - start)
                growth = np.exp(self.drift * (end - start) + deviation * (_NODES - deviation / 2))
                spots, weights, tangents = _thin_out(
                    np.outer(spots, growth).ravel(),
                    np.outer(weights, _NODE_WEIGHTS).ravel(),
                    np.outer(tangents, growth * _NODE_WEIGHTS).ravel(),
                )
        return atoms


def _thin_out(spots: Array, weights: Array, tangents: Array) -> tuple[Array, Array, Array]:
    """Merge atoms that lie close together, keeping the mass and the mean of each group."""
    position = np.arcsinh(spots / 0.01)
    likely = position[weights > 1e-18]
    width = max(float(np.ptp(likely)), 1e-12) / _ATOMS
    group = np.clip((position - likely.min()) / width, 0, _ATOMS).astype(np.intp)
    mass, mean, tangent = (
        np.bincount(group, each) for each in (weights, weights * spots, tangents)
    )
    kept = mass > 0
    return mean[kept] / mass[kept], mass[kept].astype(float), tangent[kept].astype(float)
