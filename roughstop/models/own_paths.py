"""The user's own sample paths, presented as a model that can draw and observe paths."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.models.base import Model
from roughstop.schema.models import OwnPaths
from roughstop.schema.result import ResultWarning
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk

_SMALL_SET = 10_000  # fewer paths get a warning
# In typical moves from the start: a policy's inputs are clamped at _FEATURE_RANGE, and a value
# beyond _OUTLIER is probably a mistake.
_FEATURE_RANGE, _OUTLIER = 30.0, 1000.0


class OwnPathsModel(Model):
    """A fixed set of paths, which a seeded shuffle splits into training, validation and pricing.

    Each channel is measured from its median start, in units of its typical move on the training
    paths. The fingerprint holds these origins and scales, so that a stored policy needs no set.
    """

    def __init__(
        self,
        parameters: OwnPaths,
        market: Market,
        grid: Grid,
        device: torch.device,
        fingerprint: dict[str, Any],
        data: Array | None = None,
        seed: int = 0,
    ) -> None:
        """`data` is the set [paths, points, channels]; without it the model can only observe."""
        self._fingerprint, self._data, self._weights = fingerprint, data, parameters.weights
        self._origins = np.array(fingerprint["origins"])
        self._scales = np.array(fingerprint["scales"])
        origin, scale = float(self._origins[0]), float(self._scales[0])
        self._rows = _split(len(data), seed) if data is not None else {}
        one_start = (
            data is not None
            and np.ptp(_underlying_first(data[:, 0], self._weights)[:, 0]) <= 1e-9 * scale
        )
        units = Units(origin, scale, spot=origin if one_start else None)
        super().__init__(market, grid, units, device)

    @classmethod
    def of(
        cls,
        parameters: OwnPaths,
        market: Market,
        grid: Grid,
        device: torch.device,
        data: Array,
        seed: int,
    ) -> Self:
        """Builds the model of a set [paths, points, channels], and measures its channels.

        A channel's typical move is the largest, over the points, of the 90% quantile of its
        distance from the start, over 1.645. For a centred normal that is the standard deviation.
        """
        training = _underlying_first(
            data[_split(len(data), seed)[Stream.TRAIN][:4096]], parameters.weights
        )
        origins = np.median(training[:, 0], axis=0)
        moves = np.abs(training - origins)
        # A quantile, since outliers would otherwise shrink all ordinary paths to nothing.
        scales = np.quantile(moves, 0.9, axis=0).max(axis=0) / 1.645
        scales = np.where(scales > 1e-15, scales, moves.max(axis=(0, 1)))
        fingerprint = {
            "digest": hashlib.sha256(np.ascontiguousarray(data).data).hexdigest(),
            # The request alone does not say where the set's times and its dates lie.
            "grid": hashlib.sha256(json.dumps(grid.to_json()).encode()).hexdigest(),
            "origins": origins.tolist(),
            "scales": np.where(scales > 1e-15, scales, 1.0).tolist(),
        }
        return cls(parameters, market, grid, device, fingerprint, data, seed)

    def fingerprint(self) -> dict[str, Any]:
        return self._fingerprint

    def draw(self, chunk: Chunk, finest: Grid | None = None) -> tuple[Paths, Noise]:
        assert self._data is not None
        rows = self._rows[chunk.stream][chunk.start : chunk.start + chunk.size]
        return self.tracked(self._paths(self._data[rows])), chunk.noise(self.device)

    def observe(self, values: Array) -> Paths:
        return self._paths(values[None])

    def _paths(self, values: Array) -> Paths:
        values = _underlying_first(values, self._weights)
        channels = self.tensor(((values - self._origins) / self._scales).transpose(1, 2, 0))
        underlying = channels[:, 0].clone()
        channels.clamp_(-_FEATURE_RANGE, _FEATURE_RANGE)
        channels[0] = 0.0  # a signature sees only increments, so it needs one start to see values
        return Paths(self.grid, underlying, lambda: channels)

    def warnings(self) -> Iterator[ResultWarning]:
        assert self._data is not None
        if len(self._data) < _SMALL_SET:
            yield ResultWarning(
                code="few_paths",
                detail=f"The set has only {len(self._data):,} paths, of which "
                f"{len(self._rows[Stream.TRAIN]):,} train the policy, so the price is likely to be "
                f"well below the true value. Use {_SMALL_SET:,} paths or more.",
            )
        underlying = self._data[:, :, 0] if self._weights is None else self._data @ self._weights
        extreme = max(underlying.min(), underlying.max(), key=lambda x: abs(x - self.units.origin))
        if abs(extreme - self.units.origin) > _OUTLIER * self.units.scale:
            yield ResultWarning(
                code="outliers",
                detail=f"The value {extreme:g} lies over {_OUTLIER:,.0f} typical moves from the "
                "start. If it is no mistake, the standard errors may be too small.",
            )
        if not np.ptp(underlying, axis=0).any():
            yield ResultWarning(
                code="certain_underlying",
                detail="The underlying is the same on every path, as a column of times or of "
                "discount factors would be. It is the first channel, unless weights choose "
                "another: [0, 1] is the second of two.",
            )
        if self.units.spot is None:
            yield ResultWarning(
                code="uneven_start",
                detail="The paths do not all start at one value, so the price is an average over "
                "their starts. If today's point is missing, add it; if paths are in columns, "
                "upload the file as transposed.",
            )


def _underlying_first(values: Array, weights: list[float] | None) -> Array:
    """Returns `values` […, channels] with the underlying, their weighted sum, as the first channel.

    The channel with the largest weight is dropped, since the others then determine it.
    """
    if weights is None:
        return values
    others = np.delete(values, np.abs(weights).argmax(), axis=-1)
    return np.concatenate([(values @ weights)[..., None], others], axis=-1)


def _split(count: int, seed: int) -> dict[Stream, Any]:
    """Returns the rows of the set that each stream draws from."""
    order = np.random.default_rng(seed).permutation(count)
    train, validate, price = np.split(order, np.cumsum(OwnPaths.split(count)[:2]))
    return {
        Stream.TRAIN: train,
        Stream.VALIDATE: validate,
        Stream.PRICE: price,
        Stream.SAMPLE: order[::-1],
    }
