"""What the engine asks of a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from roughstop.errors import InvalidRequest
from roughstop.noise import Noise
from roughstop.paths import Paths
from roughstop.payoffs import Claim
from roughstop.runtime import Report, Runner
from roughstop.sampling import Chunk
from roughstop.schema.plan import Plan
from roughstop.schema.result import ResultWarning

Array = NDArray[np.float64]

_CHUNK_NUMBERS = 2**25
_SAME_SPOT = 1e-6


@dataclass(frozen=True)
class European:
    """The value of holding to maturity, in the claim's units, and its delta in money.

    `grid_bias` is the value on the simulated grid less the continuous model's. If `exact`,
    `value` is the continuous one; otherwise it is the grid's.
    """

    value: float
    stderr: float = 0.0
    delta: tuple[float, float] | None = None
    grid_bias: tuple[float, float] | None = None
    exact: bool = False

    @property
    def correction(self) -> float:
        """What turns a value on the grid into one that stands beside `value`."""
        return -self.grid_bias[0] if self.exact and self.grid_bias else 0.0


class Model(ABC):
    """A model on the grid of one plan. The underlying is X = origin + scale·`Paths.underlying`."""

    origin = 0.0
    scale = 1.0
    start = 0.0  # `Paths.underlying` today
    move = 1.0  # how far it typically moves from there
    spot: float | None = None  # X_0, if all paths share it

    def __init__(self, plan: Plan, device: torch.device) -> None:
        self.plan = plan
        self.device = device
        self.times = np.linspace(0.0, plan.request.maturity, plan.steps + 1)

    @abstractmethod
    def draw(self, chunk: Chunk) -> tuple[Paths, Noise]:
        """The chunk's paths, and its random numbers for any further use."""

    @abstractmethod
    def observe(self, values: Array) -> Paths:
        """The one path with these [points, channels] observations, or `InvalidRequest`."""

    @abstractmethod
    def european(self, claims: list[Claim], runner: Runner, report: Report) -> list[European]:
        """The reference for each claim, which must not depend on the other claims."""

    def carry(self, sign: int) -> Tensor | None:
        """For a traded share, 1 − E[e^(−rΔ)·S_(j+1) | past]/S_j per date, as [dates + 1, 1].

        Where that is not known, a bound in favour of stopping a call (sign 1) or a put (−1).
        """
        return None

    def implied_volatility(self, claim: Claim, european: European) -> float | None:
        """The Black volatility of the reference, where that means something."""
        return None

    def warnings(self, claim: Claim) -> Iterator[ResultWarning]:
        """What users should know about this claim under this model."""
        yield from ()

    def fingerprint(self) -> dict[str, Any]:
        """What determines the model beyond the request, as JSON."""
        return {}

    @property
    def chunk_size(self) -> int:
        """Paths per chunk: as many as keep its tensors to a fixed size."""
        plan = self.plan
        numbers = plan.dates * (2 * plan.features + 12) + plan.steps * 4 * plan.channels
        return min(2 ** max(round(np.log2(_CHUNK_NUMBERS / numbers)), 4), 4096)

    def tensor(self, values: ArrayLike | Tensor) -> Tensor:
        """Values as float32 on the model's device."""
        return torch.as_tensor(values, device=self.device, dtype=torch.float32).contiguous()


class SimulatedModel(Model):
    """A model that makes its own paths from a spot, with a state that predicts their future."""

    spot: float

    @abstractmethod
    def simulate(self, count: int, noise: Noise) -> Paths:
        """`count` independent paths."""

    @abstractmethod
    def underlying_of(self, first_factor: Tensor) -> Tensor:
        """The underlying, from the first factor of the state."""

    def draw(self, chunk: Chunk) -> tuple[Paths, Noise]:
        noise = Noise(self.plan.request.seed, chunk.stream, chunk.number, self.device)
        return self.simulate(chunk.size, noise), noise

    def observed_underlying(self, values: Array) -> Array:
        """The first channel in the model's units, checked against the spot."""
        if abs(values[0, 0] - self.spot) > _SAME_SPOT * max(abs(self.spot), self.scale):
            raise InvalidRequest.at(
                "/path/0", f"must be the spot that the policy was trained for, {self.spot:.10g}"
            )
        if self.plan.request.model.positive and (negative := np.flatnonzero(values[:, 0] < 0)).size:
            raise InvalidRequest.at(f"/path/{negative[0]}", "this model's spot is never negative")
        return (values[:, 0] - self.origin) / self.scale


class Line(NamedTuple):
    """The state at a date as a function of one standard normal, independent of the past.

    states: [factors, knots, paths], with the normal set to each knot and all else as it was.
    normal: [paths], the value that it took.
    mirrored: like `states`, with the rest of the period's noise negated; None if there is none.
    """

    states: Tensor
    normal: Tensor
    mirrored: Tensor | None = None


class LineModel(SimulatedModel):
    """A model whose conditional means reduce to integrals over one normal."""

    @abstractmethod
    def line(self, paths: Paths, date: int, knots: Tensor) -> Line:
        """How the state at `date` depends on the main normal of the period before it."""


class Continuations(NamedTuple):
    """Fresh draws of the state at a date, given each path up to the date before.

    states: [factors, count, paths].
    probes: [factors, 2, paths], a down move and an up move that are known from the past.
    control: [paths], the draws' mean return less its expectation, in units of the distance
        between the probes. The probes' difference in value is thus its hedge ratio.
    """

    states: Tensor
    probes: Tensor
    control: Tensor


class BranchingModel(SimulatedModel):
    """A model whose conditional means are taken by simulation."""

    @abstractmethod
    def continuations(self, paths: Paths, date: int, count: int, noise: Noise) -> Continuations:
        """`count` draws per path, each with exactly the conditional law; `count` is even."""
