"""Fitting the network of one stage after another, by Levenberg-Marquardt.

So few weights allow Gauss-Newton steps, which fit a smooth function of a few variables to four
digits. Starting from the later stage's weights, a stage needs only a step or two. No choice here
reads a number off the device, so a GPU never waits.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.kernels import descent
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.methods.regression.design import Data, Design
from roughstop.methods.regression.network import Network
from roughstop.methods.regression.reseeding import reseeded
from roughstop.simulation.noise import Noise

_LEAST_RIDGE = 2e-8  # below it, units that cancel each other grow until the steps stall
_RESEED_EVERY = 2  # stages


class Solution(NamedTuple):
    """Weights on the whitened regressors, with the mean squared residual that they leave.

    Each has a first axis of candidates.
    """

    hidden: Tensor
    outer: Tensor
    loss: Tensor


class Regression:
    """Fits one stage after another, each from the hidden layer at which the last one ended.

    The outer weights are always solved for exactly (Golub and Pereyra's variable projection),
    so a step on the hidden layer that fails costs nothing.
    """

    def __init__(self, units: int, noise: Noise) -> None:
        self._units, self._noise = units, noise
        self._last: Solution | None = None
        self._count = 0
        self._trials, self._next, self._damping = (
            torch.tensor(each, device=noise.device, dtype=torch.float64)
            for each in (descent.TRIALS, descent.NEXT_DAMPING, [1e-2])
        )

    def fit(
        self, design: Design, target: Tensor, weights: Tensor, ahead: Tensor, steps: int
    ) -> Network:
        """The weighted fit of `target` [paths], which bends where `ahead` is expected at 0."""
        weights = weights / weights.square().mean().sqrt()
        mean = (weights.square() * target).mean()
        spread = ((target - mean) * weights).std().clamp_min(1e-6 * mean.abs() + 1e-12)
        data = Data(torch.cat([design.rows, ((target - mean) / spread)[None]]), weights)
        hidden, _ = self.shape(data, ahead, steps)
        assert self._last is not None
        return design.in_raw_units(hidden, self._last.outer[0] * spread, mean)

    def shape(self, data: Data, ahead: Tensor, steps: int) -> tuple[Tensor, Tensor]:
        """The hidden layer for standardised targets, and the ridge on its outer weights."""
        if self._last:
            hidden, noise = self._last.hidden[0], self._last.loss
        else:
            hidden, noise = self._first_layer(data.state, ahead), self._damping.square()
        # Sized as a prior, the ridge keeps weights that noise alone would drive from growing.
        ridge = _LEAST_RIDGE + noise / len(ahead)
        self._count += 1
        if not self._count % _RESEED_EVERY:
            hidden = reseeded(hidden, data, ridge, self._noise)
        self._last = self._descend(hidden, data, ridge, steps)
        return self._last.hidden[0], ridge

    def _first_layer(self, state: Tensor, ahead: Tensor) -> Tensor:
        """Ridges across the direction that predicts `ahead`; half are sharp, at its zero."""
        sharp, device = self._units // 2, state.device
        centred = ahead - ahead.mean()
        direction = state @ centred / len(ahead) + 1e-15
        size, unknown = direction.norm(), (centred - direction @ state).std()
        sharpest = (2 * size / (unknown + 1e-15)).clamp(2, 300)
        soft = torch.linspace(-2.5, 2.5, self._units - sharp, device=device)
        centres = torch.cat([(-ahead.mean() / size).clamp(-3, 3).expand(sharp), soft])
        slopes = sharpest ** torch.linspace(0, 1, sharp, device=device)
        slopes = torch.cat([slopes, torch.full_like(soft, 1.5)])
        hidden = torch.outer(slopes, direction / size)
        hidden += 0.3 * self._noise.normal(*hidden.shape)
        return torch.cat([hidden, -(slopes * centres)[:, None]], 1)

    def _descend(self, hidden: Tensor, data: Data, ridge: Tensor, steps: int) -> Solution:
        """The fit that so many steps reach from this hidden layer."""
        if runs_on(hidden):
            start, rows, weights = arrays(hidden, data.rows, data.weights)
            found = descent.descend(
                start, rows, weights, ridge.item(), self._damping.numpy(), steps
            )
            return Solution(*(torch.from_numpy(np.array([each])) for each in found))
        fit = _project(hidden[None], data, ridge)
        for _ in range(steps):
            fit = self._improve(fit, data, ridge)
        return fit

    def _improve(self, fit: Solution, data: Data, ridge: Tensor) -> Solution:
        """One damped Gauss-Newton step on the hidden layer, if one lowers the loss."""
        gram, size = data.gram(fit.hidden[0], fit.outer[0]), fit.hidden.numel()
        gram.diagonal().mul_(1 + descent.ROUGH).add_(ridge)
        gram[size:-1, -1].zero_()  # the outer weights are optimal already
        scale = gram.diagonal()[:size]
        scale = scale + descent.IDLE * scale.mean()
        curvature = gram[:-1, :-1].repeat(len(self._trials), 1, 1)
        curvature.diagonal(0, 1, 2)[:, :size] += torch.outer(self._damping * self._trials, scale)
        steps = solve(curvature, gram[:-1, -1:])[:, :size, 0]
        moved = fit.hidden + steps.view(-1, *fit.hidden.shape[1:])
        return self._best(fit, _project(moved, data, ridge))

    def _best(self, fit: Solution, trials: Solution) -> Solution:
        """Which of them it is sets the next damping."""
        every = Solution(*map(torch.cat, zip(fit, trials, strict=True)))
        best = every.loss.nan_to_num(torch.inf).argmin(0, keepdim=True)
        self._damping = (self._damping * self._next[best]).clamp_(descent.LEAST_DAMPING, 1.0)
        return Solution(*(each[best] for each in every))


def solve(matrices: Tensor, right: Tensor) -> Tensor:
    """For positive definite matrices in float64. The answer is in float32."""
    factor = torch.linalg.cholesky_ex(matrices).L
    half = torch.linalg.solve_triangular(factor, right, upper=False)
    found: Tensor = torch.linalg.solve_triangular(factor.mT, half, upper=True)
    return found.float()


def _project(hidden: Tensor, data: Data, ridge: Tensor) -> Solution:
    """The best outer weights for each hidden layer; the loss includes their penalty."""
    gram = torch.stack([data.gram(each) for each in hidden])
    gram.diagonal(0, 1, 2)[:, :-1].mul_(1 + descent.FINE).add_(ridge)
    outer = solve(gram[:, :-1, :-1], gram[:, :-1, -1:])[..., 0]
    residual = pad(outer, (0, 1), value=-1.0).double()[:, None]
    return Solution(hidden, outer, (residual @ gram @ residual.mT).flatten().abs_())
