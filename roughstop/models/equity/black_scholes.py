"""The model of Black and Scholes (1973) with a yield and cash dividends, sampled exactly.

Between dividends dS/S = (rate − dividend_yield)·dt + sigma·dB, so the driftless log-return over a
step of length Δ is sigma·√Δ·z − sigma²·Δ/2, with z standard normal.
"""

import math
from bisect import bisect_left
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.curves import shifted_volatility
from roughstop.market.market import Market
from roughstop.models.conditioning.line import Line, LineModel
from roughstop.models.equity.atoms import Atoms
from roughstop.models.equity.branching import ConstantVariance
from roughstop.models.equity.share import EquityModel
from roughstop.models.laws import HasLaws, Law, Lognormals
from roughstop.schema.models import BlackScholes
from roughstop.simulation.branching import Branching
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths


class BlackScholesModel(EquityModel, LineModel, HasLaws):
    """A share with constant volatility. The state [stages + 1, 1, paths] is the log-spot alone."""

    def __init__(
        self, parameters: BlackScholes, market: Market, grid: Grid, device: torch.device
    ) -> None:
        self._sigma = float(shifted_volatility(parameters.sigma, market.shift.volatility))
        super().__init__(parameters, market, grid, device, self._sigma**2 * grid.maturity)
        self._root_lengths = self.tensor(np.sqrt(grid.lengths)[:, None])
        self._variances = self.tensor(self._sigma**2 * grid.lengths[:, None])

    @cached_property
    def branching(self) -> Branching:
        return ConstantVariance(self._sigma**2, self.grid, self.device)

    def started_at(self, start: float) -> Self:
        found = super().started_at(start)
        vars(found).pop("_atoms", None)
        return found

    def simulate_from(self, start: Tensor, noise: Noise) -> Paths:
        driver = noise.by_step(self.grid.steps, len(start))
        deviations = self._sigma * self._root_lengths
        returns = torch.addcmul(-deviations.square() / 2, driver, deviations)
        return self._paths(*self.spot_paths(start, returns), driver)

    def observe(self, values: Array) -> Paths:
        return self._paths(self.tensor(self.observed_underlying(values)[:, None]), None, None)

    def _paths(self, spot: Tensor, tangent: Tensor | None, driver: Tensor | None) -> Paths:
        state = self.log_spot(spot[self.grid.on_stages])[:, None]
        return Paths(
            self.grid,
            spot,
            lambda: self.spot_channel(spot)[:, None],
            state,
            self.underlying_of,
            tangent,
            driver,
            self._variances,
        )

    def line(self, paths: Paths, stage: int, knots: Tensor) -> Line:
        """Returns the state along the period's Brownian increment, which determines it."""
        start, end = self.grid.period(stage)
        root = math.sqrt(self.grid.times[end] - self.grid.times[start])
        normal = (paths.innovations(start, end) * self._root_lengths[start:end]).sum(0).div_(root)
        deviation = self._sigma * root
        returns = (knots[:, None] - deviation / 2).mul_(deviation).repeat(1, paths.count)
        spot = self.advance(paths.underlying[start], start, end, returns)
        return Line(self.log_spot(spot)[None], normal, variance=self._variances[start:end].sum(0))

    def forwards(self) -> Array:
        return self.means(self.grid.steps + 1)

    def law_at(self, point: int) -> Law:
        """Returns a mixture of lognormals, one for each atom just after the latest dividend.

        The atoms are close enough for a polynomial at any point, and for an option at maturity.
        """
        if not point:
            return Lognormals(np.array([self.start]), 0.0, tangents=np.ones(1))
        starts = list(self._atoms)
        start = starts[bisect_left(starts, point) - 1]
        spots, weights, tangents = self._atoms[start]
        growth = math.exp(self.drift[point] - self.drift[start])
        variance = self._sigma**2 * (self.grid.times[point] - self.grid.times[start])
        return Lognormals(spots * growth, variance, weights, tangents * growth)

    @cached_property
    def _atoms(self) -> dict[int, Atoms]:
        """The spot's law today and just after each dividend, by point."""
        points = sorted({0, *self.drops, self.grid.steps})
        deviations = (self._sigma * np.sqrt(np.diff(self.grid.times[points]))).tolist()
        today = Atoms(np.array([self.start]), np.ones(1), np.ones(1))
        atoms = {0: today.less(self.drops.get(0, 0.0))}
        for (start, end), both in zip(pairwise(points), pairwise(deviations), strict=False):
            drift = self.drift[end] - self.drift[start]
            atoms[end] = atoms[start].after(drift, both[0], self.drops[end], both[1])
        return atoms
