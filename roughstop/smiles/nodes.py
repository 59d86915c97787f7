"""The expiries and strikes at which a model's smiles are priced."""

import numpy as np

from roughstop.arrays import Array
from roughstop.market.black import implied_deviation


class SmileNodes:
    """The log-strikes `k` [smiles, nodes], relative to the forward, of the maturities `years`.

    `deviations` [smiles] are about the volatilities at the money, times √years.
    """

    def __init__(self, years: Array, deviations: Array, k: Array) -> None:
        self.years, self.deviations, self.k = years, deviations, k

    def volatilities(self, values: Array) -> Array:
        """Returns the implied volatilities of time values […, smiles, nodes].

        A value that a pricer could not resolve is first clipped to where a volatility exists.
        """
        most = 0.999 * np.exp(np.minimum(self.k, 0))
        deviations = implied_deviation(self.k, np.nan_to_num(values).clip(1e-10 * most, most))
        return np.asarray(deviations / np.sqrt(self.years)[:, None])

    def volatilities_with_errors(self, values: Array, errors: Array) -> tuple[Array, Array]:
        """Returns the volatilities of time values, and what the values' errors add to them."""
        volatilities, higher = self.volatilities(np.array([values, values + errors]))
        return volatilities, higher - volatilities
