"""Trains θ by stochastic gradient ascent on the smoothed value (Bayer et al., appendix C.4).

The objective is E[Σ_j G_j·(R_(j+1) − R_j)], for the survival probability G and the reward R of
`Outlook.training_reward`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from roughstop.methods.policies.base import survive
from roughstop.methods.policies.perceptron import Perceptron, check_finite
from roughstop.methods.policies.soap import Optimiser
from roughstop.runtime.progress import Report
from roughstop.schema.request import Randomization

_CHECKPOINTS = 30  # the most times that the weights are judged on the validation paths
_IMITATION_STEPS = 80  # the most first steps that imitate the regression policy
_STOPPING_THETA = 2.0  # the θ that those steps aim for where the regression policy stops


class Examples(NamedTuple):
    """A batch of paths, as training data for one row.

    inputs: [features + 1, paths, dates], normalised, with a last feature of ones.
    gains: [paths, dates], R_(j+1) − R_j.
    labels: [paths, dates], a label for each decision. It is 0 where the policy may not stop, 2
        where the regression policy stops, and 1 elsewhere.
    """

    inputs: Tensor
    gains: Tensor
    labels: Tensor


def batches(chunks: list[Examples], size: int) -> list[Examples]:
    """Splits the chunks into views of `size` paths each.

    A chunk's last batch overlaps the one before if need be, and smaller chunks are left out.
    """
    return [
        Examples(
            inputs[:, start : start + size],
            gains[start : start + size],
            labels[start : start + size],
        )
        for inputs, gains, labels in chunks
        if len(gains) >= size
        for start in [*range(0, len(gains) - size, size), len(gains) - size]
    ]


@dataclass(frozen=True)
class Objective:
    """The smoothed value of a network θ on a batch, and its gradient in each layer."""

    network: Perceptron
    randomization: Randomization
    unit: float  # of the gains, so that the optimiser sees gradients near 1

    def _theta(self, batch: Examples) -> Tensor:
        """Returns θ as [paths, dates], with 0 where the policy may not stop."""
        output = self.network.forward(batch.inputs.flatten(1))
        return output.view_as(batch.gains).mul_(batch.labels.sign())

    def value(self, batch: Examples) -> Tensor:
        """Returns Σ_j G_j·gains_j/unit, summed over the paths."""
        survival = survive(self._theta(batch).square_(), self.randomization, 1)
        return (survival * batch.gains).sum() / self.unit

    def gradients(self, batch: Examples) -> list[Tensor]:
        """Returns the gradient of `value` in each layer, by backpropagation from

            ∂value/∂θ_i = −2·θ_i·Σ_(j≥i) f_j·gains_j/unit.

        f_j is Z's density at Σ_(i≤j) θ_i²: G_j if Z is exponential, and G_j² if it is log-logistic.
        """
        theta = self._theta(batch)
        survival = survive(theta.square(), self.randomization, 1)
        density = survival if self.randomization == "exponential" else survival.square()
        later = (density * batch.gains).flip(1).cumsum(1).flip(1)
        return self.network.backward(later.mul_(theta).mul_(-2 / self.unit).flatten())

    def imitation_gradients(self, batch: Examples) -> list[Tensor]:
        """Returns the gradient of −Σ(θ* − θ)²/2 in each layer.

        θ* is `_STOPPING_THETA` where the regression policy stops, and 0 elsewhere.
        """
        error = (batch.labels == 2) * _STOPPING_THETA - self._theta(batch)
        return self.network.backward(error.flatten())


def ascend(
    layers: list[Tensor],
    training: list[Examples],
    validation: list[Examples],
    *,
    steps: int,
    learning_rate: float,
    randomization: Randomization,
    report: Report,
) -> list[Tensor]:
    """Trains the layers in place, on batches of one size, and returns the weights to keep.

    With `validation` batches, those are the weights that did best on them. Without, they are the
    last; there is then a regression policy, which the first steps imitate. Otherwise, from random
    weights and where early stopping is costly (before a dividend), θ would fall to 0 everywhere,
    and the gradient with it.
    """
    first = training[0].gains
    unit = float(sum(batch.gains.abs().mean() for batch in training[:16])) * len(first) or 1.0
    objective = Objective(Perceptron(layers, first.numel()), randomization, unit)
    imitation = 0 if validation else min(_IMITATION_STEPS, steps // 8)
    best, best_value = layers, -math.inf
    for phase, gradients in (
        (range(imitation), objective.imitation_gradients),
        (range(imitation, steps), objective.gradients),
    ):
        optimiser = Optimiser(layers, learning_rate)
        for step in phase:
            report(step / steps)
            optimiser.step(gradients(training[step % len(training)]), step / steps)
            if validation and (steps - 1 - step) % math.ceil(steps / _CHECKPOINTS) == 0:
                value = float(sum(map(objective.value, validation)))
                if value > best_value:
                    best, best_value = [layer.clone() for layer in layers], value
    check_finite(best)
    return best
