"""From the factor x to the price in the model's units: up·e^x − down·e^(−x)."""

import math
from abc import ABC, abstractmethod

import numpy as np
from torch import Tensor

from roughstop.arrays import Array


class Link(ABC):
    """Its slope in x is √(price² + `floor`²)."""

    up, down, floor = 1.0, 0.0, 0.0

    @abstractmethod
    def price(self, factor: Tensor) -> Tensor: ...

    @abstractmethod
    def slope(self, price: Tensor) -> Tensor: ...

    @abstractmethod
    def factor(self, price: Tensor) -> Tensor: ...

    @abstractmethod
    def season(self, forward: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        """The m for which x = m + X has these mean prices, and ∂m/∂spot.

        The other two arguments are the logarithms of E e^X and E e^(−X).
        """


class Exponential(Link):
    """The price is measured in spots, and so every forward moves in proportion to the spot."""

    def price(self, factor: Tensor) -> Tensor:
        return factor.exp()

    def slope(self, price: Tensor) -> Tensor:
        return price

    def factor(self, price: Tensor) -> Tensor:
        return price.clamp_min(1e-30).log_()

    def season(self, forward: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        return np.log(forward) - log_up, np.ones_like(forward)


class Sinh(Link):
    """floor·sinh(x + centre). A price may be 0, so every forward moves as much as the spot."""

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
        floor = self.floor * np.exp((log_up + log_down) / 2)
        mean = np.arcsinh(forward / floor) - (log_up - log_down) / 2 - self._centre
        return mean, 1 / np.hypot(forward, floor)
