"""Which expiries agree with each other, in that their total variance does not fall with time."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from roughstop.arrays import Array, Mask

FAR = 0.01  # in volatility: a quote or an expiry that is off by more seems stale

_SMILE = 2.0  # the factor by which a volatility in a wing may differ from that at the money


class AtTheMoney(NamedTuple):
    """An expiry's lowest bid and highest ask near the money, in volatility, and its weight."""

    years: float
    bid: float
    ask: float
    weight: float

    @classmethod
    def of(
        cls, years: float, k: Array, bids: Array, asks: Array, weight: float, smile: float = _SMILE
    ) -> Self:
        """Without a quote near the money, the others stand in, to within the factor `smile`."""
        near = np.abs(k) < math.sqrt(years) * asks / 2
        if near.any():
            return cls(years, float(bids[near].min()), float(asks[near].max()), weight)
        return cls(years, float(bids.min()) / smile, float(asks.max()) * smile, weight)


def current_expiries(expiries: Sequence[AtTheMoney]) -> Mask:
    """Returns which of these rising expiries to keep.

    Two conflict if the later one's ask lies `FAR` below what the earlier one's bid requires. Of the
    sequences without a conflict between neighbours, the one with the most weight is kept.
    """
    best: list[tuple[float, list[int]]] = []  # for each expiry, the best sequence that ends there
    least = [each.bid * math.sqrt(each.years) for each in expiries]
    for index, own in enumerate(expiries):
        most = (own.ask + FAR) * math.sqrt(own.years)
        before = (each for each, needed in zip(best, least, strict=False) if needed <= most)
        weight, kept = max(before, default=(0.0, []))
        best.append((weight + own.weight, [*kept, index]))
    return np.isin(np.arange(len(expiries)), max(best, default=(0.0, []))[1])
