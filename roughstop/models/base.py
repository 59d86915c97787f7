"""What the engine and the European pricers ask of a model, beyond what methods do."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.schema.result import ResultWarning
from roughstop.simulation.coupling import CoarseNoise
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, PathSource

_NEAR_SHARE, _NEAR_SPREAD = 0.85, 0.8  # the latter in standard deviations
_MARGIN = 0.04  # of a band, beyond each of its ends


class Model(PathSource):
    """A model in a market, on a grid."""

    log_variance = 0.0  # the most that the logarithm of a positive underlying has
    explosive = False  # whether the underlying's higher moments may be infinite
    finite_below = math.inf  # the order from which they surely are

    def __init__(self, market: Market, grid: Grid, units: Units, device: torch.device) -> None:
        super().__init__(grid, units, device)
        self.market = market

    @abstractmethod
    def observe(self, values: Array) -> Paths:
        """The one path with these [points, channels] values.

        Only those at the grid's observed points mean anything.
        """

    def warnings(self) -> Iterator[ResultWarning]:
        """What users should know about this model."""
        yield from ()

    def fingerprint(self) -> dict[str, Any]:
        """What determines the model beyond its parameters, as JSON."""
        return {}


class SimulatedModel(Model, Dynamics):
    """A model that makes its own paths from a spot, with a state that predicts their future.

    It is built as `Simulator(parameters, market, grid, device)`, and applies the market's `shift`.
    """

    volatility_range: float  # the scale on which prices bend with the volatility

    @abstractmethod
    def simulate(self, count: int, noise: Noise) -> Paths:
        """`count` independent paths."""

    @abstractmethod
    def underlying_of(self, first_factor: Tensor) -> Tensor:
        """The underlying, from the first factor of the state."""

    def draw(self, chunk: Chunk, finest: Grid | None = None) -> tuple[Paths, Noise]:
        noise = chunk.noise(self.device)
        if finest and finest.steps > self.grid.steps:
            noise = CoarseNoise(chunk, self.device, finest, self.grid)
        return self.simulate(chunk.size, noise), noise

    def explore(self, chunk: Chunk) -> Paths:
        return self.simulate(chunk.size, self.exploring(chunk))

    def explore_strikes(self, chunk: Chunk, low: float, high: float) -> tuple[Paths, Tensor]:
        noise = self.exploring(chunk)
        positions = self._positions(chunk, low, high)
        return self.simulate(chunk.size, noise), self.strike_at(positions)

    def _positions(self, chunk: Chunk, low: float, high: float) -> Tensor:
        """Of a strike for each path: most near the money, and the others evenly spread."""
        noise = chunk._replace(number=2).noise(self.device)
        middles, deviation = self.money()
        margin = _MARGIN * (high - low)
        even = noise.uniform(chunk.size).mul_(high - low + 2 * margin).add_(low - margin)
        near = noise.normal(chunk.size).mul_(_NEAR_SPREAD * deviation)
        near += self.tensor(np.resize(middles, chunk.size))
        kept = (noise.uniform(chunk.size) < _NEAR_SHARE) & (low < near) & (near < high)
        return torch.where(kept, near, even)

    @abstractmethod
    def forwards(self) -> Array:
        """The underlying's mean at each point."""

    @abstractmethod
    def money(self) -> tuple[Array, float]:
        """The positions at the money, at some times, and how far the underlying moves from them."""

    @abstractmethod
    def strike_at(self, positions: Tensor) -> Tensor:
        """The strikes at positions, as the parameters' `strike_position` defines them."""

    def slow_bias(self, sign: int) -> tuple[float, float]:
        """What the scheme takes off early exercise that falls more slowly than its step.

        It is a share, with its doubt, of `carry_at_stake` for a put (sign −1) or a call.
        """
        return 0.0, 0.0

    def per_strike_state(self, paths: Paths) -> Paths:
        """The paths with the state that `bounds/per_strike.py` reads."""
        return paths

    def exploring(self, chunk: Chunk) -> Noise:
        """The noise of `explore`. Simulated conditional means are too noisy for a wider law."""
        return chunk.noise(self.device)

    def observed_underlying(self, values: Array) -> Array:
        """The first channel in the model's units."""
        return (values[:, 0] - self.units.origin) / self.units.scale

    def take_state_from(self, other: Self) -> None:
        """In a scenario, define the state as `other` does, whose fits are to be used."""

    def curve_loadings(self) -> Array | None:
        """[its points, points], for a forward curve: ∂X/∂value, in units of scale·tangent."""
        return None
