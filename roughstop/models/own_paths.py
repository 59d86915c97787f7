"""The user's own sample paths as a model."""

import hashlib
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import torch

from roughstop.models.base import Array, European, Model
from roughstop.models.simulated_european import simulated_european
from roughstop.noise import Noise, Stream
from roughstop.paths import Paths
from roughstop.payoffs import Claim
from roughstop.runtime import Report, Runner
from roughstop.sampling import Budget, Chunk
from roughstop.schema.plan import Plan
from roughstop.schema.result import ResultWarning

SMALL_SET = 10_000
# In typical moves: as far as a policy sees, and from where a value is probably a mistake.
_FEATURE_RANGE, _OUTLIER = 30.0, 1000.0


class OwnPathsModel(Model):
    """A seeded shuffle splits the set into training, validation and pricing paths.

    Each channel is measured from its mean start, in units of its spread on the training paths.
    """

    def __init__(
        self,
        plan: Plan,
        device: torch.device,
        fingerprint: dict[str, Any],
        data: Array | None = None,
    ) -> None:
        """Without `data` the model can only observe."""
        super().__init__(plan, device)
        self._fingerprint, self._data = fingerprint, data
        self._origins, self._scales = (
            np.array(fingerprint["origins"]),
            np.array(fingerprint["scales"]),
        )
        self.origin, self.scale = float(self._origins[0]), float(self._scales[0])
        self._rows = _split(plan) if data is not None else {}
        if data is not None and np.ptp(data[:, 0, 0]) <= 1e-9 * self.scale:
            self.spot = self.origin

    @classmethod
    def of(cls, plan: Plan, device: torch.device, data: Array) -> Self:
        """The model of a set [paths, points, channels]."""
        training = data[_split(plan)[Stream.TRAIN][:4096]]
        origins = np.median(training[:, 0], axis=0)
        moves = np.abs(training - origins)
        # A quantile, since outliers would otherwise shrink all ordinary paths to nothing.
        scales = np.quantile(moves, 0.9, axis=0).max(axis=0) / 1.645
        scales = np.where(scales > 1e-15, scales, moves.max(axis=(0, 1)))
        fingerprint = {
            "digest": hashlib.sha256(np.ascontiguousarray(data).data).hexdigest(),
            "origins": origins.tolist(),
            "scales": np.where(scales > 1e-15, scales, 1.0).tolist(),
        }
        return cls(plan, device, fingerprint, data)

    def fingerprint(self) -> dict[str, Any]:
        return self._fingerprint

    def draw(self, chunk: Chunk) -> tuple[Paths, Noise]:
        assert self._data is not None
        rows = self._rows[chunk.stream][chunk.start : chunk.start + chunk.size]
        noise = Noise(self.plan.request.seed, chunk.stream, chunk.number, self.device)
        return self._paths(self._data[rows]), noise

    def observe(self, values: Array) -> Paths:
        return self._paths(values[None])

    def _paths(self, values: Array) -> Paths:
        channels = self.tensor(((values - self._origins) / self._scales).transpose(1, 2, 0))
        underlying = channels[:, 0].clone()
        channels.clamp_(-_FEATURE_RANGE, _FEATURE_RANGE)
        channels[0] = 0.0  # a signature sees only increments, so it needs one start to see levels
        return Paths(self.plan.steps_per_date, underlying, channels)

    def european(self, claims: list[Claim], runner: Runner, report: Report) -> list[European]:
        budget = Budget(Stream.PRICE, self.chunk_size, self.plan.sizes.price_paths)
        return simulated_european(self, claims, budget, runner, report)

    def warnings(self, claim: Claim) -> Iterator[ResultWarning]:
        assert self._data is not None
        if len(self._data) < SMALL_SET:
            yield ResultWarning(
                code="few_paths",
                detail=f"The set has only {len(self._data):,} paths, of which "
                f"{self.plan.sizes.train_paths:,} train the policy, so the price is likely to be "
                f"well below the true value. Use {SMALL_SET:,} paths or more.",
            )
        underlying = self._data[:, :, 0]
        extreme = max(underlying.min(), underlying.max(), key=lambda x: abs(x - self.origin))
        if abs(extreme - self.origin) > _OUTLIER * self.scale:
            yield ResultWarning(
                code="outliers",
                detail=f"The value {extreme:g} lies over {_OUTLIER:,.0f} typical moves from the "
                "start. If it is no mistake, the standard errors may be too small.",
            )
        if self.spot is None:
            yield ResultWarning(
                code="uneven_start",
                detail="The paths do not all start at one value, so the price is an average over "
                "their starts. If today's point is missing, add it; if paths are in columns, "
                "upload the file as transposed.",
            )


def _split(plan: Plan) -> dict[Stream, Any]:
    sizes = plan.sizes
    order = np.random.default_rng(plan.request.seed).permutation(
        sizes.train_paths + sizes.validation_paths + sizes.price_paths
    )
    train, validate, price = np.split(order, np.cumsum([sizes.train_paths, sizes.validation_paths]))
    return {
        Stream.TRAIN: train,
        Stream.VALIDATE: validate,
        Stream.PRICE: price,
        Stream.SAMPLE: order[::-1],
    }
