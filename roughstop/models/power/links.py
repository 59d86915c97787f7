"""Link functions, which turn the first factor x into a power price in the model's units."""

import math
from abc import ABC, abstractmethod

import numpy as np
from torch import Tensor

from roughstop.arrays import Array


class Link(ABC):
    """A rising function of the form price = `up`·e^x − `down`·e^(−x).

    Its slope in x is √(price² + `floor`²), so `floor` is the least slope, and 0 for an exponential.
    """

    up, down, floor = 1.0, 0.0, 0.0

    @abstractmethod
    def price(self, factor: Tensor) -> Tensor:
        """Return the price at the factor x."""

    @abstractmethod
    def slope(self, price: Tensor) -> Tensor:
        """Return ∂price/∂x at a price."""

    @abstractmethod
    def factor(self, price: Tensor) -> Tensor:
        """Return the factor x at a price."""

    @abstractmethod
    def season(self, forward: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        """Return the m at which the price at x = m + X has the mean `forward`, and ∂m/∂spot.

        `log_up` is log E e^X, and `log_down` is log E e^(−X). All arrays are [points].
        """


class Exponential(Link):
    """price = e^x, in units of the spot, so every forward moves in proportion to the spot."""

    def price(self, factor: Tensor) -> Tensor:
        return factor.exp()

    def slope(self, price: Tensor) -> Tensor:
        return price

    def factor(self, price: Tensor) -> Tensor:
        return price.clamp_min(1e-30).log_()

    def season(self, forward: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        return np.log(forward) - log_up, np.ones_like(forward)


class Sinh(Link):
    """price = floor·sinh(x + centre). Prices may be 0, so forwards move by as much as the spot."""

    def __init__(self, floor: float, centre: float) -> None:
        self.floor, self._centre = floor, centre
        self.up, self.down = floor / 2 * math.exp(centre), floor / 2 * math.exp(-centre)

    def price(self, factor: Tensor) -> Tensor:
        return (factor + self._centre).sinh_().mul_(self.floor)

    def slope(self, price: Tensor) -> Tensor:
        return price.hypot(price.new_tensor(self.floor))

    def factor(self, price: Tensor) -> Tensor:
        return (price / self.floor).asinh_().sub_(self._centre)

    def season(self, forward: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        """Solve forward = floor·e^((u + d)/2)·sinh(m + centre + (u − d)/2) for m.

        Here u is `log_up`, and d is `log_down`.
        """
        floor = self.floor * np.exp((log_up + log_down) / 2)
        mean = np.arcsinh(forward / floor) - (log_up - log_down) / 2 - self._centre
        return mean, 1 / np.hypot(forward, floor)
