"""Link functions, which turn the first factor x into a power price in the model's units."""

import math
from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.models.power.polyline import Polyline
from roughstop.schema.link import Parabolas
from roughstop.schema.power import RoughElectricity

_CELLS = 2**12  # of the table from which paths read a polyline


class Link(ABC):
    """A rising function from the factor x to the price."""

    @abstractmethod
    def price(self, factor: Tensor) -> Tensor:
        """Returns the price at the factor x."""

    @abstractmethod
    def slope(self, price: Tensor) -> Tensor:
        """Returns ∂price/∂x at a price."""

    def size(self, strikes: Tensor) -> Tensor:
        """Returns the unit in which a value network measures the options at these strikes."""
        return self.slope(strikes)

    @abstractmethod
    def factor(self, price: Tensor) -> Tensor:
        """Returns the factor x at a price."""

    @abstractmethod
    def season(self, forward: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        """Returns the m at which the price at x = m + X has the mean `forward`, and ∂m/∂spot.

        `log_up` is log E e^X, and `log_down` is log E e^(−X). All arrays are [points].
        """

    @abstractmethod
    def mean(self, season: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        """Returns the mean price at x = m + X, and its derivative in m: the inverse of `season`."""

    @abstractmethod
    def steepness(self, price: float) -> float:
        """Returns how far the price moves with the factor, over the usual moves from this price."""


class Exponentials(Link):
    """A link of the form price = `up`·e^x − `down`·e^(−x).

    Its slope in x is √(price² + `floor`²), so `floor` is the least slope, and 0 for an exponential.
    """

    up, down, floor = 1.0, 0.0, 0.0

    def mean(self, season: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        up = self.up * np.exp(season + log_up)
        down = self.down * np.exp(log_down - season) if self.down else 0.0
        return up - down, up + down

    def steepness(self, price: float) -> float:
        return math.hypot(price, self.floor)


class Exponential(Exponentials):
    """price = e^x, in units of the spot, so every forward moves in proportion to the spot."""

    def price(self, factor: Tensor) -> Tensor:
        return factor.exp()

    def slope(self, price: Tensor) -> Tensor:
        return price

    def factor(self, price: Tensor) -> Tensor:
        return price.clamp_min(1e-30).log_()

    def season(self, forward: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        return np.log(forward) - log_up, np.ones_like(forward)


class Sinh(Exponentials):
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
        """Solves forward = floor·e^((u + d)/2)·sinh(m + centre + (u − d)/2) for m.

        Here u is `log_up`, and d is `log_down`.
        """
        floor = self.floor * np.exp((log_up + log_down) / 2)
        mean = np.arcsinh(forward / floor) - (log_up - log_down) / 2 - self._centre
        return mean, 1 / np.hypot(forward, floor)


class Rounded(Link):
    """A request's own link, `line`, for a normal X. Forwards move by as much as the spot.

    `variance` is that of the usual moves of the factor.
    """

    def __init__(self, line: Polyline, variance: float) -> None:
        self.line, self._variance = line, variance
        self._step = float(np.ptp(line.knots)) / _CELLS
        # A straight cell at each end continues the table beyond the knots.
        self._first = float(line.knots[0]) - self._step
        prices = line.price(self._first + self._step * np.arange(_CELLS + 3))
        self._table = prices[:-1], np.diff(prices)
        self._tensors: dict[tuple[torch.dtype, torch.device], list[Tensor]] = {}

    def _arrays(self, like: Tensor) -> list[Tensor]:
        """Returns the table's prices and rises, and each piece's start, price, slope and bend."""
        if (key := (like.dtype, like.device)) not in self._tensors:
            line = self.line
            arrays = *self._table, line.starts, line.prices, line.slopes, line.bends
            self._tensors[key] = [like.new_tensor(each) for each in arrays]
        return self._tensors[key]

    def price(self, factor: Tensor) -> Tensor:
        """Interpolates in an even table, which needs no search, and errs by about a rounding."""
        place = (factor - self._first).div_(self._step)
        cell = place.clamp(0, _CELLS + 1).nan_to_num_().int()
        cells = cell.reshape(-1)
        low, rise = (
            each.index_select(0, cells).view(cell.shape) for each in self._arrays(place)[:2]
        )
        return low.addcmul_(rise, place.sub_(cell))

    def slope(self, price: Tensor) -> Tensor:
        return self._solved(price)[2]

    def size(self, strikes: Tensor) -> Tensor:
        """Returns the link's mean slope, at every strike.

        The strike's own changes a hundredfold between a floor and a spike. A network cannot undo
        that, and the bounds of a call would lie 5% apart in place of 0.1%.
        """
        return torch.full_like(strikes, float(np.ptp(self.line.prices) / np.ptp(self.line.knots)))

    def factor(self, price: Tensor) -> Tensor:
        piece, rise, slope = self._solved(price)
        starts, _, slopes, _ = self._arrays(price)[2:]
        return starts[piece] + 2 * rise / (slopes[piece] + slope)

    def _solved(self, price: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Returns each price's piece, its rise within that, and the slope there."""
        prices, slopes, bends = self._arrays(price)[3:]
        piece = torch.bucketize(price.contiguous(), prices[1:])
        rise = price - prices[piece]
        squared = slopes.square()[piece].addcmul_(bends[piece], rise, value=2)
        return piece, rise, squared.sqrt_().nan_to_num_().clamp_min_(float(self.line.slopes.min()))

    def season(self, forward: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        """Inverts the mean under a normal X, whose variance is the sum of the two logarithms."""
        season, slope = self.line.middle(forward, log_up + log_down)
        return season, 1 / slope

    def mean(self, season: Array, log_up: Array, log_down: Array) -> tuple[Array, Array]:
        return self.line.mean(season, log_up + log_down)

    def steepness(self, price: float) -> float:
        return float(self.line.mean(self.line.factor(np.array([price])), self._variance)[1][0])


def link_of(parameters: RoughElectricity, scale: float, centre: float) -> Link:
    """Returns the link for prices in units of `scale`.

    Its factor is 0 at the price `centre`, or for an exponential at the `scale`.
    """
    if parameters.link:
        knots, prices, slopes = own = Parabolas.through(parameters.link)
        start = own.factor(centre)
        scaled = Parabolas(
            tuple(each - start for each in knots),
            *(tuple(each / scale for each in values) for values in (prices, slopes)),
        )
        return Rounded(Polyline(scaled), parameters.sigma**2)
    if sinh_scale := parameters.sinh_scale:
        return Sinh(sinh_scale / scale, math.asinh(centre / sinh_scale))
    return Exponential()
