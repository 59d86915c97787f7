"""The expected power prices that follow from the recent ones, where the market leaves them open.

The recent prices' factors less the season are Z + Y. Y is filtered from them, and decays; the rest
is Z, which gives the mean and the variance of its own future. The classes differ in the season.
"""

import numpy as np
from scipy.linalg import solve_triangular

from roughstop.arrays import Array
from roughstop.market.recent import Recent
from roughstop.models.power.memory import Memory
from roughstop.models.power.periods import FactorLaw, LongRun
from roughstop.models.power.spike_filter import filtered_spikes
from roughstop.schema.power import RoughElectricity

_LEAST_SIGMA = 1e-6  # for the filter, which divides by it


class RecentOutlook:
    """The future of Z + Y given the recent prices. Here the season is the oldest one's factor."""

    def __init__(
        self, parameters: RoughElectricity, recent: Recent, memory: Memory | None = None
    ) -> None:
        self._parameters, self._recent, self._long_run = parameters, recent, LongRun(parameters)
        self.memory = memory or Memory(parameters, recent.times)
        self._factors = self._long_run.link.season(recent.prices, *np.zeros((2, 1)))[0]
        self._learn(self._factors[0], since=float(recent.times[0]))

    @property
    def _cholesky(self) -> Array:
        """The Cholesky factor of Z's covariance at the recent times."""
        return max(self._parameters.sigma, _LEAST_SIGMA) * self.memory.past_cholesky

    def _learn(self, seasons: Array | float, since: float = -np.inf) -> None:
        """Splits the recent factors less these seasons into Z and Y, which was 0 at `since`."""
        rest, spikes = self._factors - seasons, self._parameters.spikes
        self._spikes = np.zeros(len(rest))
        if spikes:
            self._spikes = filtered_spikes(rest, self._recent.times, self._cholesky, spikes, since)
        self._calm = rest - self._spikes

    def roughness(self) -> float:
        """Returns the root mean square of the recent prices' surprises, which should be near 1."""
        surprises = solve_triangular(self._cholesky, self._calm, lower=True)[1:]
        return float(np.sqrt(np.square(surprises).mean())) if len(surprises) else 0.0

    def _ahead(self, times: Array) -> FactorLaw:
        """Returns the law of Z + Y at these times."""
        means, variances = self.memory.forecast(self._calm[:, None], times)
        spikes, sigma = self._parameters.spikes, self._parameters.sigma
        left = self._spikes[-1] * np.exp(-spikes.decay * times) if spikes else 0.0
        moments = self._long_run.log_moments(sigma**2 * variances, times)
        return FactorLaw(means[:, 0] + left, *moments)

    def drift(self, times: Array) -> Array:
        """Returns how far the factor moves from today's, without new noise and new spikes."""
        return np.asarray(self._ahead(times).middle - self._calm[-1] - self._spikes[-1])

    def raised(self, amount: float) -> "RecentOutlook":
        """Returns the outlook without forward prices, had each recent price been so much higher."""
        recent = self._recent._replace(prices=self._recent.prices + amount)
        return RecentOutlook(self._parameters, recent, self.memory)


class PatternOutlook(RecentOutlook):
    """The expected prices on the way back to a history's mean prices, which its pattern holds."""

    def __init__(self, parameters: RoughElectricity, recent: Recent) -> None:
        super().__init__(parameters, recent)
        self._learn(self._seasons(recent.times))

    def _seasons(self, times: Array) -> Array:
        return self._long_run.patterned(self._recent.calendar, times, smooth=True).middle

    def expected(self, times: Array, shift: float = 0.0) -> tuple[Array, Array]:
        """Returns E[S_t] with the whole curve raised by `shift`, and its derivative in that."""
        means, _ = self._ahead(times).means(self._long_run.link, self._seasons(times))
        return means + shift, np.ones(len(times))
