"""What the engine and the European pricers ask of a model, beyond what methods do."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.schema.result import ResultWarning
from roughstop.simulation.coupling import CoarseNoise
from roughstop.simulation.frame import Units
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, PathSource


class Model(PathSource):
    """A model in a market, on a grid."""

    log_variance = 0.0  # the most that the logarithm of a positive underlying has
    explosive = False  # whether the underlying's higher moments may be infinite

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

    def exploring(self, chunk: Chunk) -> Noise:
        """The noise of `explore`. Simulated conditional means are too noisy for a wider law."""
        return chunk.noise(self.device)

    def observed_underlying(self, values: Array) -> Array:
        """The first channel in the model's units."""
        return (values[:, 0] - self.units.origin) / self.units.scale

    def take_state_from(self, other: Self) -> None:
        """In a scenario, define the state as `other` does, whose fits are to be used."""

    def curve_loadings(self) -> Array | None:
        """[its points, points]: ∂log X/∂value for each point of a forward curve, if any."""
        return None
