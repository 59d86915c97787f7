"""A request's valid quotes as arrays, and the reasons why the others are left out."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.errors import InvalidRequest
from roughstop.market.calendar import Calendar
from roughstop.market.market import cash_before
from roughstop.schema.calibration import CalibrationRequest

MOST_EXPIRIES = 200
LEAST_NET_SPOT = 0.2  # the fraction of the spot that the cash dividends must leave

_SIGNS = {"call": 1, "put": -1, None: 0}
_EXPIRED_BELOW = 1e-5  # in years: some five minutes
_FURTHEST = 30.0  # in years, for an expiry beyond max_maturity
_DIGITS = 7  # maturities in years that agree to this many decimals are one expiry


@dataclass(frozen=True)
class Quotes:
    """The quotes that are two-sided and uncrossed, and have not expired.

    Arrays are [quotes], sorted by expiry and strike, unless stated otherwise.

    indexes: each quote's index in the request.
    expiries: the index of its expiry in `years`.
    signs: 1 for a call, −1 for a put, and 0 for a volatility without a payoff.
    bids, asks: in money, or where `in_volatility` in Black's volatility.
    forwards: the forward that was given beside a volatility, or NaN.
    partners: the index here of the other payoff at the same strike and expiry, or −1.
    alone: whether the request has no quote of that other payoff, not even an invalid one.
    years, maturities: [expiries], in years and as the request writes them.
    reasons: [expiries], why it lies outside the request's range of maturities, or "".
    others: by expiry, the index, strike and sign of each invalid quote there.
    refused: why each invalid quote was left out, by its index in the request.
    american: whether any quote holds an early-exercise premium. A volatility is taken to hold none.
    """

    indexes: Indexes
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
    others: dict[int, list[tuple[int, float, int]]]
    reasons: list[str]
    refused: dict[int, str]
    american: bool

    def __len__(self) -> int:
        return len(self.indexes)

    @cached_property
    def mids(self) -> Array:
        return (self.bids + self.asks) / 2

    @cached_property
    def chosen(self) -> Mask:
        """[expiries]: whether the model's parameters are fitted to it."""
        return np.array([not each for each in self.reasons], dtype=bool)

    @cached_property
    def root_years(self) -> Array:
        """√maturity for each quote, which turns its volatility into a deviation."""
        return np.sqrt(self.years)[self.expiries]

    def left_out(self, reasons: Iterable[str]) -> dict[int, str]:
        """Returns why no parameter is fitted to a quote, by its index in the request.

        `reasons` are those of the valid quotes, apart from their maturity.
        """
        rows = zip(self.indexes.tolist(), self.expiries.tolist(), reasons, strict=True)
        found = {index: why for index, expiry, own in rows if (why := self.reasons[expiry] or own)}
        return self.refused | found

    @classmethod
    def of(cls, request: CalibrationRequest, calendar: Calendar) -> Self:
        """Reads the request's quotes. Of several for one option, the first tightest one is kept.

        Outside the range of maturities, only as many expiries are kept as a market can hold.

        Raises:
            InvalidRequest: if a maturity cannot be put into years.
        """
        shortest = _years(calendar, request.min_maturity, "/min_maturity")
        longest = _years(calendar, request.max_maturity, "/max_maturity")
        # An option is (rounded years, strike, sign), and its entry is (spread, index, bid, ask).
        valid: dict[tuple[float, float, int], tuple[float, int, float, float]] = {}
        written: dict[float, tuple[float, float | str]] = {}  # each expiry, by its rounded years
        in_years: dict[float | str, tuple[float, float]] = {}
        quoted, refused, every = set(), {}, []
        for index, quote in enumerate(request.quotes):
            if (maturity := quote.maturity) not in in_years:
                years = _years(calendar, maturity, f"/quotes/{index}/maturity")
                in_years[maturity] = years, round(years, _DIGITS)
            years, rounded = in_years[maturity]
            quoted.add(option := (rounded, quote.strike, _SIGNS[quote.payoff]))
            bid = quote.bid or quote.bid_volatility or 0.0
            ask = quote.ask or quote.ask_volatility or 0.0
            every.append(option)
            if reason := _why_invalid(years, bid, ask):
                refused[index] = (
                    reason
                    if years < _EXPIRED_BELOW
                    else _why_not_chosen(years, shortest, longest) or reason
                )
                continue
            written.setdefault(rounded, (years, maturity))
            entry = ask - bid, index, bid, ask
            if option in valid:
                entry, wider = sorted([entry, valid[option]])
                refused[wider[1]] = "another quote of the same option is as tight"
            valid[option] = entry

        outside = {each: _why_not_chosen(written[each][0], shortest, longest) for each in written}
        dropped = _beyond_a_market(request, calendar, outside)
        refused |= {valid[each][1]: outside[each[0]] for each in valid if each[0] in dropped}
        options = sorted(each for each in valid if each[0] not in dropped)
        order: dict[object, int] = {option: index for index, option in enumerate(options)}
        table = np.array([(*option, *valid[option]) for option in options]).reshape(-1, 7)
        times, strikes, signs, _, indexes, bids, asks = table.T
        given = [request.quotes[int(index)] for index in indexes]
        opposites = [(time, strike, -sign) if sign else None for time, strike, sign in options]
        distinct, expiries = np.unique(times, return_inverse=True)
        numbers, others = {time: at for at, time in enumerate(distinct)}, defaultdict(list)
        for index in refused:
            if (time := every[index][0]) in numbers:
                others[numbers[time]].append((index, *every[index][1:]))
        return cls(
            indexes=indexes.astype(np.intp),
            expiries=expiries,
            signs=signs,
            strikes=strikes,
            bids=bids,
            asks=asks,
            in_volatility=np.array([each.ask is None for each in given], dtype=bool),
            forwards=np.array([each.forward or np.nan for each in given]),
            partners=np.array([order.get(each, -1) for each in opposites], dtype=np.intp),
            alone=np.array([each not in quoted for each in opposites], dtype=bool),
            years=np.array([written[each][0] for each in distinct]),
            maturities=[written[each][1] for each in distinct],
            reasons=[outside[each] for each in distinct],
            others=others,
            refused=refused,
            american=request.exercise == "american" and any(each.ask for each in given),
        )


def _years(calendar: Calendar, time: float | str, pointer: str) -> float:
    try:
        return calendar.years(time)
    except ValueError as error:
        raise InvalidRequest.at(pointer, str(error)) from None


def _beyond_a_market(
    request: CalibrationRequest, calendar: Calendar, reasons: dict[float, str]
) -> set[float]:
    """Returns the expiries that were not chosen, and are too many or too far for a market."""
    model, outside = request.model, sorted(time for time, reason in reasons.items() if reason)

    def reachable(years: float) -> bool:
        paid = sum(each.amount for each in cash_before(years, model.dividends, calendar))
        return years <= _FURTHEST and paid < (1 - 2 * LEAST_NET_SPOT) * model.spot

    room = max(MOST_EXPIRIES - len(reasons) + len(outside), 0)
    return set(outside) - {each for each in outside[:room] if reachable(each)}


def _why_not_chosen(years: float, shortest: float, longest: float) -> str:
    if years < shortest - 10**-_DIGITS:
        return "it expires before min_maturity"
    return "it expires after max_maturity" if years > longest + 10**-_DIGITS else ""


def _why_invalid(years: float, bid: float, ask: float) -> str | None:
    if years < _EXPIRED_BELOW:
        return "it has expired"
    if not (bid and ask):
        return "its ask is zero or missing" if bid else "its bid is zero or missing"
    return "it is crossed: its bid is above its ask" if bid > ask else None
