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

# This fraction of a fit's strikes lies near the money, with this spread in deviations.
_NEAR_FRACTION, _NEAR_SPREAD = 0.85, 0.8
_MARGIN = 0.04  # of a bucket's width, by which a fit's strikes go beyond each of its ends


class Model(PathSource):
    """A model in a market, on a grid.

    Attributes:
        log_variance: The greatest variance of the logarithm of a positive underlying.
        explosive: Whether the underlying's higher moments may be infinite.
        finite_below: The order from which they surely are.
    """

    log_variance = 0.0
    explosive = False
    finite_below = math.inf

    def __init__(self, market: Market, grid: Grid, units: Units, device: torch.device) -> None:
        super().__init__(grid, units, device)
        self.market = market

    @abstractmethod
    def observe(self, values: Array) -> Paths:
        """Returns the one path that has these values [points, channels], for a decision.

        Only the values at the grid's observed points mean anything.
        """

    def completed(self, values: Array) -> Array:
        """Returns the start of a path, [points, 1], with the channels that its prices reveal."""
        raise NotImplementedError

    def warnings(self) -> Iterator[ResultWarning]:
        """Yields what users should know about this model."""
        yield from ()

    def fingerprint(self) -> dict[str, Any]:
        """Returns, as JSON, what determines the model beyond its parameters."""
        return {}


class SimulatedModel(Model, Dynamics):
    """A model that makes its own paths from a spot, with a state that predicts their future.

    It is built as `Simulator(parameters, market, grid, device)`, and applies the market's `shift`.
    """

    volatility_range: float  # the scale on which prices bend with the volatility

    @abstractmethod
    def simulate(self, count: int, noise: Noise) -> Paths:
        """Returns `count` independent paths."""

    @abstractmethod
    def underlying_of(self, first_factor: Tensor) -> Tensor:
        """Returns the underlying, from the first factor of the state."""

    def draw(self, chunk: Chunk, finest: Grid | None = None) -> tuple[Paths, Noise]:
        noise = chunk.noise(self.device)
        if finest and finest.steps > self.grid.steps:
            noise = CoarseNoise(chunk, self.device, finest, self.grid)
        return self.tracked(self.simulate(chunk.size, noise), noise), noise

    def explore(self, chunk: Chunk) -> Paths:
        noise = self.exploring(chunk)
        return self.tracked(self.simulate(chunk.size, noise), noise)

    def explore_strikes(self, chunk: Chunk, low: float, high: float) -> tuple[Paths, Tensor]:
        noise = self.exploring(chunk)
        positions = self._positions(chunk, low, high)
        return self.simulate(chunk.size, noise), self.strike_at(positions)

    def _positions(self, chunk: Chunk, low: float, high: float) -> Tensor:
        """Draws a strike's position for each path: most near the money, and the rest evenly."""
        noise = chunk._replace(number=2).noise(self.device)
        middles, deviation = self.money()
        margin = _MARGIN * (high - low)
        even = noise.uniform(chunk.size).mul_(high - low + 2 * margin).add_(low - margin)
        near = noise.normal(chunk.size).mul_(_NEAR_SPREAD * deviation)
        near += self.tensor(np.resize(middles, chunk.size))
        kept = (noise.uniform(chunk.size) < _NEAR_FRACTION) & (low < near) & (near < high)
        return torch.where(kept, near, even)

    @abstractmethod
    def forwards(self) -> Array:
        """Returns the underlying's mean at each point, in the model's units."""

    @abstractmethod
    def money(self) -> tuple[Array, float]:
        """Returns positions of strikes at the money, and the underlying's spread about them."""

    @abstractmethod
    def strike_at(self, positions: Tensor) -> Tensor:
        """Returns the scaled strikes at positions: the inverse of `strike_position`."""

    def bias_correction(self, sign: int) -> tuple[float, float]:
        """Returns a slope and its allowance, for the scheme's bias that extrapolation leaves.

        That is a bias in the early exercise of a put (sign −1) or a call which falls more slowly
        than the step. It is taken to be the slope times the mean of `carry_at_stake`.
        """
        return 0.0, 0.0

    def per_strike_state(self, paths: Paths) -> Paths:
        """Returns the paths with the state that `methods/regression/per_strike.py` reads."""
        return paths

    def exploring(self, chunk: Chunk) -> Noise:
        """Returns the noise for `explore`. Simulated inner means are too noisy for a wider law."""
        return chunk.noise(self.device)

    def observed_underlying(self, values: Array) -> Array:
        """Returns the first channel of observed values in the model's units."""
        return (values[:, 0] - self.units.origin) / self.units.scale

    def take_state_from(self, other: Self) -> None:
        """In a scenario, defines the state as `other` does, so that the fits of `other` apply."""

    def curve_loadings(self) -> Array | None:
        """Returns [curve points, grid points] if the model has a forward curve, and else None.

        Each entry is ∂X/∂(the curve's value), in units of scale·`Paths.tangent`. Together they are
        the market's shift of the spot, which holds any shape that recent prices give the curve.
        """
        return None

    def quote_loadings(self) -> Array | None:
        """Returns the like with the recent prices held, so that a quote also bends that shape."""
        return self.curve_loadings()
