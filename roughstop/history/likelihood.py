"""The likelihood of a price history under the power model, whose pattern is unknown."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.special import ndtri

from roughstop.arrays import Array, Indexes
from roughstop.history.series import PriceSeries
from roughstop.kernels.filtering import log_likelihood
from roughstop.market.calendar import DAY
from roughstop.models.power.matern import decorrelation
from roughstop.models.power.polyline import Polyline
from roughstop.models.power.spike_filter import jump_mixture
from roughstop.schema.power import Spikes

_LAGS = 32  # the order of the autoregression that stands in for Z
_VAGUE = 25.0  # the prior variance of the pattern's mean and yearly waves, over that of the prices


@dataclass(frozen=True)
class PowerParameters:
    """Values of those parameters of `RoughElectricity` that a history can determine."""

    alpha: float
    decay: float
    sigma: float
    spikes: Spikes | None = None
    sinh_scale: float | None = None
    damped: bool = False
    link: Polyline | None = None

    def factor(self, prices: Array) -> Array:
        """Returns x = m + Z + Y at these prices; `price` is its inverse."""
        if self.link:
            return self.link.factor(prices)
        return np.arcsinh(prices / self.sinh_scale) if self.sinh_scale else np.log(prices)

    def price(self, factor: Array) -> Array:
        if self.link:
            return self.link.price(factor)
        return self.sinh_scale * np.sinh(factor) if self.sinh_scale else np.exp(factor)

    def decorrelation(self, lags: Array) -> Array:
        """Returns 1 − ρ, for the autocorrelation ρ of Z at lags in years."""
        return decorrelation(lags, self.alpha, self.decay, self.damped)

    def variogram(self, lags: Array) -> Array:
        """Returns half the mean square of a move of Z + Y over each lag h.

        That is sigma²·(1 − ρ(h)) + Var Y·(1 − e^(−β·h)), where β is the spikes' decay, and
        Var Y = intensity·mean²/β.
        """
        values = self.sigma**2 * self.decorrelation(lags)
        if spikes := self.spikes:
            values -= spikes.overlap(math.inf) * spikes.mean**2 * np.expm1(-spikes.decay * lags)
        return values

    def by_name(self) -> dict[str, float]:
        """Returns the values under the names of a result's `stderr`, such as spikes.mean."""
        values = {"alpha": self.alpha, "lambda": self.decay, "sigma": self.sigma}
        values |= {f"spikes.{name}": value for name, value in self.spikes or ()}
        return values | ({"sinh_scale": self.sinh_scale} if self.sinh_scale else {})


class Likelihood:
    """The log-likelihood of one history as a function of the parameters.

    The pattern's coefficients are integrated out, as in restricted maximum likelihood. `prior` is
    their covariance, in money.
    """

    def __init__(self, series: PriceSeries) -> None:
        self.series, self._seen = series, series.steps - series.steps[0]
        self._regressors = series.regressors(np.arange(series.steps[0], series.steps[-1] + 1))
        self.slope = lru_cache(maxsize=16)(self._slope)
        # From the factor to the coefficients' prior means: each weekday's mean, and 0 for a wave.
        days = len(series.weekdays)
        self._averaging = self._regressors[self._seen].T.copy()
        self._averaging[:days] /= self._averaging[:days].sum(1, keepdims=True)
        self._averaging[days:] = 0
        # The weekdays' constants may move far together, but only a little apart. Otherwise the
        # filter would take an early spike for its weekday's constant, and never unlearn that.
        quartiles = np.percentile(series.prices, [25, 75])
        spread = float(np.ptp(quartiles) / (2 * ndtri(0.75))) or float(series.prices.std())
        apart = np.median(np.diff(series.prices) ** 2) + spread**2 * 7 * DAY / series.years
        self.prior = _VAGUE * spread**2 * np.eye(len(self._averaging))
        self.prior[:days, :days] = _VAGUE * spread**2 + apart * np.eye(days)

    def _slope(self, sinh_scale: float | None, link: Polyline | None = None) -> float:
        """Returns the geometric mean over the history of dx/dprice.

        Without a link, that is 1/√(price² + sinh_scale²).
        """
        prices = self.series.prices
        slopes = link.slope(link.factor(prices)) if link else np.hypot(prices, sinh_scale or 0.0)
        return math.exp(-float(np.log(slopes).mean()))

    def __call__(self, parameters: PowerParameters) -> float:
        """Returns the log-density of the prices, not of x, so that any two forms compare."""
        return self._filter(parameters)[0]

    def pattern(self, parameters: PowerParameters, steps: Indexes) -> Array:
        """Returns the posterior mean of m at any steps, given the whole history."""
        series, (_, coefficients) = self.series, self._filter(parameters)
        shape = series.daily_shape(parameters.factor(series.prices), steps)
        return np.asarray(series.regressors(steps) @ coefficients + shape)

    def _filter(self, parameters: PowerParameters) -> tuple[float, Array]:
        """Returns the log-likelihood, and the posterior means of the pattern's coefficients.

        Z is replaced by the autoregression with its first `_LAGS` autocovariances (Yule-Walker).
        Z and Y start in their stationary laws.
        """
        series, spikes, count = self.series, parameters.spikes, self._regressors.shape[1]
        factor = parameters.factor(series.prices)
        slope = self.slope(parameters.sinh_scale, parameters.link)
        values = np.full(len(self._regressors), np.nan)
        values[self._seen] = factor - series.daily_shape(factor, series.steps)

        # The covariance that Z keeps over the whole history is left to the pattern's mean. The
        # last few steps predict the rest of Z far better.
        lags = np.append(np.arange(1.0, _LAGS + 1), max(len(values), 4 * _LAGS))
        *near, far = parameters.sigma**2 * parameters.decorrelation(series.step * lags)
        covariances = far - np.append(0.0, near)
        phi = solve_toeplitz(covariances[:-1], covariances[1:])
        innovation = max(far - float(phi @ covariances[1:]), 1e-14 * far)
        mean = np.concatenate([np.zeros(_LAGS + 1), self._averaging @ values[self._seen]])
        covariance = np.zeros((len(mean), len(mean)))
        covariance[:_LAGS, :_LAGS] = toeplitz(covariances[:-1])
        covariance[-count:, -count:] = slope**2 * self.prior
        kept, jumps = 0.0, (np.zeros(0), np.zeros(0))
        if spikes:
            mean[_LAGS] = spikes.overlap(math.inf) * spikes.mean
            covariance[_LAGS, _LAGS] = mean[_LAGS] * spikes.mean
            kept, jumps = math.exp(-spikes.decay * series.step), jump_mixture(spikes, series.step)
        total = log_likelihood(
            values, self._regressors, phi, innovation, kept, *jumps, mean, covariance
        )
        return total + len(factor) * math.log(slope), mean[-count:]
