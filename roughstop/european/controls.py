"""Control variates for many rows at once: the algebra of `Moments`, with rows on a first axis.

Every sum runs along the last axis, so a row's rounding does not depend on the other rows.
"""

from collections.abc import Sequence

import numpy as np

from roughstop.arrays import Array
from roughstop.simulation.estimates import Figure
from roughstop.simulation.moments import Moments


class RowMoments:
    """The `Moments` of rows that have the same quantities. Weights on those are [rows, names]."""

    def __init__(self, rows: Sequence[Moments]) -> None:
        self.names = rows[0].names
        self._counts = np.array([each.count for each in rows], dtype=float)
        self._means = np.array([each.means for each in rows])
        self._products = np.array([each.products for each in rows])
        self._batches = np.array([each.batches for each in rows]).transpose(0, 2, 1).copy()

    def controlled(self, name: str, controls: Sequence[str], mean_error: float) -> Array:
        """Returns the weights of x − β·c, as `Moments.controlled` does."""
        own, others = self.names.index(name), list(map(self.names.index, controls))
        counts, identity = self._counts[:, None], np.eye(len(others))
        products = self._products[:, others]
        gram = products[:, :, others] + (counts[:, None] * mean_error) ** 2 * identity
        scale = np.sqrt(gram.diagonal(axis1=1, axis2=2))
        scale[scale < 1e-9 * np.sqrt(counts)] = np.inf  # a constant controls nothing
        gram = gram / (scale[:, :, None] * scale[:, None]) + 1e-9 * identity
        slopes = np.linalg.solve(gram, (products[:, :, own] / scale)[..., None])[..., 0] / scale
        weights = np.zeros_like(self._means)
        weights[:, own], weights[:, others] = 1.0, -slopes
        return weights

    def estimates(self, weights: Array) -> list[Figure]:
        """Returns each row's weighted mean with its errors, as `Moments.estimate` does.

        All weights but one are taken to be fitted. With k of them and n observations, the residuals
        are too small by (n − 1 − k)/(n − 1) in variance, and the weights' own errors add the factor
        (n − 2)/(n − 2 − k). The errors allow for both.
        """
        counts, across = self._counts, weights[:, None]
        freedom = counts - np.maximum(np.count_nonzero(weights, axis=1), 1)
        with np.errstate(over="ignore", invalid="ignore"):  # the figures are checked in the end
            squares = ((self._products * across).sum(2) * weights).sum(1).clip(min=0)
            errors = np.sqrt(squares / freedom * (counts - 2) / (freedom - 1) / counts)
            means = (weights * self._means).sum(1)
            sums = (self._batches[:, :, 1:] * across).sum(2)
            parts = sums - means[:, None] * self._batches[:, :, 0]
            norms = np.sqrt((parts * parts).sum(1))
            parts *= (errors / np.where(norms > 0, norms, 1.0))[:, None]
        rows = zip(means.tolist(), errors.tolist(), parts, strict=True)
        return [Figure(mean, error, 0.0, part) for mean, error, part in rows]
