"""The warnings about arbitrage among a surface's points."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from roughstop.market.black import vega
from roughstop.marks.convex import lowered_puts, puts
from roughstop.marks.surface import Points
from roughstop.schema.result import ResultWarning
from roughstop.schema.surface import Smile

# Arbitrage counts from this much volatility, which is more than rounding to a hundredth of a point,
# and from this price in forwards.
_LEAST_VOLATILITY, _LEAST_PRICE = 2e-4, 1e-8


def arbitrage_warnings(smiles: Sequence[Smile], points: list[Points]) -> Iterator[ResultWarning]:
    """Yields at most one warning of each kind. `points` are those of the last of the `smiles`."""
    passed = len(smiles) - len(points)

    def place(index: int, at: int) -> str:
        smile = smiles[passed + index]
        where = f"moneyness {smile.moneyness[at]:g} of the expiry {smile.time}"
        return f"{where} (/surface/{passed + index})"

    if found := list(_butterflies(points)):
        excess, index, at = max(found)
        yield ResultWarning(
            code="butterfly_arbitrage",
            detail=f"The surface's prices are not convex in the strike at {_expiries(len(found))}. "
            f"The worst is at {place(index, at)}, which is too dear by {excess:.2g} of the "
            "forward. Such points were lowered until the arbitrage was gone.",
        )
    if found := list(_calendars(points)):
        excess, index, at = max(found)
        yield ResultWarning(
            code="calendar_arbitrage",
            detail=f"The surface's total variance falls with time after {_expiries(len(found))}. "
            f"The worst is at {place(index, at)}, whose volatility is {100 * excess:.2f} points "
            "more than the next expiry allows. The marks keep that arbitrage.",
        )


def _expiries(count: int) -> str:
    return "one expiry" if count == 1 else f"{count} expiries"


def _butterflies(points: list[Points]) -> Iterator[tuple[float, int, int]]:
    """Yields the excess price, the expiry and the point of each expiry's worst butterfly."""
    if not points:
        return
    k, deviations = (
        np.concatenate(each) for each in zip(*((p.k, p.deviations) for p in points), strict=True)
    )
    ends = np.cumsum([len(each.k) for each in points])[:-1]
    both = np.split(np.array([puts(k, deviations), vega(k, deviations)]), ends, axis=1)
    for index, (own, (values, vegas)) in enumerate(zip(points, both, strict=True)):
        excess = values - lowered_puts(own.k, values)
        excess *= excess > _LEAST_PRICE + _LEAST_VOLATILITY * np.sqrt(own.years) * vegas
        if excess.any():
            yield float(excess.max()), index, int(excess.argmax())


def _calendars(points: list[Points]) -> Iterator[tuple[float, int, int]]:
    """Yields the same for calendar spreads, with the excess in volatility."""
    for index, (own, later) in enumerate(pairwise(points)):
        most = np.interp(own.k, later.k, later.deviations, np.inf, np.inf) / np.sqrt(own.years)
        if (excess := own.volatilities - most).max() > _LEAST_VOLATILITY:
            yield float(excess.max()), index, int(excess.argmax())
