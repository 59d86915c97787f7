"""What the pipeline asks of any contract, once it lies on a model's grid."""

import math
from abc import ABC, abstractmethod
from typing import Self

from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.frame import Frame


class GridContract(ABC):
    """A contract's discounted cash flows Y, in units that suit float32: money = offset + unit·Y.

    Each kind owns its state and its moves. A `Claim` is alive or exercised, and its one move pays
    the payoff. A `SwingClaim` is at a node of its volume grid, and each move pays for a volume.

    Attributes:
        least: The least that it can be worth, in these units.
        growth: The power of the underlying with which gains or losses grow.
        between_dates: Whether the holder may gain by exercising between the grid's dates.
        rounding: The least relative standard error of its simulated figures.
        discount: [points], the discount factor to each point of the grid.
    """

    unit: float
    offset = 0.0
    least = -math.inf
    growth = 1
    between_dates = False
    rounding = ALLOWANCES.rounding

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        self.terms, self.exercise = list(contract.payoffs), contract.exercise
        self.frame, self.grid, self.units = frame, frame.grid, frame.units
        self.discount = market.discount(self.grid.times)

    def __len__(self) -> int:
        """Returns the number of rows."""
        return len(self.terms)

    def rows(self) -> list[Self]:
        """Returns a contract for each row."""
        return [self]

    @property
    def strike(self) -> float | None:
        """The first row's strike, in money."""
        return self.terms[0].strike

    @property
    def never_early(self) -> bool:
        """Whether no decision between today and maturity can add value, on any path."""
        return False

    def now(self) -> float:
        """Returns the Y for which the holder can end the contract today; −∞ if that is barred."""
        return -math.inf

    def in_money(self, value: float) -> float:
        return self.offset + self.unit * value

    @abstractmethod
    def expiry_payoff(self, spot: float) -> float:
        """Returns the money that it pays if all of its rights fall due at once, at this spot."""
