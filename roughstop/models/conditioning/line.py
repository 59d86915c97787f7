"""Conditional means in closed form, for models in which one normal z drives most of a period.

The value V = max(Y, C), of the payoff Y and the continuation value C, is tabulated along z. Its
piecewise linear interpolant g has a Gaussian mean in closed form, and ΔM = g(z) − E g.
"""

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
from roughstop.models.conditioning.wide_noise import WideNoise
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import InnerSamples

# C is smooth on the scale of one period's noise, so the network is evaluated on a few coarse
# knots and a spline fills in the fine ones. The kink of max(Y, C) is formed on those.
_COARSE = np.array([-4.5, -2.75, -1.625, -0.75, 0.0, 0.75, 1.625, 2.75, 4.5])
_FINE = np.linspace(-4.5, 4.5, 65)  # exact in binary, so that rounding cannot bias the mean


class Line(NamedTuple):
    """The state at a stage as a function of one standard normal, independent of the past.

    states: [factors, knots, paths], with the normal set to each knot and all other noise as drawn.
    normal: [paths], the value that the normal took.
    mirrored: like `states`, with the rest of the period's noise negated; None if there is none.
    variance: [1], a share's ∫V dt over the period.
    """

    states: Tensor
    normal: Tensor
    mirrored: Tensor | None = None
    variance: Tensor | None = None


class LineModel(SimulatedModel):
    """A model whose conditional means reduce to integrals over one normal."""

    @abstractmethod
    def line(self, paths: Paths, stage: int, knots: Tensor) -> Line:
        """Returns the state at `stage`, with its period's main normal set to each of `knots`."""

    def exploring(self, chunk: Chunk) -> Noise:
        return WideNoise(chunk.seed, chunk.stream, chunk.number, self.device)

    def inner_samples(
        self, paths: Paths, nesting: Nesting, noise: Noise
    ) -> Callable[[int], InnerSamples]:
        return partial(_inner_samples_at, self, paths, nesting.thinning)


class Knots(NamedTuple):
    """The values of the normal at which C is evaluated, and the rule that integrates over it."""

    coarse: Tensor  # [coarse]
    spline: Tensor  # [fine, coarse]: turns values at the coarse knots into those at the fine ones
    weights: Tensor  # [fine, 1]: give E g from the fine values of a piecewise linear g
    fractions: Tensor  # [coarse]: how far each knot lies from the first towards the last


@cache
def _knots(device: torch.device, dense: bool, thinning: int) -> Knots:
    """Returns the knots, with one in `thinning` of the fine ones kept.

    If `dense`, all the fine knots are kept, and C is evaluated at every second one. With fine knots
    z_k and the slope s_k of g just after z_k, the weights give

        E g = g(z_0) − z_0·s_0 + Σ_{k>0} (s_k − s_(k−1))·E(z − z_k)⁺,
        E(z − z_k)⁺ = φ(z_k) − z_k·Φ(−z_k).
    """
    coarse, fine = (_FINE[::2], _FINE) if dense else (_COARSE, _FINE[::thinning])
    spline = CubicSpline(coarse, np.eye(len(coarse)))(fine)
    slopes = np.diff(np.eye(len(fine)), axis=0) / np.diff(fine)[:, None]
    inner = fine[1:-1]
    hinge_means = np.exp(-(inner**2) / 2) / np.sqrt(2 * np.pi) - inner * ndtr(-inner)
    weights = np.eye(len(fine))[0] - fine[0] * slopes[0] + hinge_means @ np.diff(slopes, axis=0)
    arrays = (coarse, spline, weights[:, None], (coarse - coarse[0]) / np.ptp(coarse))
    return Knots(*(torch.tensor(each, device=device, dtype=torch.float32) for each in arrays))


class Tabulation(NamedTuple):
    """A period's table along its normal.

    sides: runs of states [factors, coarse knots, paths].
    weights: [runs·fine knots, paths].
    """

    line: Line
    sides: list[Tensor]
    weights: Tensor
    knots: Knots

    def crossing(self, sides: list[Tensor], level: Tensor) -> tuple[Tensor, Tensor]:
        """Returns `InnerSamples.crossing` for these runs, along which the first factor rises.

        A step 1{z ≤ z*} at the crossing z* has the mean Φ(z*). Each run's weight is the step's
        exact ΔM, less what the piecewise linear interpolant has made of it.
        """
        states, weights, cells = [], [], len(self.knots.spline) - 1
        for run, (side, own) in enumerate(
            zip(sides, torch.split(self.weights, cells + 1), strict=True)
        ):
            first = self.knots.spline @ side[0]
            below = first.clone().le_(level)
            count = below.sum(0)
            left = (count - 1).clamp_(0, cells - 1)
            low, high = first.gather(0, torch.stack([left, left + 1]).long())
            place = ((level - low) / (high - low)).nan_to_num_().clamp_(0, 1).add_(left) / cells
            z = place * float(np.ptp(_FINE)) + float(_FINE[0])
            exact = (self.line.normal <= z) * float(not run) - torch.special.ndtr(z) / len(sides)
            weights.append((exact - (own * below).sum(0)) * ((count > 0) & (count <= cells)))
            states.append(torch.lerp(side[:, 0], side[:, -1], place))
            states[-1][0] = level
        return torch.stack(states, 1), torch.stack(weights)


def _inner_samples_at(model: LineModel, paths: Paths, thinning: int, stage: int) -> InnerSamples:
    return along_normal(model, tabulate_along_normal(model, paths, thinning, stage))


def along_normal(model: LineModel, table: Tabulation) -> InnerSamples:
    """Returns the inner samples of a period whose noise is all in the table."""
    found = inner_samples_of(model, table.sides, table.weights, table.knots)
    return found._replace(
        variance=table.line.variance, crossing=partial(table.crossing, table.sides)
    )


def tabulate_along_normal(model: LineModel, paths: Paths, thinning: int, stage: int) -> Tabulation:
    """Returns the states, the weights and the knots that give ΔM at a stage.

    Let g(z, w) interpolate V along the period's main normal z. The rest w of the period's noise is
    symmetric and independent of z, so

        ΔM = g(z, w) − (E_z g(z, w) + E_z g(z, −w))/2

    has mean zero, and takes up most of the effect of w too. The states are one run
    [factors, coarse knots, paths] for w, and one for −w unless z is the period's only noise. The
    weights are [runs·fine knots, paths].
    """
    # The knots are dense where C bends sharply in z: after a period that is longer than the next,
    # and after the first period, which on smooth paths reveals far more than any other.
    periods = np.diff(model.grid.times[model.grid.stage_points[stage - 1 : stage + 2]])
    knots = _knots(model.device, stage == 1 or bool(periods[0] > 1.5 * periods[-1]), thinning)
    line = model.line(paths, stage, knots.coarse)
    cells = len(knots.spline) - 1
    position = (line.normal - _FINE[0]).div_(np.ptp(_FINE) / cells)
    left = position.floor().clamp_(0, cells - 1)
    sides = [line.states] if line.mirrored is None else [line.states, line.mirrored]
    means = (knots.weights / len(sides)).repeat(len(sides), 1)
    return Tabulation(line, sides, centred_hat_weights(means, left, position - left), knots)


def centred_hat_weights(means: Tensor, left: Tensor, fraction: Tensor) -> Tensor:
    """Returns the weights [knots, paths] of a linear interpolant at one point, less its mean.

    The point lies a `fraction` [paths] of the way from knot `left` [paths] to the next. `means`
    [knots, 1] holds the mean of each knot's hat function.
    """
    index = torch.stack([left, left + 1]).long()
    weights = means.neg().repeat(1, len(left))
    return weights.scatter_add_(0, index, torch.stack([1 - fraction, fraction]))


def inner_samples_of(
    model: LineModel, runs: list[Tensor], weights: Tensor, knots: Knots
) -> InnerSamples:
    """Joins runs of states [factors, coarse knots, paths], given weights on their fine knots."""
    states = torch.cat(runs, 1)
    between = (knots.spline @ torch.unflatten(states[0], 0, (len(runs), -1))).flatten(0, 1)
    underlying_of = model.underlying_of
    return InnerSamples(
        states, underlying_of(states[0]), weights, knots.spline, underlying_of(between)
    )
