"""What the fitted model says that each quote is worth beyond a European on its forward."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from roughstop.arrays import Array
from roughstop.calibration.carry import Carry
from roughstop.calibration.quotes import Quotes


@dataclass(frozen=True)
class Premia:
    """By quote and in money, as they were found under `carry`.

    early: the early-exercise premium, with its `stderr`.
    by_rate, by_forward: its derivatives in rate × maturity, and in the forward's logarithm.
    cash: what cash dividends add to the European, beyond lowering its forward.
    """

    carry: Carry
    early: Array
    stderr: Array
    by_rate: Array
    by_forward: Array
    cash: Array
    cash_stderr: Array

    @classmethod
    def none(cls, quotes: Quotes, carry: Carry) -> Self:
        return cls(carry, *np.zeros((6, len(quotes))))

    def under(self, quotes: Quotes, carry: Carry) -> Array:
        """The early-exercise premium after a small change of the curves."""
        rates = (carry.rates - self.carry.rates) * carry.years
        forwards = np.log(carry.forwards / self.carry.forwards)
        moved = self.by_rate * rates[quotes.expiries] + self.by_forward * forwards[quotes.expiries]
        return np.asarray((self.early + moved).clip(min=0))
