"""All that a method may ask of a model: paths, and inner samples for conditional means."""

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
    """Weighted states from which a martingale increment is formed at one stage:

        ΔM = Σ_k weights_k·V(point_k) ≈ V(realised state) − E[V | the stage before].

    The sum has conditional mean zero for any function V, so a poor V cannot bias a bound.

    Attributes:
        states: [factors, states, paths], at which the continuation value C is evaluated.
        underlying: [states, paths], the underlying in each of these states.
        weights: [points, paths]. They sum to zero.
        spline: [fine, coarse], or None if the points are the states themselves. It interpolates
            each run of `coarse` values of C to `fine` points.
        between: [points, paths], the underlying at the interpolated points.
    """

    states: Tensor
    underlying: Tensor
    weights: Tensor
    spline: Tensor | None = None
    between: Tensor | None = None


class PathSource(Frame, ABC):
    """Anything that gives paths: a model, or the user's own sample.

    `spot_is_state` says whether a shifted spot only moves the state, so that a fit still holds.
    """

    spot_is_state: ClassVar[bool] = False

    @abstractmethod
    def draw(self, chunk: Chunk, finest: Grid | None = None) -> tuple[Paths, Noise]:
        """Returns the chunk's paths, and its source of random numbers for any further use.

        With `finest`, a model's paths follow the Brownian path that the chunk has on that grid.
        """

    @property
    def added_variance(self) -> float:
        """The fraction by which its paths exceed the model's variance, however fine the grid."""
        return 0.0


class Dynamics(PathSource):
    """A source whose paths have a Markov state, and which can take conditional means.

    Attributes:
        spot_range: The distance in money over which prices bend with the spot.
        strike_matters: Whether an option's value, measured from its strike and in units of it,
            still depends on the strike. It does under cash dividends.
    """

    spot_range: float
    strike_matters = True

    @abstractmethod
    def explore(self, chunk: Chunk) -> Paths:
        """Returns paths to regress on. They may be spread more widely than the model's own."""

    @abstractmethod
    def explore_strikes(self, chunk: Chunk, low: float, high: float) -> tuple[Paths, Tensor]:
        """Returns paths to regress on, and for each a scaled strike from the bucket [low, high]."""

    @abstractmethod
    def inner_samples(
        self, paths: Paths, nesting: Nesting, noise: Noise
    ) -> Callable[[int], InnerSamples]:
        """Returns a function that gives the inner samples of a stage. All strikes share them."""

    def jumps(self) -> set[int]:
        """Returns the points just after which the underlying jumps, as at a cash dividend."""
        return set()
