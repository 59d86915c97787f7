"""The quotes that are fitted, as volatilities by expiry."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from roughstop.arrays import Array, Indexes, Mask
from roughstop.calibration.black import call_delta, deviation_of
from roughstop.calibration.carry import Carry
from roughstop.calibration.quotes import Quotes
from roughstop.schema.calibration import CalibrationRequest

STALE = "it seems stale: it lies far from its neighbours"

_NODE_SPACING, _LEAST_NODES = 0.26, 5  # in asinh of the standardised log-strike
_MARGIN = 0.08  # likewise; it takes in the quotes that a later round may add
_HIGHEST = 4.0  # volatility
_WIDEST = 2.0  # ask over bid, in volatility


@dataclass(frozen=True)
class Smiles:
    """Each array runs over all the sound quotes. `reasons` is empty for those that are `used`.

    k is the logarithm of the strike over the forward.
    """

    quotes: Quotes
    k: Array
    bids: Array
    asks: Array
    reasons: Array

    @classmethod
    def of(
        cls, request: CalibrationRequest, quotes: Quotes, carry: Carry, early: Array, stale: Mask
    ) -> Self:
        """Net of the `early` premia. Of a call and a put, the one out of the money is taken."""
        forward, discount = carry.forwards[quotes.expiries], carry.discounts[quotes.expiries]
        k, unit = np.log(quotes.strikes / forward), forward * discount
        floor = early + unit * (quotes.signs * -np.expm1(k)).clip(min=0)
        bids, asks = (
            np.where(
                quotes.in_volatility, each, deviation_of(k, (each - floor) / unit) / quotes.roots
            )
            for each in (quotes.bids, quotes.asks)
        )
        # An American that could not be exercised today has the smaller premium of the two.
        money = carry.spot if request.exercise == "american" else forward
        inside = np.where(quotes.signs > 0, quotes.strikes < money, quotes.strikes >= money)
        delta = call_delta(k, (bids + asks) / 2 * quotes.roots)
        faults = {
            "it is in the money; the other option at its strike stands for it": inside
            & ~quotes.alone,
            "its bid leaves no time value, or its ask exceeds any price": np.isnan(bids + asks),
            "its delta is below min_delta": np.minimum(delta, 1 - delta) < request.min_delta,
            "its time value is mostly early-exercise premium": inside
            & (2 * early > quotes.mids - floor + early),
            "its spread is wider than its bid, in volatility": asks > _WIDEST * bids,
            f"its volatility is above {_HIGHEST:.0%}": bids > _HIGHEST,
            STALE: stale,
        }
        reasons = np.full(len(k), "", dtype=object)
        for reason, among in reversed(faults.items()):
            reasons[among] = reason
        return cls(quotes, k, bids, asks, reasons)

    @cached_property
    def used(self) -> Indexes:
        return np.flatnonzero(self.reasons == "")

    @cached_property
    def mids(self) -> Array:
        return (self.bids + self.asks) / 2

    @cached_property
    def expiries(self) -> Indexes:
        """Those that have a used quote. Each is a row of the arrays below."""
        return np.unique(self.quotes.expiries[self.used])

    @cached_property
    def years(self) -> Array:
        return self.quotes.years[self.expiries]

    @cached_property
    def by_row(self) -> list[Indexes]:
        """The used quotes of each row, by strike."""
        firsts = np.searchsorted(self.quotes.expiries[self.used], self.expiries[1:])
        return np.split(self.used, firsts)

    @cached_property
    def rows(self) -> Indexes:
        """Of each used quote."""
        return np.searchsorted(self.expiries, self.quotes.expiries[self.used])

    @cached_property
    def at_the_money(self) -> Array:
        """Each row's volatility there, roughly."""
        nearest = (each[np.abs(self.k[each]).argsort()[:3]] for each in self.by_row)
        return np.array([np.median(self.mids[each]) for each in nearest])


class Nodes:
    """A few log-strikes `k` [rows, nodes], between which a spline gives the model's smiles."""

    def __init__(self, smiles: Smiles) -> None:
        self.smiles, self.years = smiles, smiles.years
        self._scales = smiles.at_the_money * np.sqrt(smiles.years)
        ends = np.array([smiles.k[each[[0, -1]]] for each in smiles.by_row])
        ends = np.arcsinh(ends / self._scales[:, None]) + np.array([-_MARGIN, _MARGIN])
        self._first, self._span = ends[:, 0], ends[:, 1] - ends[:, 0]
        count = max(int(self._span.max() / _NODE_SPACING) + 2, _LEAST_NODES)
        shares = np.linspace(0, 1, count)
        self.k = self._scales[:, None] * np.sinh(
            self._first[:, None] + np.outer(self._span, shares)
        )
        self._spline = CubicSpline(shares, np.eye(count))
        self._of_used = self._weights(smiles.used, smiles.rows)

    def _weights(self, among: Indexes, rows: Indexes) -> Array:
        places = np.arcsinh(self.smiles.k[among] / self._scales[rows])
        return self._spline(((places - self._first[rows]) / self._span[rows]).clip(0, 1))

    def at_used(self, values: Array) -> Array:
        return np.asarray(np.einsum("qn,qn->q", self._of_used, values[self.smiles.rows]))

    def at_all(self, values: Array) -> Array:
        """For every sound quote: one that is not used now may be used after the next round."""
        expiries = self.smiles.quotes.expiries
        rows = np.searchsorted(self.smiles.expiries, expiries).clip(max=len(values) - 1)
        weights = self._weights(np.arange(len(rows)), rows)
        return np.asarray(np.einsum("qn,qn->q", weights, values[rows]))

    def volatilities(self, values: Array) -> Array:
        """From time values […, rows, nodes]. What a pricer cannot resolve is kept in range."""
        most = 0.999 * np.exp(np.minimum(self.k, 0))
        k = np.broadcast_to(self.k, values.shape)
        found = deviation_of(k, np.nan_to_num(values).clip(1e-10 * most, most))
        return np.asarray(found / np.sqrt(self.years)[:, None])
