"""The base of any payoff that is a function of the underlying at exercise alone."""

from abc import abstractmethod

import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths

_STEP = 1e-4  # of a central difference in float64, in typical moves of the underlying
_ROUNDING = 2.0**-23


class SpotPayoff(Claim):
    """Y_j = e^(−∫r)·g(X_j) for one row. A subclass writes g as `pays`, and nothing else.

    It should also set `least = 0.0` if g is never negative, and `growth = 0` if g is bounded.
    docs/extending.md has an example.
    """

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        units = self.units
        usual = units.start + units.move * torch.linspace(-3, 3, 13, device="cpu")
        self.unit = float(self.pays(self._spots(usual)).abs().max()) or 1.0
        self._step = _STEP * units.scale * units.move

    @abstractmethod
    def pays(self, spot: Tensor) -> Tensor:
        """Returns g in money, for the underlying in money. Both are float64, of any one shape."""

    def immediate(self, stage: int, underlying: Tensor) -> Tensor:
        discount = float(self.discount[self.grid.stage_points[stage]])
        return (self.pays(self._spots(underlying)) * (discount / self.unit)).float()

    def payoff(self, paths: Paths) -> Tensor:
        paid = self.pays(self._spots(paths.on_dates[:, None])) / self.unit
        return paid.float().mul_(self._date_discount)

    def stopping_margin(self, paths: Paths, dates: slice) -> Tensor:
        """Exercise for no more than `least` is never better than waiting."""
        paid = self.pays(self._spots(paths.on_dates[dates, None]))
        return super().stopping_margin(paths, dates).mul_(paid > self.least * self.unit)

    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        spots, step = self._spots(paths.on_dates[:, None]), self._step
        slopes = (self.pays(spots + step) - self.pays(spots - step)) / (2 * step)
        found = stops.new_zeros(len(paths.underlying), *stops.shape[1:])
        found[self.grid.on_dates] = slopes.float().mul_(stops).mul_(self._date_discount)
        return found

    def today(self, spot: float) -> tuple[float, float, float]:
        step = self._step
        spots = torch.tensor([spot - step, spot, spot + step], dtype=torch.float64, device="cpu")
        down, value, up = self.pays(spots).tolist()
        return value, (up - down) / (2 * step), (up + down - 2 * value) / step**2

    def _spots(self, underlying: Tensor) -> Tensor:
        """Returns the underlying in money, and the strike itself within float32's rounding of it.

        A quote that lies on the strike thus falls on the right side of a jump there.
        """
        moves = self.units.scale * underlying.double()
        spots = self.units.origin + moves
        if self.strike is None:
            return spots
        return spots.masked_fill_(
            (spots - self.strike).abs() <= _ROUNDING * moves.abs(), self.strike
        )
