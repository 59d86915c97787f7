"""Fits the network of each stage by Levenberg-Marquardt steps with variable projection.

A network has few enough weights for Gauss-Newton steps, which fit a smooth function of a few
variables to four digits. Starting from the later stage's weights, a stage needs only a step or two.
No choice here reads a number off the device, so a GPU never waits.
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


class Candidates(NamedTuple):
    """Candidate weights on the whitened regressors, and the loss of each candidate.

    hidden: [candidates, units, inputs + 1].
    outer: [candidates, units + inputs + 2], with a last axis of targets if there are several.
    loss: [candidates], the weighted mean squared residual plus the ridge penalty.
    """

    hidden: Tensor
    outer: Tensor
    loss: Tensor


class Regression:
    """Fits one stage after another, each starting from the hidden layer of the previous fit.

    The outer weights are always solved for exactly (the variable projection of Golub and Pereyra,
    1973), so a failed step on the hidden layer costs nothing.
    """

    def __init__(self, units: int, noise: Noise) -> None:
        self._units, self._noise = units, noise
        self._last: Candidates | None = None
        self._stages_fitted = 0
        self._trials, self._next_damping, self._damping = (
            torch.tensor(each, device=noise.device, dtype=torch.float64)
            for each in (descent.TRIAL_DAMPING, descent.NEXT_DAMPING, [1e-2])
        )

    def fit(
        self, design: Design, target: Tensor, weights: Tensor, next_moneyness: Tensor, steps: int
    ) -> Network:
        """Returns the network that minimises mean (weights·(target − C))², as far as `steps` go.

        `target`, `weights` and `next_moneyness` are [paths]. The last is zero at the payoff's kink
        on the next stage, and places the hidden units of the first fit.
        """
        weights = weights / weights.square().mean().sqrt()
        mean = (weights.square() * target).mean()
        spread = ((target - mean) * weights).std().clamp_min(1e-6 * mean.abs() + 1e-12)
        data = Data(torch.cat([design.rows, ((target - mean) / spread)[None]]), weights)
        hidden, _ = self.fit_hidden_layer(data, next_moneyness, steps)
        assert self._last is not None
        return design.in_raw_units(hidden, self._last.outer[0] * spread, mean)

    def fit_hidden_layer(
        self, data: Data, next_moneyness: Tensor, steps: int
    ) -> tuple[Tensor, Tensor]:
        """Returns the hidden layer [units, inputs + 1] for standardised targets, and its ridge.

        The ridge penalises the outer weights. It is about σ²/paths, for the previous fit's loss σ²,
        as a standard normal prior would give. That keeps noise alone from driving weights up.
        """
        if self._last:
            hidden, loss = self._last.hidden[0], self._last.loss
        else:
            hidden, loss = self._initial_layer(data.state, next_moneyness), self._damping.square()
        ridge = _LEAST_RIDGE + loss / len(next_moneyness)
        self._stages_fitted += 1
        if not self._stages_fitted % _RESEED_EVERY:
            hidden = reseeded(hidden, data, ridge, self._noise)
        self._last = self._descend(hidden, data, ridge, steps)
        return self._last.hidden[0], ridge

    def _initial_layer(self, state: Tensor, next_moneyness: Tensor) -> Tensor:
        """Returns a hidden layer that varies along the direction that predicts `next_moneyness`.

        Half of the units bend where the prediction is zero, with slopes from 1 up to the sharpest
        that its error allows. The others are soft, and spread over ±2.5 standard deviations.
        """
        sharp, device = self._units // 2, state.device
        centred = next_moneyness - next_moneyness.mean()
        direction = state @ centred / len(next_moneyness) + 1e-15
        size, error = direction.norm(), (centred - direction @ state).std()
        sharpest = (2 * size / (error + 1e-15)).clamp(2, 300)
        soft = torch.linspace(-2.5, 2.5, self._units - sharp, device=device)
        centres = torch.cat([(-next_moneyness.mean() / size).clamp(-3, 3).expand(sharp), soft])
        slopes = sharpest ** torch.linspace(0, 1, sharp, device=device)
        slopes = torch.cat([slopes, torch.full_like(soft, 1.5)])
        hidden = torch.outer(slopes, direction / size)
        hidden += 0.3 * self._noise.normal(*hidden.shape)
        return torch.cat([hidden, -(slopes * centres)[:, None]], 1)

    def _descend(self, hidden: Tensor, data: Data, ridge: Tensor, steps: int) -> Candidates:
        """Returns the fit that `steps` Levenberg-Marquardt steps reach from this hidden layer."""
        if runs_on(hidden):
            start, rows, weights = arrays(hidden, data.rows, data.weights)
            found = descent.descend(
                start, rows, weights, ridge.item(), self._damping.numpy(), steps
            )
            return Candidates(*(torch.from_numpy(np.array([each])) for each in found))
        fit = _project(hidden[None], data, ridge)
        for _ in range(steps):
            fit = self._improve(fit, data, ridge)
        return fit

    def _improve(self, fit: Candidates, data: Data, ridge: Tensor) -> Candidates:
        """Returns the fit after a Levenberg-Marquardt step, or as it was if no trial is better.

        For the Jacobian J in all weights and the residual r, each trial damping μ solves
        (JᵀJ + μ·D)·δ = Jᵀr. D is about the diagonal of JᵀJ for the hidden weights, and zero for the
        outer ones. Only the hidden part of δ is kept, and the outer weights are solved anew.
        """
        gram, size = data.gram(fit.hidden[0], fit.outer[0]), fit.hidden.numel()
        gram.diagonal().mul_(1 + descent.JITTER_FLOAT32).add_(ridge)
        gram[size:-1, -1].zero_()  # the outer weights are optimal already
        scale = gram.diagonal()[:size]
        scale = scale + descent.IDLE_CURVATURE * scale.mean()
        curvature = gram[:-1, :-1].repeat(len(self._trials), 1, 1)
        curvature.diagonal(0, 1, 2)[:, :size] += torch.outer(self._damping * self._trials, scale)
        steps = solve(curvature, gram[:-1, -1:])[:, :size, 0]
        moved = fit.hidden + steps.view(-1, *fit.hidden.shape[1:])
        return self._best(fit, _project(moved, data, ridge))

    def _best(self, fit: Candidates, trials: Candidates) -> Candidates:
        """Returns the candidate with the least loss, and sets the next step's damping by it."""
        every = Candidates(*map(torch.cat, zip(fit, trials, strict=True)))
        best = every.loss.nan_to_num(torch.inf).argmin(0, keepdim=True)
        damping = self._damping * self._next_damping[best]
        self._damping = damping.clamp_(descent.LEAST_DAMPING, 1.0)
        return Candidates(*(each[best] for each in every))


def solve(matrices: Tensor, right: Tensor) -> Tensor:
    """Returns A⁻¹·B in float32, by Cholesky's factorisation in float64.

    matrices: A, […, n, n] and positive definite.
    right: B, […, n, columns].
    """
    factor = torch.linalg.cholesky_ex(matrices).L
    half = torch.linalg.solve_triangular(factor, right, upper=False)
    found: Tensor = torch.linalg.solve_triangular(factor.mT, half, upper=True)
    return found.float()


def _project(hidden: Tensor, data: Data, ridge: Tensor) -> Candidates:
    """Returns the target's ridge regression on each layer of [candidates, units, inputs + 1].

    The outer weights are (G + ridge·I)⁻¹·g, for the regressors' Gram matrix G and their products g
    with the target.
    """
    gram = torch.stack([data.gram(each) for each in hidden])
    gram.diagonal(0, 1, 2)[:, :-1].mul_(1 + descent.JITTER_FLOAT64).add_(ridge)
    outer = solve(gram[:, :-1, :-1], gram[:, :-1, -1:])[..., 0]
    residual = pad(outer, (0, 1), value=-1.0).double()[:, None]
    return Candidates(hidden, outer, (residual @ gram @ residual.mT).flatten().abs_())
