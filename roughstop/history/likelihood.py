"""How likely a history is under the power model, with its pattern unknown."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.special import ndtri

from roughstop.arrays import Array, Indexes
from roughstop.history.series import Series
from roughstop.kernels.filtering import log_likelihood
from roughstop.market.calendar import DAY
from roughstop.models.power.matern import decorrelation
from roughstop.schema.power import Spikes

_LAGS = 32  # steps of the past that foretell Z
_AGES, _SHARES = np.polynomial.legendre.leggauss(3)  # of a jump, at the end of its step
_VAGUE = 25.0  # the prior variance of the level and the yearly waves, in that of the prices
_MOST_CHANCE = 0.999


@dataclass(frozen=True)
class Guess:
    """Values of the parameters that a history can tell."""

    alpha: float
    decay: float
    sigma: float
    spikes: Spikes | None = None
    sinh_scale: float | None = None
    damped: bool = False

    def factor(self, prices: Array) -> Array:
        """m + Z + Y."""
        return np.arcsinh(prices / self.sinh_scale) if self.sinh_scale else np.log(prices)

    def price(self, factor: Array) -> Array:
        return self.sinh_scale * np.sinh(factor) if self.sinh_scale else np.exp(factor)

    def decorrelation(self, lags: Array) -> Array:
        return decorrelation(lags, self.alpha, self.decay, self.damped)

    def variogram(self, lags: Array) -> Array:
        """Half the mean square of a move of Z + Y."""
        found = self.sigma**2 * self.decorrelation(lags)
        if spikes := self.spikes:
            found -= spikes.overlap(math.inf) * spikes.mean**2 * np.expm1(-spikes.decay * lags)
        return found


class Likelihood:
    """The pattern is integrated out, as in restricted maximum likelihood."""

    def __init__(self, series: Series) -> None:
        self.series, self._seen = series, series.steps - series.steps[0]
        self._regressors = series.regressors(np.arange(series.steps[0], series.steps[-1] + 1))
        self.slope = lru_cache(maxsize=16)(self._slope)
        days = len(series.weekdays)
        self._averaging = self._regressors[self._seen].T.copy()
        self._averaging[:days] /= self._averaging[:days].sum(1, keepdims=True)
        self._averaging[days:] = 0
        # In money. The weekdays' levels may be anywhere together, but apart they stay near their
        # means. Else the filter would take an early spike for its weekday's level, for good.
        quartiles = np.percentile(series.prices, [25, 75])
        spread = float(np.ptp(quartiles) / (2 * ndtri(0.75))) or float(series.prices.std())
        apart = np.median(np.diff(series.prices) ** 2) + spread**2 * 7 * DAY / series.years
        self.prior = _VAGUE * spread**2 * np.eye(len(self._averaging))
        self.prior[:days, :days] = _VAGUE * spread**2 + apart * np.eye(days)

    def _slope(self, sinh_scale: float | None) -> float:
        """The geometric mean of the factor's derivative in the price."""
        return math.exp(-float(np.log(np.hypot(self.series.prices, sinh_scale or 0.0)).mean()))

    def __call__(self, guess: Guess) -> float:
        """Its logarithm, for the prices themselves."""
        return self._filtered(guess)[0]

    def pattern(self, guess: Guess, steps: Indexes) -> Array:
        """m at any steps, as the whole history tells it."""
        series, (_, coefficients) = self.series, self._filtered(guess)
        shape = series.daily_shape(guess.factor(series.prices), steps)
        return np.asarray(series.regressors(steps) @ coefficients + shape)

    def _filtered(self, guess: Guess) -> tuple[float, Array]:
        series, spikes, count = self.series, guess.spikes, self._regressors.shape[1]
        factor, slope = guess.factor(series.prices), self.slope(guess.sinh_scale)
        values = np.full(len(self._regressors), np.nan)
        values[self._seen] = factor - series.daily_shape(factor, series.steps)

        # What Z keeps over the whole history is part of the pattern's level. Without it, the last
        # few steps foretell the rest far better.
        lengths = np.append(np.arange(1.0, _LAGS + 1), max(len(values), 4 * _LAGS))
        *near, far = guess.sigma**2 * guess.decorrelation(series.step * lengths)
        covariances = far - np.append(0.0, near)
        lags = solve_toeplitz(covariances[:-1], covariances[1:])
        innovation = max(far - float(lags @ covariances[1:]), 1e-14 * far)
        mean = np.concatenate([np.zeros(_LAGS + 1), self._averaging @ values[self._seen]])
        covariance = np.zeros((len(mean), len(mean)))
        covariance[:_LAGS, :_LAGS] = toeplitz(covariances[:-1])
        covariance[-count:, -count:] = slope**2 * self.prior
        kept, chances, sizes = 0.0, np.zeros(0), np.zeros(0)
        if spikes:
            mean[_LAGS] = spikes.overlap(math.inf) * spikes.mean
            covariance[_LAGS, _LAGS] = mean[_LAGS] * spikes.mean
            kept = math.exp(-spikes.decay * series.step)
            chances, sizes = _jumps(spikes, series.step)
        found = log_likelihood(
            values, self._regressors, lags, innovation, kept, chances, sizes, mean, covariance
        )
        return found + len(factor) * math.log(slope), mean[-count:]


def _jumps(spikes: Spikes, step: float) -> tuple[Array, Array]:
    """The chances and mean sizes of a step's jump, by its age. Two count as a larger one."""
    chance = min(-math.expm1(-spikes.intensity * step), _MOST_CHANCE)
    chances = chance * _SHARES / 2
    sizes = np.exp(-min(spikes.decay * step, 20.0) * (_AGES + 1) / 2)
    return chances, sizes * (spikes.overlap(step) * spikes.mean / float(chances @ sizes))
