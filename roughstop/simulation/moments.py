"""Streaming means and covariances, from which every standard error comes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.simulation.estimates import BATCHES, Figure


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
        """Returns the moments of each row, from samples [1 or rows, paths] of each quantity.

        Paths must be independent. `first` is the number of the first path, which is needed where
        chunks may be smaller than `BATCHES`.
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
        """Returns the moments of both samples together, by Chan, Golub and LeVeque's update."""
        if earlier is None:
            return self
        count, shift = earlier.count + self.count, self.means - earlier.means
        between = np.outer(shift, shift) * (earlier.count * self.count / count)
        means = earlier.means + shift * (self.count / count)
        products = earlier.products + self.products + between
        return Moments(self.names, count, means, products, earlier.batches + self.batches)

    @property
    def batch_errors(self) -> Array:
        """[names, BATCHES], each batch's part in the error of each mean, which is their norm."""
        parts = self.batches[1:] - self.means[:, None] * self.batches[0]
        return np.asarray(parts * (math.sqrt(BATCHES / (BATCHES - 1)) / self.count))

    def _vector(self, weights: Mapping[str, float]) -> Array:
        vector = np.zeros(len(self.names))
        for name, weight in weights.items():
            vector[self.names.index(name)] = weight
        return vector

    def mean(self, **weights: float) -> float:
        """Returns the sample mean of a weighted sum of the quantities."""
        return float(self._vector(weights) @ self.means)

    def estimate(self, **weights: float) -> Figure:
        """Returns that mean w·x̄ with its standard error √(wᵀΣw/n), and each batch's part in it."""
        vector = self._vector(weights)
        variance = max(float(vector @ self.products @ vector), 0.0) / (self.count - 1)
        mean, error = float(vector @ self.means), math.sqrt(variance / self.count)
        with np.errstate(over="ignore", invalid="ignore"):
            parts = vector @ self.batches[1:] - mean * self.batches[0]
            return Figure(mean, error, 0.0, parts * (error / (math.sqrt(parts @ parts) or 1.0)))

    def slopes(self, name: str, *controls: str, mean_error: float = 0.0) -> dict[str, float]:
        """Returns β = Cov(c)⁻¹·Cov(c, x), the regression of a quantity x on control variates c.

        `mean_error` is how far the controls' means may be from zero, through rounding or a table.
        It acts as a ridge, so that no control is trusted beyond it.
        """
        rows = [self.names.index(control) for control in controls]
        ridge = (self.count * mean_error) ** 2 * np.eye(len(rows))
        gram = self.products[np.ix_(rows, rows)] + ridge
        scale = np.sqrt(np.diag(gram))
        scale[scale < 1e-9 * math.sqrt(self.count)] = np.inf  # a constant controls nothing
        right = self.products[rows, self.names.index(name)] / scale
        gram = gram / np.outer(scale, scale) + 1e-9 * np.eye(len(rows))
        return dict(zip(controls, (np.linalg.solve(gram, right) / scale).tolist(), strict=True))

    def controlled(self, name: str, *controls: str, mean_error: float = 0.0) -> dict[str, float]:
        """Returns the weights of x − β·c, for control variates c of mean zero."""
        slopes = self.slopes(name, *controls, mean_error=mean_error) if controls else {}
        return {name: 1.0} | {control: -slope for control, slope in slopes.items()}
