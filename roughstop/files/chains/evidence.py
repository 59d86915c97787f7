"""What the numbers of a chain say where its headings are silent."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median

import numpy as np

from roughstop.arrays import Array
from roughstop.files.chains.rows import RawQuote

_AGREEING = 0.8  # the fraction of the evidence that settles a question


def _smiles(quotes: Iterable[RawQuote]) -> Iterable[tuple[Array, Array, float | None]]:
    """Yield each expiry's rising strikes, their asks, and its forward if the file has one."""
    by_expiry = defaultdict(list)
    for each in quotes:
        by_expiry[each.maturity].append(each)
    for smile in by_expiry.values():
        strikes, asks = np.array(sorted((each.strike, each.ask) for each in smile)).T
        yield strikes, asks, smile[0].forward


def payoff_by_slope(quotes: Sequence[RawQuote]) -> str | None:
    """ "put" if the asks mostly rise with the strike, "call" if they mostly fall; else None."""
    steps = np.concatenate(
        [np.sign(np.diff(asks)) for _, asks, _ in _smiles(quotes)] or [np.zeros(0)]
    )
    for payoff, sign in (("put", 1), ("call", -1)):
        if np.sum(steps == sign) > _AGREEING * np.count_nonzero(steps):
            return payoff
    return None


def are_volatilities(quotes: Sequence[RawQuote], spot: float | None) -> bool:
    """Whether the quotes cannot be prices, on most of the expiries that span the money.

    Prices of calls, or of puts, would lie above their intrinsic value, and out-of-the-money prices
    would peak at the money. A smile of volatilities does neither.
    """
    votes = []
    for strikes, asks, forward in _smiles(quotes):
        if (money := forward or spot) and strikes[0] < money < strikes[-1]:
            too_low = [any(asks < 0.5 * sign * (money - strikes)) for sign in (1, -1)]
            peak = np.interp(money, strikes, asks)
            votes.append(all(too_low) and max(asks[0], asks[-1]) > 0.9 * peak)
    return bool(votes) and sum(votes) >= _AGREEING * len(votes)


def in_percent(volatilities: Iterable[float]) -> bool:
    """Whether the volatilities are percentages: the median of those that are not 0 exceeds 3."""
    return median([*filter(None, volatilities)] or [0]) > 3
