"""What the equity models share: drift and cash dividends."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.models.base import SimulatedModel
from roughstop.schema.models import EquityParameters
from roughstop.simulation.frame import Units

# Dividends can take the spot to zero, so with them the state is log(S + this).
_LOG_CUSHION = 0.05


class Segment(NamedTuple):
    """The steps from point `start` to point `end`, before which the spot drops by `drop`."""

    start: int
    end: int
    drop: float


class EquityModel(SimulatedModel):
    """A share in units of its spot. Subclasses supply the martingale part of its log-returns."""

    def __init__(
        self, parameters: EquityParameters, market: Market, grid: Grid, device: torch.device
    ) -> None:
        assert market.dividend_yield is not None
        spot, self.step = parameters.spot, grid.maturity / grid.steps
        self.drift = (market.rate - market.dividend_yield) * self.step  # per step
        self.drops = {point: cash / spot for point, cash in market.drops(grid).items()}
        self._cushion = _LOG_CUSHION if self.drops else 0.0
        self.log_variance = parameters.peak_variance() * grid.maturity
        self.log_size = max(math.sqrt(self.log_variance), abs(self.drift) * grid.steps, 1e-6)
        units = Units(0.0, spot, 1.0, min(max(self.log_size, 1e-4), 1.0), spot)
        super().__init__(market, grid, units, device)

    def segments(self, start: int, end: int) -> list[Segment]:
        """The steps between two points, cut at each cash dividend."""
        cuts = sorted({start, end, *(point for point in self.drops if start < point < end)})
        return [Segment(a, b, self.drops.get(a, 0.0)) for a, b in pairwise(cuts)]

    def advance(self, spot: Tensor, segments: list[Segment], returns: Sequence[Tensor]) -> Tensor:
        """The spot after the segments, given the driftless log-return over each."""
        for (start, end, drop), log_return in zip(segments, returns, strict=True):
            after_drop = (spot - drop).relu_() if drop else spot
            spot = (log_return + self.drift * (end - start)).exp_().mul_(after_drop)
        return spot

    def spot_paths(self, returns: Tensor) -> tuple[Tensor, Tensor]:
        """The spot and its tangent at every point, from driftless log-returns [steps, paths]."""
        growth = torch.cat([torch.zeros_like(returns[:1]), returns + self.drift]).cumsum(0).exp_()
        if not self.drops:
            return growth, growth
        shares = torch.ones_like(growth)  # each dividend sells some of one growing share
        for point, drop in self.drops.items():
            shares[point + 1 :] -= drop / growth[point]
        return growth * shares.relu_(), growth * shares.sign()

    def log_spot(self, spot: Tensor) -> Tensor:
        """The first factor of the state."""
        return (spot + (self._cushion or 1e-30)).log_()

    def underlying_of(self, first_factor: Tensor) -> Tensor:
        spot = first_factor.exp()
        return spot.sub_(self._cushion) if self._cushion else spot

    def forward(self) -> float:
        """E[S_T], leaving aside that dividends cannot take the spot below zero."""
        paid = sum(drop * math.exp(-self.drift * point) for point, drop in self.drops.items())
        return (1 - paid) * math.exp(self.drift * self.grid.steps)
