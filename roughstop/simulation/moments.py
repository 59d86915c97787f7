"""Streaming means and covariances, from which every standard error comes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array

BATCHES = 32  # path i belongs to batch i mod this


@dataclass(frozen=True)
class Moments:
    """The sample mean and centred cross products of named quantities, in float64.

    `batches` [1 + names, BATCHES] holds each batch's number of paths, and its sums.
    """

    names: tuple[str, ...]
    count: int
    means: Array
    products: Array
    batches: Array

    @classmethod
    def by_row(cls, samples: Mapping[str, Tensor], first: int = 0) -> list[Self]:
        """From one independent observation per path of each quantity, [1 or rows, paths].

        `first` is the number of the first path, where chunks may be smaller than `BATCHES`.
        """
        rows = max(map(len, samples.values()))
        every = [sample.double().expand(rows, -1) for sample in samples.values()]
        values = torch.stack(every, 1).cpu().numpy()
        names, count = values.shape[1:]
        padded = np.zeros((rows, names + 1, -(-count // BATCHES) * BATCHES))
        padded[:, 0, :count], padded[:, 1:, :count] = 1, values
        batches = np.roll(padded.reshape(rows, names + 1, -1, BATCHES).sum(2), first, 2)
        with np.errstate(over="ignore", invalid="ignore"):  # the figures are checked in the end
            means = values.mean(2)
            values -= means[:, :, None]
        # Unlike a matrix product, this rounds alike however many rows there are.
        products = np.einsum("rin,rjn->rij", values, values)
        parts = zip(means, products, batches, strict=True)
        return [cls(tuple(samples), count, *each) for each in parts]

    def merge(self, earlier: "Moments | None") -> "Moments":
        """Both samples together (Chan, Golub and LeVeque's update)."""
        if earlier is None:
            return self
        count, shift = earlier.count + self.count, self.means - earlier.means
        between = np.outer(shift, shift) * (earlier.count * self.count / count)
        means = earlier.means + shift * (self.count / count)
        products = earlier.products + self.products + between
        return Moments(self.names, count, means, products, earlier.batches + self.batches)

    def _vector(self, weights: Mapping[str, float]) -> Array:
        vector = np.zeros(len(self.names))
        for name, weight in weights.items():
            vector[self.names.index(name)] = weight
        return vector

    def estimate(self, **weights: float) -> tuple[float, float]:
        """The mean of a weighted sum of the quantities, and its standard error."""
        vector = self._vector(weights)
        variance = max(float(vector @ self.products @ vector), 0.0) / (self.count - 1)
        return float(vector @ self.means), math.sqrt(variance / self.count)

    def noise(self, **weights: float) -> Array:
        """Each batch's part in that mean's error, scaled so that their norm is its standard error.

        A sum of such vectors has the norm of the error of the sum, whatever paths they share.
        """
        mean, stderr = self.estimate(**weights)
        parts = self._vector(weights) @ self.batches[1:] - mean * self.batches[0]
        return np.asarray(parts * (stderr / (math.sqrt(parts @ parts) or 1.0)))

    def slopes(self, name: str, *controls: str, doubt: float = 0.0) -> dict[str, float]:
        """The least-squares coefficients of a quantity on control variates.

        `doubt` is how far the controls' means may be from zero, through rounding or a table.
        """
        rows = [self.names.index(control) for control in controls]
        gram = self.products[np.ix_(rows, rows)] + (self.count * doubt) ** 2 * np.eye(len(rows))
        scale = np.sqrt(np.diag(gram))
        scale[scale < 1e-9 * math.sqrt(self.count)] = np.inf  # a constant controls nothing
        right = self.products[rows, self.names.index(name)] / scale
        gram = gram / np.outer(scale, scale) + 1e-9 * np.eye(len(rows))
        return dict(zip(controls, (np.linalg.solve(gram, right) / scale).tolist(), strict=True))

    def controlled(self, name: str, *controls: str, doubt: float = 0.0) -> dict[str, float]:
        """The weights of a quantity less what these control variates of mean zero explain."""
        slopes = self.slopes(name, *controls, doubt=doubt) if controls else {}
        return {name: 1.0} | {control: -slope for control, slope in slopes.items()}
