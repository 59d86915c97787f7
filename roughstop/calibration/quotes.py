"""A request's sound quotes as arrays, and why the others are left out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.errors import InvalidRequest
from roughstop.market.calendar import Calendar
from roughstop.schema.calibration import CalibrationRequest
from roughstop.schema.quotes import Quote

_SIGNS = {"call": 1, "put": -1, None: 0}
_SHORTEST = 1e-5  # in years: some five minutes
_DIGITS = 7  # of years, within which two maturities are one


@dataclass(frozen=True)
class Quotes:
    """In the order of expiry and strike. `years` and `maturities` are by expiry.

    places: in the request.
    signs: 1 for a call, −1 for a put, and 0 for a volatility without a payoff.
    partners: the sound quote of the other payoff at the same strike, or −1.
    alone: whether the request has no quote at all of that other payoff.
    forwards: those given beside volatilities, or NaN.
    refused: for each place of the request that is not here, the reason.
    american: whether any holds a premium. One in volatility is taken to be net of it.
    """

    places: Indexes
    expiries: Indexes
    signs: Array
    strikes: Array
    bids: Array
    asks: Array
    in_volatility: Mask
    forwards: Array
    partners: Indexes
    alone: Mask
    years: Array
    maturities: list[float | str]
    refused: dict[int, str]
    american: bool

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def mids(self) -> Array:
        return (self.bids + self.asks) / 2

    @cached_property
    def roots(self) -> Array:
        """Of each quote's maturity."""
        return np.sqrt(self.years)[self.expiries]

    def sums(self, values: Array, among: Mask | Indexes) -> Array:
        """By expiry, of values for those quotes."""
        return np.bincount(self.expiries[among], values, len(self.years)).astype(np.float64)

    @classmethod
    def of(cls, request: CalibrationRequest, calendar: Calendar) -> Self:
        """Raises `InvalidRequest` for a time that cannot be placed."""
        shortest, longest = (
            _years(calendar.years, getattr(request, name), f"/{name}")
            for name in ("min_maturity", "max_maturity")
        )
        sound: dict[tuple[float, float, int], tuple[int, float, float]] = {}
        named: dict[float, tuple[float, float | str]] = {}
        seen, refused, placed = set(), {}, dict[float | str, tuple[float, float]]()
        for place, quote in enumerate(request.quotes):
            if (maturity := quote.maturity) not in placed:
                years = _years(calendar.years, maturity, f"/quotes/{place}/maturity")
                placed[maturity] = years, round(years, _DIGITS)
            years, rounded = placed[maturity]
            seen.add(key := (rounded, quote.strike, _SIGNS[quote.payoff]))
            bid, ask = _sides(quote)
            if reason := _fault(years, bid, ask, shortest, longest):
                refused[place] = reason
                continue
            named.setdefault(key[0], (years, quote.maturity))
            if (other := sound.get(key)) and other[2] - other[1] <= ask - bid:
                refused[place] = "another quote of the same option is as tight"
                continue
            if other:
                refused[other[0]] = "another quote of the same option is as tight"
            sound[key] = place, bid, ask

        keys = sorted(sound)
        order = {key: index for index, key in enumerate(keys)}
        table = np.array([(*key, *sound[key]) for key in keys]).reshape(-1, 6).T
        places, opposites = table[3].astype(np.intp), [(t, k, -sign) for t, k, sign in keys]
        given = [request.quotes[place] for place in places.tolist()]
        distinct, expiries = np.unique(table[0], return_inverse=True)
        return cls(
            places,
            expiries,
            table[2],
            table[1],
            table[4],
            table[5],
            np.array([each.ask is None for each in given], dtype=bool),
            np.array([each.forward or np.nan for each in given]),
            np.array([order.get(key, -1) if key[2] else -1 for key in opposites], dtype=np.intp),
            np.array([not key[2] or key not in seen for key in opposites], dtype=bool),
            np.array([named[each][0] for each in distinct.tolist()]),
            [named[each][1] for each in distinct.tolist()],
            refused,
            request.exercise == "american" and any(each.ask for each in given),
        )


def _years(place: Callable[[float | str], float], time: float | str, pointer: str) -> float:
    try:
        return place(time)
    except ValueError as error:
        raise InvalidRequest.at(pointer, str(error)) from None


def _sides(quote: Quote) -> tuple[float, float]:
    return quote.bid or quote.bid_volatility or 0.0, quote.ask or quote.ask_volatility or 0.0


def _fault(years: float, bid: float, ask: float, shortest: float, longest: float) -> str | None:
    if years < _SHORTEST:
        return "it has expired"
    if years < shortest - 10**-_DIGITS:
        return "it expires before min_maturity"
    if years > longest + 10**-_DIGITS:
        return "it expires after max_maturity"
    if not (bid and ask):
        return "its ask is zero or missing" if bid else "its bid is zero or missing"
    return "it is crossed: its bid is above its ask" if bid > ask else None
