"""Reads the spikes Y off a series Z + Y, whose Gaussian part Z has a known covariance."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from roughstop.arrays import Array
from roughstop.kernels.filtering import jump_posterior
from roughstop.schema.power import Spikes

# Gauss-Legendre on [−1, 1], over the age that a jump has at the end of its step.
_AGES, _AGE_WEIGHTS = np.polynomial.legendre.leggauss(3)
_MOST_PROBABILITY = 0.999  # of a jump in a step
_OPEN = 64  # the steps for which later values may still revise a jump
_FORGOTTEN = 5.0  # decay·time, after which nothing is left of a jump
_NEVER = 1e-200  # the expected jumps in a step, up to which there is none


def jump_mixture(spikes: Spikes, step: float) -> tuple[Array, Array]:
    """Returns the probabilities and mean sizes [ages] of a step's jump, as its end sees it.

    A step has at most one jump. The sizes are scaled to give Y its exact mean, so that two jumps
    count as a larger one.
    """
    probability = min(-math.expm1(-spikes.intensity * step), _MOST_PROBABILITY)
    probabilities = probability * _AGE_WEIGHTS / 2
    sizes = np.exp(-min(spikes.decay * step, 20.0) * (_AGES + 1) / 2)
    sizes *= spikes.overlap(step) * spikes.mean / float(probabilities @ sizes)
    return probabilities, sizes


def first_spikes(values: Array, deviation: float, time: float, spikes: Spikes) -> Array:
    """Returns the mean of Y at a `time`, for each of some `values` that Z + Y may have then.

    It is the first step of `filtered_spikes` from a Y of 0 today, for a Z with this `deviation`.
    """
    if spikes.intensity * time <= _NEVER:
        return np.zeros_like(values)
    mixture = jump_mixture(spikes, min(time, _FORGOTTEN / spikes.decay))
    return np.array([jump_posterior(each, deviation, *mixture)[1] for each in values.tolist()])


def filtered_spikes(
    values: Array, times: Array, cholesky: Array, spikes: Spikes, since: float
) -> Array:
    """Returns the mean of Y at each of the rising `times`, given the `values` of Z + Y up to it.

    Z is `cholesky` times independent standard normals e, and Y was 0 at the time `since`, which may
    be −∞. With Y = D·J for the steps' jumps J, the values give L⁻¹·values = L⁻¹·D·J + e, whose row
    i holds the jumps up to step i. After each row, their law is replaced by the normal with its
    mean and covariance (assumed density filtering), as in a history's likelihood.
    """
    count, found = len(times), np.zeros(len(times))
    decays = np.tril(np.exp(-spikes.decay * np.abs(times[:, None] - times)))
    loadings, seen = (solve_triangular(cholesky, each, lower=True) for each in (decays, values))
    jumps, covariance = np.zeros(count), np.zeros((0, 0))
    for i, step in enumerate(np.diff(times, prepend=since).tolist()):
        covariance = covariance[-_OPEN:, -_OPEN:]
        first, own = i - len(covariance), loadings[i, i]
        gain = covariance @ loadings[i, first:i]
        variance = 1 + float(loadings[i, first:i] @ gain)
        error = float(seen[i] - loadings[i, :i] @ jumps[:i])
        jump = jump_variance = 0.0
        if spikes.intensity * step > _NEVER:
            mixture = jump_mixture(spikes, min(step, _FORGOTTEN / spikes.decay))
            _, jump, jump_variance = jump_posterior(error / own, variance**0.5 / own, *mixture)
        with_jump = np.append(-own / variance * gain, 1.0)
        jumps[first:i] += gain / variance * error
        jumps[first : i + 1] += jump * with_jump
        covariance = np.pad(covariance - np.outer(gain, gain) / variance, (0, 1))
        covariance += jump_variance * np.outer(with_jump, with_jump)
        found[i] = max(float(decays[i] @ jumps), 0.0)
    return found
