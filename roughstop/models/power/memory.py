"""What the values of the Gaussian factor Z at past times say about its future."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from roughstop.arrays import Array
from roughstop.models.filters import causal_factor
from roughstop.models.power.matern import decorrelation
from roughstop.schema.power import RoughElectricity

_TIMES_AT_ONCE, _KEPT_NUMBERS = 2048, 2**21
_TICK = 1e-11  # years, to which lags are rounded, so that equal ones are evaluated once


class Memory:
    """Z/sigma, given its values at the rising `past` times, of which the last is 0.

    Given Z_0 alone, the covariance is C(s, t) = ρ(t − s) − ρ(s)·ρ(t). If L·Lᵀ is C at the earlier
    times τ, and B(t) = L⁻¹·C(τ, t), then

        E Z_t = ρ(t)·Z_0 + B(t)·L⁻¹·(Z_τ − ρ(τ)·Z_0),    Cov(Z_s, Z_t) = C(s, t) − B(s)·B(t).
    """

    def __init__(self, parameters: RoughElectricity, past: Array) -> None:
        self._parameters, self._earlier = parameters, past[:-1]
        self._from_today = self._variogram(self._earlier)
        self._cholesky = causal_factor(self._given_today(self._earlier)).numpy()
        self._kept, self._room = dict[bytes, Array](), _KEPT_NUMBERS

    def _variogram(self, lags: Array) -> Array:
        """Returns 1 − ρ at lags of any shape and sign."""
        p = self._parameters
        distinct, places = np.unique(np.rint(np.abs(lags) / _TICK), return_inverse=True)
        found = decorrelation(_TICK * distinct, p.alpha, p.decay, p.autocorrelation == "damped")
        return found[places].reshape(lags.shape)

    def _given_today(self, times: Array) -> Array:
        """Returns C [earlier, times], written in 1 − ρ."""
        earlier, later = self._from_today[:, None], self._variogram(times)
        between = self._variogram(self._earlier[:, None] - times)
        return np.asarray(earlier + later - earlier * later - between)

    def _whitened(self, values: Array) -> Array:
        """Returns L⁻¹·values, for `values` [earlier, …]."""
        return solve_triangular(self._cholesky, values, lower=True) if len(values) else values

    def loadings(self, times: Array) -> Array:
        """Returns B [earlier, times]. A quoted period's is asked for often, and so is kept."""
        if (found := self._kept.get(key := times.tobytes())) is None:
            found = self._whitened(self._given_today(times))
            if found.size <= self._room:
                self._kept[key], self._room = found, self._room - found.size - len(times)
        return found

    def forecast(self, values: Array, times: Array) -> tuple[Array, Array]:
        """Returns the means [times, series] given `values` [past, series], and the variances."""
        surprises = self._whitened(values[:-1] - np.outer(1 - self._from_today, values[-1]))

        def pieces() -> Iterator[tuple[Array, Array]]:
            for own in np.split(times, range(_TIMES_AT_ONCE, len(times), _TIMES_AT_ONCE)):
                apart, loadings = self._variogram(own), self.loadings(own)
                variances = apart * (2 - apart) - np.square(loadings).sum(0)
                yield np.outer(1 - apart, values[-1]) + loadings.T @ surprises, variances

        means, variances = map(np.concatenate, zip(*pieces(), strict=True))
        return means, variances.clip(min=0)

    def regression(self, given: Array, times: Array) -> Array:
        """Returns [given, times], the slope of E Z_t in the value at each of the `given` times."""
        own, later = self._variogram(given)[:, None], self._variogram(times)
        loadings, between = self.loadings(given), self._variogram(given[:, None] - times)
        covariance = own + later - own * later - between - loadings.T @ self.loadings(times)
        variance = own * (2 - own) - np.square(loadings).sum(0)[:, None]
        return np.asarray(covariance / variance.clip(min=1e-14))

    @cached_property
    def past_cholesky(self) -> Array:
        """The Cholesky factor of Z's own correlation at the past times."""
        past = np.append(self._earlier, 0.0)
        return causal_factor(1 - self._variogram(past[:, None] - past)).numpy()
