"""All that a method may ask of a model: paths, and inner samples for conditional means."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import torch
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
        variance: A share's ∫V dt over the period at each point, or anything that broadcasts to it.
        crossing: For a V that jumps where the first factor passes a level [1], it returns states
            [factors, n, paths] on that level and weights [n, paths]. The sum of those weights times
            V's value below the level less that above has mean zero, and cancels the jump's noise.
    """

    states: Tensor
    underlying: Tensor
    weights: Tensor
    spline: Tensor | None = None
    between: Tensor | None = None
    variance: Tensor | None = None
    crossing: Callable[[Tensor], tuple[Tensor, Tensor]] | None = None

    @property
    def at_points(self) -> Tensor:
        """[points, paths], the underlying where the weights apply."""
        return self.underlying if self.between is None else self.between

    def interpolated(self, values: Tensor) -> Tensor:
        """Returns values [n, states, paths] at the points, as [n, points, paths]."""
        if self.spline is None:
            return values
        runs = torch.unflatten(values, 1, (-1, self.spline.shape[1]))
        return (self.spline @ runs).flatten(1, 2)


class PathSource(Frame, ABC):
    """Anything that gives paths: a model, or the user's own sample.

    `spot_is_state` says whether a shifted spot only moves the state, so that a fit still holds.
    A contract that depends on the path sets the `tracker`, which adds its state to all paths.
    """

    spot_is_state: ClassVar[bool] = False
    tracker: Callable[[Paths, Noise | None], Paths] | None = None

    def tracked(self, paths: Paths, noise: Noise | None = None) -> Paths:
        return self.tracker(paths, noise) if self.tracker else paths

    @abstractmethod
    def draw(self, chunk: Chunk, finest: Grid | None = None) -> tuple[Paths, Noise]:
        """Returns the chunk's paths, and its source of random numbers for any further use.

        With `finest`, a model's paths follow the Brownian path that the chunk has on that grid.
        """

    def likely_states(self, sample: Tensor, stage: int, first_factor: Tensor) -> Tensor:
        """Returns the mean state [factors, n] at each of n values of a stage's first factor.

        It is the linear regression over a `sample` [factors, paths] of that stage's states.
        """
        mean = (sample := sample.double()).mean(1, keepdim=True)
        centred = sample - mean
        slopes = centred @ centred[:1].T / (centred[0].square().sum() + 1e-20)
        moves = bool(centred[0].abs().max() > 1e-6)
        return (mean + slopes * moves * (first_factor - mean[0])).float()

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
