"""Streaming means and covariances, from which every standard error comes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor


@dataclass(frozen=True)
class Moments:
    """The sample mean and centred cross products of named quantities, in float64."""

    names: tuple[str, ...]
    count: int
    means: NDArray[np.float64]
    products: NDArray[np.float64]

    @classmethod
    def of(cls, samples: Mapping[str, Tensor]) -> Self:
        """From one independent observation per path of each quantity."""
        values = torch.stack([sample.double() for sample in samples.values()])
        means = values.mean(1)
        values -= means[:, None]
        products = (values @ values.T).cpu().numpy()
        return cls(tuple(samples), values.shape[1], means.cpu().numpy(), products)

    def merge(self, earlier: "Moments | None") -> "Moments":
        """Both samples together (Chan, Golub and LeVeque's update)."""
        if earlier is None:
            return self
        count, shift = earlier.count + self.count, self.means - earlier.means
        between = np.outer(shift, shift) * (earlier.count * self.count / count)
        means = earlier.means + shift * (self.count / count)
        return Moments(self.names, count, means, earlier.products + self.products + between)

    def estimate(self, **weights: float) -> tuple[float, float]:
        """The mean of a weighted sum of the quantities, and its standard error."""
        vector = np.zeros(len(self.names))
        for name, weight in weights.items():
            vector[self.names.index(name)] = weight
        variance = max(float(vector @ self.products @ vector), 0.0) / (self.count - 1)
        return float(vector @ self.means), math.sqrt(variance / self.count)

    def slopes(self, name: str, *controls: str) -> dict[str, float]:
        """The least-squares coefficients of a quantity on control variates."""
        rows = [self.names.index(control) for control in controls]
        scale = np.sqrt(np.diag(self.products)[rows])
        scale[scale < 1e-9 * math.sqrt(self.count)] = np.inf  # a constant controls nothing
        gram = self.products[np.ix_(rows, rows)] / np.outer(scale, scale)
        right = self.products[rows, self.names.index(name)] / scale
        solution = np.linalg.solve(gram + 1e-9 * np.eye(len(rows)), right) / scale
        return dict(zip(controls, solution.tolist(), strict=True))
