"""The likelihood of a series x = pattern + Z + Y, by a filter that keeps its state normal.

Z is an autoregression, Y holds decaying jumps, and the pattern's coefficients are in the state.
Without jumps this is Kalman's filter, and exact. With them, each step's posterior is a mixture over
the jump, and is replaced by the normal with its mean and covariance (assumed density filtering).
"""

import math

import numpy as np

from roughstop.arrays import Array
from roughstop.kernels.compiling import kernel, reordering_kernel

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_FAR_BELOW = -20.0  # below this z, Φ(z)/φ(z) comes from its asymptotic expansion


@kernel
def jump_posterior(
    error: float, spread: float, probabilities: Array, sizes: Array
) -> tuple[float, float, float]:
    """Returns the log-density of `error` = noise + jump, and the jump's mean and variance given it.

    The noise is normal with deviation s = `spread`. With probabilities[k] the jump is exponential
    with mean m = sizes[k], and otherwise it is 0. With z = error/s − s/m, component k has the
    density φ(error/s)·Φ(z)/(m·φ(z)), and under it jump/s is N(z, 1) cut off below 0. The
    components' weights are summed relative to the largest so far, `top`, so that none overflows.
    """
    top = math.log((1 - probabilities.sum()) / spread)
    total, first_moment, second_moment = 1.0, 0.0, 0.0
    for k in range(len(sizes)):
        z = error / spread - spread / sizes[k]
        if z > _FAR_BELOW:
            log_ratio = math.log(math.erfc(-z / math.sqrt(2)) / 2) + z * z / 2 + _LOG_ROOT_TWO_PI
            mean = z + math.exp(-log_ratio)
        else:
            log_ratio, mean = math.log((1 - 1 / z**2 + 3 / z**4) / -z), (1 - 2 / z**2) / -z
        weight = math.log(probabilities[k] / sizes[k]) + log_ratio
        rescale, added = math.exp(min(top - weight, 0.0)), math.exp(min(weight - top, 0.0))
        total, top = total * rescale + added, max(top, weight)
        first_moment = first_moment * rescale + added * mean
        second_moment = second_moment * rescale + added * max(1 + z * mean, 0.0)
    log_density = top + math.log(total) - (error / spread) ** 2 / 2 - _LOG_ROOT_TWO_PI
    variance = spread**2 * max(second_moment / total - (first_moment / total) ** 2, 0)
    return log_density, spread * first_moment / total, variance


@reordering_kernel
def log_likelihood(
    values: Array,
    regressors: Array,
    phi: Array,
    innovation: float,
    kept: float,
    probabilities: Array,
    sizes: Array,
    mean: Array,
    covariance: Array,
) -> float:
    """Returns the log-density of `values` [steps], which is NaN where nothing was observed.

    The observation is regressors[t]·coefficients + Z_t + Y_t, with `regressors` [steps,
    coefficients], and

        Z_t = Σ_j phi[j]·Z_(t−1−j) + a normal with variance `innovation`,
        Y_t = kept·Y_(t−1) + a jump, with the `probabilities` and `sizes` of `jump_posterior`.

    The state is the last len(phi) values of Z in a circular buffer, then Y, then the coefficients.
    Its `mean` and `covariance` come in as the prior, and are updated in place.
    """
    order, size, total = len(phi), len(mean), 0.0
    gain, rest = np.empty(size), np.empty(size)
    mean_jump = (probabilities * sizes).sum()
    prior_jump_variance = 2 * (probabilities * sizes**2).sum() - mean_jump**2
    for step in range(len(values)):
        # Predict: the new Z takes the oldest one's place, and Y decays.
        new, predicted, variance = step % order, 0.0, innovation
        gain.fill(0)
        for lag in range(order):
            old = (new - 1 - lag) % order
            weight, row = phi[lag], covariance[old]
            predicted += weight * mean[old]
            for i in range(size):
                gain[i] += weight * row[i]
        for lag in range(order):
            variance += phi[lag] * gain[(new - 1 - lag) % order]
        mean[new], mean[order], gain[new] = predicted, kept * mean[order], variance
        for i in range(size):
            covariance[new, i], covariance[i, new] = gain[i], gain[i]
        for i in range(size):
            covariance[order, i] *= kept
            covariance[i, order] *= kept
        if math.isnan(values[step]):
            mean[order] += mean_jump
            covariance[order, order] += prior_jump_variance
            continue

        # Update: first as if the whole error were normal, and then for the jump's part of it.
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
        spread = math.sqrt(variance)
        log_density, jump, jump_variance = jump_posterior(error, spread, probabilities, sizes)
        total += log_density
        for i in range(size):
            rest[i] = (i == order) - gain[i] / variance
            mean[i] += gain[i] / variance * error + rest[i] * jump
        for i in range(size):
            row, learnt, unknown = covariance[i], gain[i] / variance, rest[i] * jump_variance
            for j in range(size):
                row[j] += unknown * rest[j] - learnt * gain[j]
    return total
