"""A stage's Levenberg-Marquardt steps, in one call.

As torch operations they are a third of all that a book makes. Each is tiny and hands over the
interpreter lock, so that two threads would mostly wait for each other.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel, reordering_kernel
from roughstop.kernels.gram import gram

_Numbers = NDArray[Any]

LEAST_DAMPING = 1e-7
# Each step tries its damping times both of the first figures. The others scale it for the next
# step, if neither helped, if the bold one was best, or the timid one.
TRIALS, NEXT_DAMPING = (1.0, 16.0), (64.0, 0.25, 4.0)
# Shares of the diagonal that are added to it, for sums taken in float32 and in float64.
ROUGH, FINE = 1e-6, 1e-13
IDLE = 0.01  # of the mean curvature, so that an idle unit is damped too


@reordering_kernel
def _solved(products: _Numbers) -> _Numbers:
    """The least-squares weights for a Gram matrix whose last row is the target's."""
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
    products = gram(hidden, np.empty(0, np.float32), rows, weights, np.empty(0))
    for i in range(len(products) - 1):
        products[i, i] = products[i, i] * (1 + FINE) + ridge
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
    """What `Regression._descend` gives. The one number in `damping` is updated."""
    (outer, loss), size = _project(hidden, rows, weights, ridge), hidden.size
    for _ in range(steps):
        products, start, best, mean = gram(hidden, outer, rows, weights, outer), hidden, 0, 0.0
        for i in range(len(products)):
            products[i, i] = products[i, i] * (1 + ROUGH) + ridge
        for i in range(size, len(products) - 1):
            products[-1, i] = 0
        for i in range(size):
            mean += products[i, i] / size
        for number, trial in enumerate(TRIALS):
            damped, moved = products.copy(), start.copy()
            for i in range(size):
                damped[i, i] += damping[0] * trial * (products[i, i] + IDLE * mean)
            step, flat = _solved(damped), moved.reshape(size)
            for i in range(size):
                flat[i] += step[i]
            tried, left = _project(moved, rows, weights, ridge)
            if left < (np.inf if np.isnan(loss) else loss):
                hidden, outer, loss, best = moved, tried, left, number + 1
        damping[0] = min(max(damping[0] * NEXT_DAMPING[best], LEAST_DAMPING), 1.0)
    return hidden, outer, loss
