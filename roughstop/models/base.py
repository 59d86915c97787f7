"""What the engine and the European pricers ask of a model, beyond what methods do."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.errors import InvalidRequest
from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.schema.result import ResultWarning
from roughstop.simulation.frame import Units
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, PathSource

_SAME_SPOT = 1e-6


class Model(PathSource):
    """A model in a market, on a grid."""

    log_variance = 0.0  # the most that the logarithm of a positive underlying has
    explosive = False  # whether the underlying's higher moments may be infinite

    def __init__(self, market: Market, grid: Grid, units: Units, device: torch.device) -> None:
        super().__init__(grid, units, device)
        self.market = market

    @abstractmethod
    def observe(self, values: Array) -> Paths:
        """The one path with these [points, channels] observations, or `InvalidRequest`."""

    def warnings(self) -> Iterator[ResultWarning]:
        """What users should know about this model."""
        yield from ()

    def fingerprint(self) -> dict[str, Any]:
        """What determines the model beyond its parameters, as JSON."""
        return {}


class SimulatedModel(Model, Dynamics):
    """A model that makes its own paths from a spot, with a state that predicts their future.

    It is built as `Simulator(parameters, market, grid, device)`.
    """

    positive: ClassVar[bool] = True

    @abstractmethod
    def simulate(self, count: int, noise: Noise) -> Paths:
        """`count` independent paths."""

    @abstractmethod
    def underlying_of(self, first_factor: Tensor) -> Tensor:
        """The underlying, from the first factor of the state."""

    def draw(self, chunk: Chunk) -> tuple[Paths, Noise]:
        noise = chunk.noise(self.device)
        return self.simulate(chunk.size, noise), noise

    def observed_underlying(self, values: Array) -> Array:
        """The first channel in the model's units, checked against the spot."""
        units = self.units
        assert units.spot is not None
        if abs(values[0, 0] - units.spot) > _SAME_SPOT * max(abs(units.spot), units.scale):
            raise InvalidRequest.at(
                "/path/0", f"must be the spot that the policy was trained for, {units.spot:.10g}"
            )
        if self.positive and (negative := np.flatnonzero(values[:, 0] < 0)).size:
            raise InvalidRequest.at(f"/path/{negative[0]}", "this model's spot is never negative")
        return (values[:, 0] - units.origin) / units.scale
