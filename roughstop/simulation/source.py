"""All that a method may ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from torch import Tensor

from roughstop.simulation.frame import Frame
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk


class StateValue(Protocol):
    """V = max(immediate, continuation) at one date, as a function of the state."""

    def continuation(self, state: Tensor, underlying: Tensor) -> Tensor | None:
        """None at maturity."""

    def immediate(self, underlying: Tensor) -> Tensor: ...

    def __call__(self, state: Tensor, underlying: Tensor) -> Tensor: ...


Increment = Callable[[StateValue], Tensor]


class PathSource(Frame, ABC):
    """Something that gives paths."""

    @abstractmethod
    def draw(self, chunk: Chunk) -> tuple[Paths, Noise]:
        """The chunk's paths, and its random numbers for any further use."""


class Dynamics(PathSource):
    """A source whose paths have a state, and which knows conditional means."""

    @abstractmethod
    def explore(self, chunk: Chunk) -> Paths:
        """Paths to fit a function of the state on; they need not have the model's law."""

    @abstractmethod
    def increment(self, paths: Paths, date: int, branches: int, noise: Noise) -> Increment:
        """V_date − E[V_date | past], [paths], as a function of V_date.

        The work that strikes share is done here. `branches` is for means taken by simulation.
        """
