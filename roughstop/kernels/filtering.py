"""The likelihood of a series x = pattern + Z + Y, by a filter that keeps its state normal.

Z is an autoregression, and the pattern's coefficients are part of the state. Without spikes this is
Kalman's filter, and exact. With them, each step's posterior is a mixture over the jump, and is
replaced by the normal with its mean and covariance (assumed density filtering).
"""

import math

import numpy as np

from roughstop.arrays import Array
from roughstop.kernels.compiling import kernel, reordering_kernel

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_FAR_BELOW = -20.0  # from where the normal's tail is taken from its expansion


@kernel
def _jump(error: float, spread: float, chances: Array, sizes: Array) -> tuple[float, float, float]:
    """The log-density of a normal `error` plus a jump, and the jump's mean and variance given it.

    With each of the `chances` there is an exponential jump of that mean size.
    """
    top = math.log((1 - chances.sum()) / spread)
    total, first, second = 1.0, 0.0, 0.0
    for k in range(len(sizes)):
        z = error / spread - spread / sizes[k]
        if z > _FAR_BELOW:
            log_ratio = math.log(math.erfc(-z / math.sqrt(2)) / 2) + z * z / 2 + _LOG_ROOT_TWO_PI
            mean = z + math.exp(-log_ratio)
        else:
            log_ratio, mean = math.log((1 - 1 / z**2 + 3 / z**4) / -z), (1 - 2 / z**2) / -z
        weight = math.log(chances[k] / sizes[k]) + log_ratio
        kept, share = math.exp(min(top - weight, 0.0)), math.exp(min(weight - top, 0.0))
        total, top = total * kept + share, max(top, weight)
        first, second = first * kept + share * mean, second * kept + share * max(1 + z * mean, 0.0)
    density = top + math.log(total) - (error / spread) ** 2 / 2 - _LOG_ROOT_TWO_PI
    return (
        density,
        spread * first / total,
        spread**2 * max(second / total - (first / total) ** 2, 0),
    )


@reordering_kernel
def log_likelihood(
    values: Array,
    regressors: Array,
    lags: Array,
    innovation: float,
    kept: float,
    chances: Array,
    sizes: Array,
    mean: Array,
    covariance: Array,
) -> float:
    """`values` [steps] is NaN where nothing was seen, and `regressors` is [steps, coefficients].

    The state is Z at its last `lags`, in a ring, then Y, then the coefficients. Its `mean` and
    `covariance` are updated in place. Y shrinks by the factor `kept` in a step.
    """
    order, size, total = len(lags), len(mean), 0.0
    gain, rest = np.empty(size), np.empty(size)
    usual = (chances * sizes).sum()
    varying = 2 * (chances * sizes**2).sum() - usual**2
    for step in range(len(values)):
        new, level, variance = step % order, 0.0, innovation
        gain.fill(0)
        for lag in range(order):
            old = (new - 1 - lag) % order
            weight, row = lags[lag], covariance[old]
            level += weight * mean[old]
            for i in range(size):
                gain[i] += weight * row[i]
        for lag in range(order):
            variance += lags[lag] * gain[(new - 1 - lag) % order]
        mean[new], mean[order], gain[new] = level, kept * mean[order], variance
        for i in range(size):
            covariance[new, i], covariance[i, new] = gain[i], gain[i]
        for i in range(size):
            covariance[order, i] *= kept
            covariance[i, order] *= kept
        if math.isnan(values[step]):
            mean[order] += usual
            covariance[order, order] += varying
            continue

        error = values[step] - mean[new] - mean[order]
        for i in range(size):
            gain[i] = covariance[new, i] + covariance[order, i]
        for column in range(regressors.shape[1]):
            loading, place = regressors[step, column], order + 1 + column
            error -= loading * mean[place]
            for i in range(size if loading else 0):
                gain[i] += loading * covariance[place, i]
        variance = gain[new] + gain[order]
        for column in range(regressors.shape[1]):
            variance += regressors[step, column] * gain[order + 1 + column]
        variance = max(variance, innovation)
        density, jump, doubt = _jump(error, math.sqrt(variance), chances, sizes)
        total += density
        for i in range(size):
            rest[i] = (i == order) - gain[i] / variance
            mean[i] += gain[i] / variance * error + rest[i] * jump
        for i in range(size):
            row, learnt, unknown = covariance[i], gain[i] / variance, rest[i] * doubt
            for j in range(size):
                row[j] += unknown * rest[j] - learnt * gain[j]
    return total
