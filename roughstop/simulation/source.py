"""All that a method may ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from torch import Tensor

from roughstop.simulation.frame import Frame
from roughstop.simulation.grid import Grid
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk


class InnerSamples(NamedTuple):
    """Σ weights·V(points) stands for V − E[V | past] at a stage, and has mean zero for any V.

    states: [factors, states, paths], at which C is evaluated, and `underlying` [states, paths].
    weights: [points, paths]; they sum to zero.
    spline: [fine, coarse], or None if the points are the states. It turns each run of `coarse`
        values of C into `fine` ones, whose underlying is `between` [points, paths].
    """

    states: Tensor
    underlying: Tensor
    weights: Tensor
    spline: Tensor | None = None
    between: Tensor | None = None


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
    strike_matters = True  # whether an option's value, in `strike_axis` terms, depends on it

    @abstractmethod
    def draw(self, chunk: Chunk, finest: Grid | None = None) -> tuple[Paths, Noise]:
        """With `finest`, the paths follow those that the chunk has on that grid."""

    @abstractmethod
    def explore(self, chunk: Chunk) -> Paths:
        """Paths to fit a function of the state on; they need not have the model's law."""

    @abstractmethod
    def explore_strikes(self, chunk: Chunk, low: float, high: float) -> tuple[Paths, Tensor]:
        """Such paths, and for each a strike's level from between two positions."""

    @abstractmethod
    def inner_samples(
        self, paths: Paths, nesting: Nesting, noise: Noise
    ) -> Callable[[int], InnerSamples]:
        """The cloud of each stage. No strike has a part in it."""

    @property
    def added_variance(self) -> float:
        """The share by which its paths exceed the model's variance, however fine the grid."""
        return 0.0

    def jumps(self) -> set[int]:
        """The points just after which the underlying jumps."""
        return set()
