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
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Branching, Cloud

# C is smooth on the scale of one period's noise, so the network is evaluated on a few coarse
# knots and a spline fills in the fine ones. The kink of max(Y, C) is formed on those.
_COARSE = np.array([-4.5, -2.75, -1.625, -0.75, 0.0, 0.75, 1.625, 2.75, 4.5])
_FINE = np.linspace(-4.5, 4.5, 65)  # exact in binary, so that rounding cannot bias the mean
_WIDEST = 1.5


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

    def clouds(self, paths: Paths, branching: Branching, noise: Noise) -> Callable[[int], Cloud]:
        return partial(_tabulated, self, paths)


class _WideNoise(Noise):
    """Normals whose spread grows from path to path, so that a fit also sees the far tails.

    Each target is a conditional mean given its state, so the states may come from any law.
    """

    def normal(self, *shape: int) -> Tensor:
        spread = (
            torch.linspace(0, 1, shape[-1], device=self.device).pow_(3).mul_(_WIDEST - 1).add_(1)
        )
        return super().normal(*shape).mul_(spread)


class _Knots(NamedTuple):
    coarse: Tensor
    spline: Tensor  # [fine, coarse]
    weights: Tensor  # the Gaussian mean of a piecewise linear function, from its fine values


@cache
def _knots(device: torch.device, dense: bool) -> _Knots:
    coarse = _FINE[::2] if dense else _COARSE
    spline = CubicSpline(coarse, np.eye(len(coarse)))(_FINE)
    # The interpolant is its first piece plus a hinge at each inner knot, and E(z − k)⁺ is known.
    slopes = np.diff(np.eye(len(_FINE)), axis=0) / np.diff(_FINE)[:, None]
    inner = _FINE[1:-1]
    hinge_means = np.exp(-(inner**2) / 2) / np.sqrt(2 * np.pi) - inner * ndtr(-inner)
    weights = np.eye(len(_FINE))[0] - _FINE[0] * slopes[0] + hinge_means @ np.diff(slopes, axis=0)
    arrays = (coarse, spline, weights[:, None])
    return _Knots(*(torch.tensor(each, device=device, dtype=torch.float32) for each in arrays))


def _tabulated(model: LineModel, paths: Paths, stage: int) -> Cloud:
    """g(z) − E g, for the piecewise linear interpolant g of V along the period's main normal z.

    The rest w of the period's noise is symmetric and independent of z, so half the difference
    of E g between w and −w has mean zero too, and takes up most of w's effect.
    """
    # C is sharp along a period that is longer than the next. So it is along the first one, which
    # on smooth paths reveals far more than any other.
    periods = np.diff(model.grid.times[model.grid.stage_points[stage - 1 : stage + 2]])
    knots = _knots(model.device, dense=stage == 1 or bool(periods[0] > 1.5 * periods[-1]))
    line = model.line(paths, stage, knots.coarse)
    position = (line.normal - _FINE[0]).div_(_FINE[1] - _FINE[0])[None]
    left = position.floor().clamp_(0, len(_FINE) - 2)
    fraction, index = position - left, left.long()
    sides = [line.states] if line.mirrored is None else [line.states, line.mirrored]
    weights = (knots.weights / -len(sides)).repeat(len(sides), paths.count)
    weights.scatter_add_(0, torch.cat([index, index + 1]), torch.cat([1 - fraction, fraction]))
    states = torch.cat(sides, 1)
    between = (knots.spline @ torch.unflatten(states[0], 0, (len(sides), -1))).flatten(0, 1)
    underlying_of = model.underlying_of
    return Cloud(states, underlying_of(states[0]), weights, knots.spline, underlying_of(between))
