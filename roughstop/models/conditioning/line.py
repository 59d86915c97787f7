"""Conditional means in closed form, along one normal."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from scipy.special import ndtr
from torch import Tensor

from roughstop.models.base import SimulatedModel
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import InnerSamples

# C is smooth on the scale of one period's noise, so the network is evaluated on a few coarse
# knots and a spline fills in the fine ones. The kink of max(Y, C) is formed on those.
_COARSE = np.array([-4.5, -2.75, -1.625, -0.75, 0.0, 0.75, 1.625, 2.75, 4.5])
_FINE = np.linspace(-4.5, 4.5, 65)  # exact in binary, so that rounding cannot bias the mean
_WIDEST = 1.5
# On the last path this share of the jumps is evenly spread, up to so many means. Jumps beyond the
# largest would take more of a fit than they are ever worth.
_LARGE_JUMPS, _REACH, _LARGEST_JUMP = 0.4, 12.0, 3.0


class Line(NamedTuple):
    """The state at a stage as a function of one standard normal, independent of the past.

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
    def line(self, paths: Paths, stage: int, knots: Tensor) -> Line:
        """How the state at `stage` depends on the main normal of the period before it."""

    def exploring(self, chunk: Chunk) -> Noise:
        return _WideNoise(chunk.seed, chunk.stream, chunk.number, self.device)

    def inner_samples(
        self, paths: Paths, nesting: Nesting, noise: Noise
    ) -> Callable[[int], InnerSamples]:
        return partial(_tabulated, self, paths, nesting.thinning)


class _WideNoise(Noise):
    """Normals whose spread grows from path to path, so that a fit also sees the far tails.

    Each target is a conditional mean given its state, so the states may come from any law.
    """

    def normal(self, *shape: int) -> Tensor:
        return super().normal(*shape).mul_(self._boldness(shape[-1]).mul_(_WIDEST - 1).add_(1))

    def jumps(self, mean: float, *shape: int) -> Tensor:
        choice, size = self.uniform(2, *shape)
        large = choice < self._boldness(shape[-1]).mul_(_LARGE_JUMPS)
        return torch.where(
            large, size.mul_(min(_REACH * mean, _LARGEST_JUMP)), super().jumps(mean, *shape)
        )

    def _boldness(self, paths: int) -> Tensor:
        return torch.linspace(0, 1, paths, device=self.device).pow_(3)


class Knots(NamedTuple):
    """Values of the normal at which C is evaluated, and how they give the fine ones."""

    coarse: Tensor
    spline: Tensor  # [fine, coarse]
    weights: Tensor  # the Gaussian mean of a piecewise linear function, from its fine values
    shares: Tensor  # how far each coarse knot lies from the first towards the last


@cache
def _knots(device: torch.device, dense: bool, thinning: int) -> Knots:
    coarse, fine = (_FINE[::2], _FINE) if dense else (_COARSE, _FINE[::thinning])
    spline = CubicSpline(coarse, np.eye(len(coarse)))(fine)
    # The interpolant is its first piece plus a hinge at each inner knot, and E(z − k)⁺ is known.
    slopes = np.diff(np.eye(len(fine)), axis=0) / np.diff(fine)[:, None]
    inner = fine[1:-1]
    hinge_means = np.exp(-(inner**2) / 2) / np.sqrt(2 * np.pi) - inner * ndtr(-inner)
    weights = np.eye(len(fine))[0] - fine[0] * slopes[0] + hinge_means @ np.diff(slopes, axis=0)
    arrays = (coarse, spline, weights[:, None], (coarse - coarse[0]) / np.ptp(coarse))
    return Knots(*(torch.tensor(each, device=device, dtype=torch.float32) for each in arrays))


def _tabulated(model: LineModel, paths: Paths, thinning: int, stage: int) -> InnerSamples:
    return inner_samples_of(model, *along_the_normal(model, paths, thinning, stage))


def along_the_normal(
    model: LineModel, paths: Paths, thinning: int, stage: int
) -> tuple[list[Tensor], Tensor, Knots]:
    """The runs of states, and the weights, of g(z) − E g.

    g is the piecewise linear interpolant of V along the period's main normal z.
    The rest w of the period's noise is symmetric and independent of z, so half the difference
    of E g between w and −w has mean zero too, and takes up most of w's effect.
    """
    # C is sharp along a period that is longer than the next. So it is along the first one, which
    # on smooth paths reveals far more than any other.
    periods = np.diff(model.grid.times[model.grid.stage_points[stage - 1 : stage + 2]])
    knots = _knots(model.device, stage == 1 or bool(periods[0] > 1.5 * periods[-1]), thinning)
    line = model.line(paths, stage, knots.coarse)
    cells = len(knots.spline) - 1
    position = (line.normal - _FINE[0]).div_(np.ptp(_FINE) / cells)
    left = position.floor().clamp_(0, cells - 1)
    sides = [line.states] if line.mirrored is None else [line.states, line.mirrored]
    means = (knots.weights / len(sides)).repeat(len(sides), 1)
    return sides, hats(means, left, position - left), knots


def hats(means: Tensor, left: Tensor, fraction: Tensor) -> Tensor:
    """[knots, paths]: weights that interpolate beyond the `left` knots, less their `means`."""
    index = torch.stack([left, left + 1]).long()
    weights = means.neg().repeat(1, len(left))
    return weights.scatter_add_(0, index, torch.stack([1 - fraction, fraction]))


def inner_samples_of(
    model: LineModel, runs: list[Tensor], weights: Tensor, knots: Knots
) -> InnerSamples:
    """From runs of states [factors, coarse knots, paths], and weights on all their fine knots."""
    states = torch.cat(runs, 1)
    between = (knots.spline @ torch.unflatten(states[0], 0, (len(runs), -1))).flatten(0, 1)
    underlying_of = model.underlying_of
    return InnerSamples(
        states, underlying_of(states[0]), weights, knots.spline, underlying_of(between)
    )
