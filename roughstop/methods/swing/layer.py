"""One hidden layer for many targets, by Levenberg-Marquardt with variable projection.

All targets share the layer's derivatives, so a step costs what it does for one (Kaufman, 1975).
"""

import torch
from torch import Tensor

from roughstop.kernels import descent
from roughstop.methods.regression.design import Data
from roughstop.methods.regression.least_squares import Regression, Solution, solve


class SharedLayer(Regression):
    """Its `Data` ends with several targets. Outer weights are [regressors, targets]."""

    def _descend(self, hidden: Tensor, data: Data, ridge: Tensor, steps: int) -> Solution:
        fit = _project(hidden[None], data, ridge)
        for _ in range(steps):
            fit = self._best(fit, _project(self._moved(fit, data, ridge), data, ridge))
        return fit

    def _moved(self, fit: Solution, data: Data, ridge: Tensor) -> Tensor:
        """The layer after a Gauss-Newton step, for each trial of the damping."""
        hidden, outer = fit.hidden[0], fit.outer[0]
        (units, inputs), size = hidden.shape, hidden.numel()
        rows, targets = data.rows.tensor_split([-data.targets])
        before = hidden @ rows[:-1]
        active = before.square().add_(1).sqrt_()
        slopes = before.div_(active).mul_(data.weights)
        basis = torch.cat([active, rows]).mul_(data.weights)
        residuals = torch.addmm(targets * data.weights, outer.T, basis, alpha=-1)
        gradient = (outer[:units] @ residuals).mul_(slopes) @ rows[:-1].T / rows.shape[1]

        table = torch.cat([(slopes[:, None] * rows[:-1]).flatten(0, 1), basis])
        gram = (table @ table.T).double() / rows.shape[1]
        gram.diagonal().mul_(1 + descent.ROUGH).add_(ridge)
        # What the derivatives have that the outer weights cannot make up for.
        factor = torch.linalg.cholesky_ex(gram[size:, size:]).L
        known = torch.linalg.solve_triangular(factor, gram[size:, :size], upper=False)
        shared = (outer[:units] @ outer[:units].T).double()[:, None, :, None]
        novel = (gram[:size, :size] - known.T @ known).view(units, inputs, units, inputs)
        curvature = (novel * shared).view(size, size).repeat(len(self._trials), 1, 1)
        scale = gram.diagonal()[:size] * shared.view(units, units).diagonal().repeat_interleave(
            inputs
        )
        scale = scale + descent.IDLE * scale.mean() + ridge
        curvature.diagonal(0, 1, 2).add_(torch.outer(self._damping * self._trials, scale) + ridge)
        return hidden + solve(curvature, gradient.double().view(-1, 1)).view(-1, units, inputs)


def _project(hidden: Tensor, data: Data, ridge: Tensor) -> Solution:
    """The best outer weights for each hidden layer; the loss is summed over the targets."""
    gram, size = torch.stack([data.gram(each) for each in hidden]), -data.targets
    gram.diagonal(0, 1, 2)[:, :size].mul_(1 + descent.FINE).add_(ridge)
    outer = solve(gram[:, :size, :size], gram[:, :size, size:])
    wide = outer.double()
    explained = (wide * (2 * gram[:, :size, size:] - gram[:, :size, :size] @ wide)).sum((1, 2))
    return Solution(hidden, outer, (gram.diagonal(0, 1, 2)[:, size:].sum(1) - explained).abs_())
