"""All Levenberg-Marquardt steps of one stage's fit, in one compiled call.

As torch operations, these steps are a third of all the operations in pricing a book. Each is tiny
and hands over the interpreter lock, so two threads would mostly wait for each other.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel, reordering_kernel
from roughstop.kernels.gram import gram

_Numbers = NDArray[Any]

LEAST_DAMPING = 1e-7
TRIAL_DAMPING = (1.0, 16.0)  # each step tries both of these multiples of its damping
# The factor on the damping after a step: if neither trial helped, if the first won, or the second.
NEXT_DAMPING = (64.0, 0.25, 4.0)
# The fraction by which a Gram matrix's diagonal is raised, by the precision of its sums.
JITTER_FLOAT32, JITTER_FLOAT64 = 1e-6, 1e-13
IDLE_CURVATURE = 0.01  # of the mean curvature, added to each so that an idle unit is damped too


@reordering_kernel
def _solved(products: _Numbers) -> _Numbers:
    """The least-squares weights G⁻¹·g, [n], by Cholesky's factorisation.

    `products` [n + 1, n + 1] is the regressors' Gram matrix G, bordered by their products g with
    the target. Only its lower triangle is read.
    """
    factor, size = products.copy(), len(products) - 1
    for i in range(size + 1):
        row = factor[i]
        for j in range(min(i + 1, size)):
            other, total = factor[j], 0.0
            for k in range(j):
                total += row[k] * other[k]
            row[j] = (row[j] - total) / other[j] if j < i else np.sqrt(row[j] - total)
    found: _Numbers = factor[size]
    for i in range(size - 1, -1, -1):
        found[i] /= factor[i, i]
        for k in range(i):
            found[k] -= found[i] * factor[i, k]
    return found[:size].astype(np.float32)


@kernel
def _project(
    hidden: _Numbers, rows: _Numbers, weights: _Numbers, ridge: float
) -> tuple[_Numbers, float]:
    """The outer weights of the ridge regression on one hidden layer, and their penalised loss."""
    products = gram(hidden, np.empty(0, np.float32), rows, weights, np.empty(0))
    for i in range(len(products) - 1):
        products[i, i] = products[i, i] * (1 + JITTER_FLOAT64) + ridge
    outer = _solved(products)
    loss = products[-1, -1]
    for i in range(len(outer)):
        total = -2 * products[-1, i]
        for j in range(len(outer)):
            total += products[i, j] * outer[j]
        loss += outer[i] * total
    return outer, abs(loss)


@kernel
def descend(
    hidden: _Numbers, rows: _Numbers, weights: _Numbers, ridge: float, damping: _Numbers, steps: int
) -> tuple[_Numbers, _Numbers, float]:
    """The hidden layer, the outer weights and the loss after `steps` Levenberg-Marquardt steps.

    `hidden` is [units, inputs + 1], and `rows` and `weights` are those of a `Data` with one target.
    `damping` [1] is updated in place. `Regression._improve` is the torch form of a step, and gives
    its equations.
    """
    (outer, loss), size = _project(hidden, rows, weights, ridge), hidden.size
    for _ in range(steps):
        products, start, best, mean = gram(hidden, outer, rows, weights, outer), hidden, 0, 0.0
        for i in range(len(products)):
            products[i, i] = products[i, i] * (1 + JITTER_FLOAT32) + ridge
        for i in range(size, len(products) - 1):
            products[-1, i] = 0
        for i in range(size):
            mean += products[i, i] / size
        for number, trial in enumerate(TRIAL_DAMPING):
            damped, moved = products.copy(), start.copy()
            for i in range(size):
                damped[i, i] += damping[0] * trial * (products[i, i] + IDLE_CURVATURE * mean)
            step, flat = _solved(damped), moved.reshape(size)
            for i in range(size):
                flat[i] += step[i]
            trial_outer, trial_loss = _project(moved, rows, weights, ridge)
            if trial_loss < (np.inf if np.isnan(loss) else loss):
                hidden, outer, loss, best = moved, trial_outer, trial_loss, number + 1
        damping[0] = min(max(damping[0] * NEXT_DAMPING[best], LEAST_DAMPING), 1.0)
    return hidden, outer, loss
