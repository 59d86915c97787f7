"""Fits one hidden layer to many targets, by Levenberg-Marquardt with variable projection.

All targets share the layer's derivatives, so a step costs what it does for one (Kaufman, 1975).
"""

import torch
from torch import Tensor

from roughstop.kernels import descent
from roughstop.methods.regression.design import Data
from roughstop.methods.regression.least_squares import Candidates, Regression, solve


class SharedLayer(Regression):
    """A `Regression` whose `Data` ends with several targets.

    Only `fit_hidden_layer` applies. Its outer weights are [regressors, targets].
    """

    def _descend(self, hidden: Tensor, data: Data, ridge: Tensor, steps: int) -> Candidates:
        fit = _project(hidden[None], data, ridge)
        for _ in range(steps):
            fit = self._best(fit, _project(self._moved(fit, data, ridge), data, ridge))
        return fit

    def _moved(self, fit: Candidates, data: Data, ridge: Tensor) -> Tensor:
        """The hidden layer after a Gauss-Newton step, [trial dampings, units, inputs + 1].

        Let D_hi be the derivative of unit h in its weight i, v_h the unit's outer weights and r the
        residuals, both vectors over the targets. With means over the weighted paths, the step
        solves (H + damping)·δ = g for

            g_hi = mean(D_hi·⟨v_h, r⟩),    H_(hi, kl) = ⟨v_h, v_k⟩·mean(D⊥_hi·D⊥_kl).

        D⊥ is D less its regression on the regressors: what the outer weights cannot make up for.
        """
        hidden, outer = fit.hidden[0], fit.outer[0]
        (units, inputs), size = hidden.shape, hidden.numel()
        rows, targets = data.rows.tensor_split([-data.targets])
        z = hidden @ rows[:-1]
        activations = z.square().add_(1).sqrt_()
        slopes = z.div_(activations).mul_(data.weights)
        basis = torch.cat([activations, rows]).mul_(data.weights)
        residuals = torch.addmm(targets * data.weights, outer.T, basis, alpha=-1)
        gradient = (outer[:units] @ residuals).mul_(slopes) @ rows[:-1].T / rows.shape[1]

        table = torch.cat([(slopes[:, None] * rows[:-1]).flatten(0, 1), basis])
        gram = (table @ table.T).double() / rows.shape[1]
        gram.diagonal().mul_(1 + descent.JITTER_FLOAT32).add_(ridge)
        factor = torch.linalg.cholesky_ex(gram[size:, size:]).L
        explained = torch.linalg.solve_triangular(factor, gram[size:, :size], upper=False)
        overlap = (outer[:units] @ outer[:units].T).double()[:, None, :, None]
        unexplained = gram[:size, :size] - explained.T @ explained
        curvature = unexplained.view(units, inputs, units, inputs) * overlap
        curvature = curvature.view(size, size).repeat(len(self._trials), 1, 1)
        outer_squares = overlap.view(units, units).diagonal()
        scale = gram.diagonal()[:size] * outer_squares.repeat_interleave(inputs)
        scale = scale + descent.IDLE_CURVATURE * scale.mean() + ridge
        curvature.diagonal(0, 1, 2).add_(torch.outer(self._damping * self._trials, scale) + ridge)
        return hidden + solve(curvature, gradient.double().view(-1, 1)).view(-1, units, inputs)


def _project(hidden: Tensor, data: Data, ridge: Tensor) -> Candidates:
    """The ridge regression of all targets on each hidden layer of [candidates, units, inputs + 1].

    The loss is summed over the targets.
    """
    gram, size = torch.stack([data.gram(each) for each in hidden]), -data.targets
    gram.diagonal(0, 1, 2)[:, :size].mul_(1 + descent.JITTER_FLOAT64).add_(ridge)
    outer = solve(gram[:, :size, :size], gram[:, :size, size:])
    wide = outer.double()
    explained = (wide * (2 * gram[:, :size, size:] - gram[:, :size, :size] @ wide)).sum((1, 2))
    return Candidates(hidden, outer, (gram.diagonal(0, 1, 2)[:, size:].sum(1) - explained).abs_())
