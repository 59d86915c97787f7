"""What the fitted model says that each quote is worth beyond its European."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from roughstop.arrays import Array
from roughstop.calibration.carry import Carry
from roughstop.calibration.quotes import Quotes


@dataclass(frozen=True)
class Premia:
    """Arrays [quotes] in money, as they were found under `carry`.

    early, stderr: the early-exercise premium and its standard error.
    by_rate: the premium's derivative in rate·maturity, with the forward held.
    by_forward: its derivative in the logarithm of the forward.
    """

    carry: Carry
    early: Array
    stderr: Array
    by_rate: Array
    by_forward: Array

    @classmethod
    def none(cls, quotes: Quotes, carry: Carry) -> Self:
        return cls(carry, *np.zeros((4, len(quotes))))

    def under(self, quotes: Quotes, carry: Carry) -> Array:
        """Returns the early-exercise premia under a nearby carry, to first order and at least 0."""
        rates = (carry.rates - self.carry.rates) * carry.years
        forwards = np.log(carry.forwards / self.carry.forwards)
        moved = self.by_rate * rates[quotes.expiries] + self.by_forward * forwards[quotes.expiries]
        return np.asarray((self.early + moved).clip(min=0))
