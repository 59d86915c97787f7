"""All that a method may ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Protocol

import torch
from torch import Tensor

from roughstop.grid import Grid
from roughstop.simulation.frame import Frame
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk


class StateValue(Protocol):
    """V = max(immediate, continuation) at one stage, as a function of the state."""

    def continuation(self, state: Tensor, underlying: Tensor) -> Tensor | None:
        """None at maturity."""

    def immediate(self, underlying: Tensor) -> Tensor | None:
        """None where the holder may not stop."""

    def __call__(self, state: Tensor, underlying: Tensor) -> Tensor: ...


def larger(first: Tensor | None, second: Tensor | None) -> Tensor:
    """V from its two parts, of which one may be missing. It may overwrite the first."""
    if first is not None and second is not None:
        return torch.maximum(first, second, out=first)
    found = second if first is None else first
    assert found is not None
    return found


Increment = Callable[[StateValue], Tensor]


class PathSource(Frame, ABC):
    """Something that gives paths."""

    @abstractmethod
    def draw(self, chunk: Chunk) -> tuple[Paths, Noise]:
        """The chunk's paths, and its random numbers for any further use."""


class Dynamics(PathSource):
    """A source whose paths have a state, and which knows conditional means."""

    # Whether a shifted spot only moves the state, so that a function fitted on `explore` holds.
    spot_is_state: ClassVar[bool] = False
    spot_range: float  # in money: the scale on which prices bend with the spot

    @abstractmethod
    def draw(self, chunk: Chunk, finest: Grid | None = None) -> tuple[Paths, Noise]:
        """With `finest`, the paths follow those that the chunk has on that grid."""

    @abstractmethod
    def explore(self, chunk: Chunk) -> Paths:
        """Paths to fit a function of the state on; they need not have the model's law."""

    @abstractmethod
    def increment(self, paths: Paths, stage: int, branches: int, noise: Noise) -> Increment:
        """V_stage − E[V_stage | past], [paths], as a function of V_stage.

        The work that strikes share is done here. `branches` is for means taken by simulation.
        """
