"""What all equity models have in common: the drift, cash dividends and the log-spot as a state.

With the dividend D_i paid just after point i, and a model's driftless log-return X_i (E e^X = 1),

    S_(i+1) = (S_i − D_i)⁺·exp(∫(rate − dividend_yield) dt + X_i).

A proportional dividend is a part of that drift, and has a D_i of 0.
"""

import copy
import math
from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.models.base import SimulatedModel
from roughstop.schema.models import SPOT_STEP, EquityParameters
from roughstop.simulation.branching import Branching
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk

# Dividends can take the spot to zero, so with them the state is log(S + this), in units of the
# spot that fits are made for.
_LOG_CUSHION = 0.05
# The largest standard deviation of the spots at which training paths start, in `spot_range`s.
_SCATTER = 0.35


class EquityModel(SimulatedModel):
    """A share in units of its spot. Subclasses supply the driftless log-returns.

    A dividend falls at the start of a period, since each is a stage of the grid.

    start: the spot today, which is 1 unless a scenario shifts it.
    drift: [points], ∫(rate − dividend_yield) dt from today to each point.
    step_drifts: [steps, 1], the same over each step.
    drops: the cash dividend just after each point that has one, in units of the spot.
    log_variance: E∫V dt up to maturity.
    """

    spot_is_state = True

    def __init__(
        self,
        parameters: EquityParameters,
        market: Market,
        grid: Grid,
        device: torch.device,
        log_variance: float,
    ) -> None:
        spot, self.log_variance = parameters.spot, log_variance
        self.start = market.kept * max(1 + market.shift.spot / spot, 0.0)
        drifts = market.drifts(grid.times)
        self.drift = np.append(0.0, np.cumsum(drifts))
        self.drops = {point: cash / spot for point, cash in market.drops(grid).items()}
        self.strike_matters = bool(self.drops)
        self.anchor = math.log(spot / parameters.fit_spot(True)) if self.drops else 0.0
        self._channel_cushion = _LOG_CUSHION if self.drops else 0.0
        self._cushion = self._channel_cushion * math.exp(-self.anchor)
        # Stored policies read the log-spot in this unit.
        peak = math.sqrt(parameters.peak_variance() * grid.maturity)
        self.log_size = max(peak, abs(self.drift[-1]), 1e-6)
        self.spot_range = spot * min(max(math.sqrt(log_variance), 1e-3), 0.5)
        self.volatility_range = max(math.sqrt(log_variance / grid.maturity), 0.01)
        units = Units(0.0, spot, 1.0, min(max(self.log_size, 1e-4), 1.0), spot)
        super().__init__(market, grid, units, device)
        self.step_drifts = self.tensor(drifts[:, None])
        self._drops = self.tensor([[self.drops.get(point, 0.0)] for point in range(grid.steps)])

    @abstractmethod
    def simulate_from(self, start: Tensor, noise: Noise) -> Paths:
        """Simulates one path from each of the spots in `start` [paths]."""

    @property
    @abstractmethod
    def branching(self) -> Branching:
        """The variance as value tables read it."""

    def started_at(self, start: float) -> Self:
        """Returns the same model with another spot today, in the same units."""
        found = copy.copy(self)
        found.start = start
        return found

    def simulate(self, count: int, noise: Noise) -> Paths:
        return self.simulate_from(self.tensor([self.start]).expand(count), noise)

    def explore(self, chunk: Chunk) -> Paths:
        """Scatters the starts on all scales, so that a fit also holds for spots near today's."""
        noise = self.exploring(chunk)
        scatter = noise.normal(chunk.size).mul_(noise.uniform(chunk.size).square_())
        scatter *= _SCATTER * self.spot_range / self.units.scale
        return self.tracked(self.simulate_from(scatter.exp_().mul_(self.start), noise), noise)

    def explore_strikes(self, chunk: Chunk, low: float, high: float) -> tuple[Paths, Tensor]:
        """Returns training paths, and a scaled strike [paths] for each.

        With cash dividends the value depends on the size of the spot, so the starts cover all the
        spots that are rounded to the same `fit_spot`.
        """
        noise = self.exploring(chunk)
        spread = noise.uniform(chunk.size).sub_(0.5).mul_(1.2 * SPOT_STEP * self.strike_matters)
        start = spread.sub_(self.anchor).exp_()
        strikes = self.strike_at(self._positions(chunk, low, high)).mul_(start)
        return self.simulate_from(start, noise), strikes

    def money(self) -> tuple[Array, float]:
        forward = math.log(max(self.forward(), 0.05 * math.exp(self.drift[-1])))
        return np.linspace(0, forward, 16), math.sqrt(self.log_variance)

    def strike_at(self, positions: Tensor) -> Tensor:
        return positions.exp()

    def placed(self, strikes: Tensor) -> tuple[Tensor, Tensor]:
        return self.log_spot(strikes), strikes + self._cushion

    def jumps(self) -> set[int]:
        return set(self.drops)

    def per_strike_state(self, paths: Paths) -> Paths:
        """Returns the paths with a first factor whose cushion is in units of today's spot."""
        assert paths.state is not None
        first = self._channel_log(paths.underlying[self.grid.on_stages])
        return replace(
            paths,
            state=torch.cat([first[:, None], paths.state[:, 1:]], 1),
            underlying_of=lambda first: first.exp() - self._channel_cushion,
        )

    def spot_channel(self, spot: Tensor) -> Tensor:
        """Returns the log-spot as signature policies read it, in units of `log_size`."""
        return self._channel_log(spot) / self.log_size

    def _channel_log(self, spot: Tensor) -> Tensor:
        return (spot + (self._channel_cushion or 1e-30)).log_()

    def advance(self, spot: Tensor, start: int, end: int, log_return: Tensor) -> Tensor:
        """Returns the spot at point `end`, from `spot` at point `start` and the driftless return.

        Both points are stages. `spot` [paths] is cum-dividend, and `log_return` is [draws, paths].
        """
        after_drop = (spot - self.drops[start]).relu_() if start in self.drops else spot
        return (log_return + float(self.drift[end] - self.drift[start])).exp_().mul_(after_drop)

    def each_advance(self, spot: Tensor, steps: slice, log_returns: Tensor) -> Tensor:
        """Returns the spot [steps, draws, paths] at the end of each of these steps, taken singly.

        `spot` is [points, paths], and `log_returns` [steps, draws, paths] are driftless. The drift
        is added before the exponential: a factor of its own would be rounded alike on all steps,
        and the errors would add up.
        """
        growth = (log_returns + self.step_drifts[steps, None]).exp_()
        return growth.mul_((spot[:-1][steps] - self._drops[steps]).relu_()[:, None])

    def spot_paths(self, start: Tensor, returns: Tensor) -> tuple[Tensor, Tensor]:
        """Returns S and ∂S/∂spot, each [points, paths], from driftless log-returns [steps, paths].

        With G_i the growth from today to point i, S_i = G_i·(S_0 − Σ_{j<i} D_j/G_j)⁺.
        """
        growth = (
            torch.cat([torch.zeros_like(returns[:1]), returns + self.step_drifts]).cumsum(0).exp_()
        )
        if not self.drops:
            return growth * start, growth
        sold = torch.zeros_like(growth)  # each dividend sells some of the growing shares
        for point, drop in self.drops.items():
            sold[point + 1] = drop / growth[point]
        shares = (start - sold.cumsum(0)).relu_()
        return growth * shares, growth * shares.sign()

    def log_spot(self, spot: Tensor) -> Tensor:
        """Returns the first factor of the state: log(S + cushion), or without dividends log S."""
        return (spot + (self._cushion or 1e-30)).log_()

    def underlying_of(self, first_factor: Tensor) -> Tensor:
        spot = first_factor.exp()
        return spot.sub_(self._cushion) if self._cushion else spot

    def forward(self) -> float:
        """Returns E[S_T] = (S_0 − Σ D_j·e^(−drift_j))·e^(drift_T), ignoring the floor at 0."""
        paid = sum(drop * math.exp(-self.drift[point]) for point, drop in self.drops.items())
        return (self.start - paid) * math.exp(self.drift[-1])

    def forwards(self) -> Array:
        """Returns the formula of `forward` at each point, [points], floored at 0."""
        paid = np.zeros_like(self.drift)
        for point, drop in self.drops.items():
            paid[point + 1] = drop * math.exp(-self.drift[point])
        return np.asarray(np.maximum(self.start - paid.cumsum(), 0.0) * np.exp(self.drift))
