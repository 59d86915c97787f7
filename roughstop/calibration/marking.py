"""The surface of a finished fit, and the mark of each quote on it.

The surface is fitted to the options out of the money, net of the model's early exercise at their
own level of volatility. An option in the money then joins the fit if its mark misses its spread,
and the options out of the money leave room for it.
"""

import math
from itertools import compress
from typing import Any

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.calibration.calendars import FAR, AtTheMoney, current_expiries
from roughstop.calibration.fitting import Fitting
from roughstop.calibration.residuals import stale_in_smile
from roughstop.calibration.spline import Spreads, fit_smile
from roughstop.market.black import implied_deviation, intrinsic_value, time_value
from roughstop.marks.level import Levels
from roughstop.marks.shapes import Shape, Shapes
from roughstop.marks.surface import Points, Surface, points_of
from roughstop.runtime.threads import Runner
from roughstop.schema.surface import Smile

_MOST_VOLATILITY, _LEAST_VOLATILITY = 4.99, 1e-6  # within what a request to price accepts
_DECIMALS, _FURTHEST = 9, 6.0  # the latter in the log-moneyness
_FORWARD_LEEWAY = 2e-4  # in forwards: what parity may miss by, before a quote in the money is stale


class Marking:
    """The `surface` as JSON, and arrays over all quotes of the request.

    marks, volatilities: in money and on the surface; NaN at an expiry without a valid quote.
    usable: whether it has a bid, an ask and time value, and has neither expired nor gone stale.
    stale, dropped: whether it seems stale, and whether its whole expiry does.
    inside: whether its spread holds its mark.
    """

    def __init__(self, fitting: Fitting, runner: Runner) -> None:
        quotes, count = fitting.plan.quotes, len(fitting.plan.request.quotes)
        shapes = Shapes(fitting.parameters(), fitting.parity.carry.calendar, runner)
        expiries = [_Expiry(fitting, each) for each in range(len(quotes.years))]
        quoted = [each for each in expiries if each.primary.any()]
        self.marks, self.volatilities = np.full((2, count), np.nan)
        self.usable, self.inside, self.stale, self.dropped = np.zeros((4, count), dtype=bool)
        self.surface: list[dict[str, Any]] = []
        if not quoted:  # every quote lies beyond what a surface can hold
            return
        current = current_expiries([each.at_the_money() for each in quoted])
        for expiry in compress(quoted, ~current):
            expiry.stale |= expiry.timely
            self.dropped[expiry.indexes] = expiry.timely
        quoted = list(compress(quoted, current))
        own_shapes, later = shapes.at(np.array([each.years for each in quoted])), list[Points]()
        for expiry, shape in zip(quoted[::-1], own_shapes[::-1], strict=True):
            runner.check()
            later.append(expiry.fit(shape, later))
        self.surface = [
            _smile_json(quotes.maturities[expiry.index], points)
            for expiry, points in zip(quoted, later[::-1], strict=True)
        ]
        smiles = [Smile.model_construct(**each) for each in self.surface]
        surface = Surface(points_of(smiles, fitting.parity.carry.calendar), shapes, own_shapes)
        for expiry in expiries:
            runner.check()
            at, volatilities = expiry.indexes, surface.volatilities(expiry.years, expiry.k)
            values = expiry.values(volatilities, np.ones(len(at), dtype=bool))
            self.marks[at], self.volatilities[at] = expiry.unit * values, volatilities
            misses = expiry.misses(volatilities, values)
            self.stale[at] = expiry.stale | expiry.lies_far(volatilities, misses & ~expiry.primary)
            self.usable[at], self.inside[at] = expiry.timely & ~self.stale[at], ~misses


class _Expiry:
    """All quotes of one expiry, valid or not. Values are in the units of `Lognormal`.

    timely: whether a quote is valid and possible, and its mid has time value.
    primary: whether the surface is fitted to it from the start.
    """

    def __init__(self, fitting: Fitting, index: int) -> None:
        quotes, smiles, carry = fitting.plan.quotes, fitting.smiles, fitting.parity.carry
        self.index, self.years = index, float(quotes.years[index])
        self._root, forward = math.sqrt(self.years), carry.forwards[index]
        self.unit = float(forward * carry.discounts[index])
        valid = np.flatnonzero(quotes.expiries == index)
        others = np.reshape(quotes.others.get(index, []), (-1, 3))
        self.indexes = np.append(quotes.indexes[valid], others[:, 0].astype(np.intp))
        self.k = np.log(np.append(quotes.strikes[valid], others[:, 1]) / forward)
        signs = np.append(quotes.signs[valid], others[:, 2])
        self._signs = np.where(signs, signs, np.where(self.k < 0, -1, 1))
        self._intrinsic = intrinsic_value(self.k, self._signs)

        def padded(values: Array | Mask) -> Array:
            return np.append(values[valid], np.zeros(len(others)))

        self._in_volatility = padded(quotes.in_volatility) > 0
        scale = np.where(self._in_volatility, 1.0, self.unit)
        self._bids, self._asks = padded(quotes.bids) / scale, padded(quotes.asks) / scale
        self._sides: list[tuple[Indexes, Levels]] = []
        floors = self._intrinsic.copy()
        for sign in (-1, 1) if quotes.american else ():
            rows = np.flatnonzero((self._signs == sign) & ~self._in_volatility)
            lognormal = fitting.americans.lognormal(carry, fitting.best.xi, index, sign)
            if lognormal.early and len(rows):
                self._sides.append((rows, fitting.americans.levels(lognormal, index, self.k[rows])))
                floors[rows] = np.maximum(floors[rows], lognormal.payoffs(self.k[rows]))
        mids = (self._bids + self._asks) / 2
        most = np.where(
            self._signs > 0,
            max(carry.spot / self.unit, 1),
            np.exp(self.k) * max(forward / self.unit, 1),
        )
        possible = (mids > floors + 1e-12) & (self._bids < most)
        self.timely = (mids > 0) & (self._in_volatility | possible)
        self._lows, self._highs = self._bounds(self.timely & (padded(smiles.leading) > 0))
        self.primary = (self._lows > 0) & (self._highs < _MOST_VOLATILITY)
        # A surface's moneyness has limits, and is taken for per cent if it is all very high.
        highest = _FURTHEST if (self.primary & (self.k < 0)).any() else _FURTHEST / 4
        self.primary &= (self.k > -_FURTHEST) & (self.k < highest)
        self.stale = padded(fitting.stale) > 0

    def _implied(self, prices: Array, among: Mask) -> Array:
        """Returns the volatilities of prices, net of early exercise; NaN where there is none."""
        found = np.full(len(self.k), np.nan)
        plain = among.copy()
        for rows, levels in self._sides:
            own, plain[rows] = among[rows], False
            found[rows[own]] = levels.select(own).implied(prices[rows[own]])
        found[plain] = implied_deviation(self.k[plain], (prices - self._intrinsic)[plain])
        return np.asarray(found / self._root)

    def _bounds(self, among: Mask) -> Array:
        """Returns the bids and asks [2, quotes] in volatility, with the premium of their mid."""
        mids, half = (self._bids + self._asks) / 2, (self._asks - self._bids) / 2
        deviations = self._root * self._implied(mids, among & ~self._in_volatility)
        sides = time_value(self.k, deviations) + np.array([-half, half])
        found = implied_deviation(self.k, np.nan_to_num(sides)) / self._root
        return np.where(self._in_volatility & among, [self._bids, self._asks], found)

    def values(self, volatilities: Array, among: Mask) -> Array:
        """Returns the options' values. Outside `among` they are those of Europeans."""
        deviations = self._root * volatilities
        found = time_value(self.k, deviations) + self._intrinsic
        for rows, levels in self._sides:
            if (own := among[rows]).any():
                found[rows[own]] = levels.select(own).values(deviations[rows[own]])[0]
        return np.asarray(found)

    def at_the_money(self) -> AtTheMoney:
        own = self.primary
        return AtTheMoney.of(self.years, self.k[own], self._lows[own], self._highs[own], own.sum())

    def misses(self, volatilities: Array, values: Array) -> Mask:
        marks = np.where(self._in_volatility, volatilities, values)
        return np.asarray(
            self.timely & ((marks < self._bids - 1e-12) | (marks > self._asks + 1e-12))
        )

    def lies_far(self, volatilities: Array, among: Mask) -> Mask:
        """Returns whether a spread lies beyond the values at `FAR` more and less volatility."""
        if not among.any():
            return among
        moved = (volatilities - FAR).clip(min=_LEAST_VOLATILITY), volatilities + FAR
        low, high = (
            np.where(self._in_volatility, each, self.values(each, among) + leeway)
            for each, leeway in zip(moved, (-_FORWARD_LEEWAY, _FORWARD_LEEWAY), strict=True)
        )
        return np.asarray(among & ((self._asks < low) | (self._bids > high)))

    def fit(self, shape: Shape, later: list[Points]) -> Points:
        """Returns this expiry's points, and finds the stale ones among its primary quotes."""
        own = np.flatnonzero(self.primary)
        k, lows, highs = self.k[own], self._lows[own], self._highs[own]
        self.stale[own] |= stale_in_smile(k, lows, highs, (lows + highs) / 2 - shape.at(k))
        kept = ~self.stale[own] | self.stale[own].all()
        spreads = Spreads(k[kept], lows[kept], highs[kept], np.ones(kept.sum()))
        points = fit_smile(shape, spreads, later)
        among = self.timely & ~self.primary & (self.k > points.k[0]) & (self.k < points.k[-1])
        volatilities = shape.corrected(points.k, points.volatilities, self.k).clip(
            min=_LEAST_VOLATILITY
        )
        among &= self.misses(volatilities, self.values(volatilities, among))
        among &= ~self._in_volatility
        if not among.any():
            return points
        lows, highs = (self._implied(each, among) for each in (self._bids, self._asks))
        # Only the side that was missed matters, and only if the primary quotes leave room for it.
        wanted = np.where(lows > volatilities, lows, highs)
        mids = shape.at(spreads.k) - (spreads.bids + spreads.asks) / 2
        off = np.abs(wanted - shape.at(self.k) + np.interp(self.k, spreads.k, mids))
        room = np.interp(self.k, spreads.k, spreads.asks - spreads.bids) / 2
        among &= off < room
        other = wanted + 2 * room * np.sign(wanted - volatilities)
        bounds = np.sort([wanted[among], other[among]], axis=0)
        more = self.k[among], *bounds, np.zeros(among.sum())
        return fit_smile(shape, Spreads(*map(np.append, spreads, more)), later)


def _smile_json(maturity: float | str, points: Points) -> dict[str, Any]:
    volatilities = points.volatilities.clip(_LEAST_VOLATILITY, _MOST_VOLATILITY)
    return {
        "time": maturity,
        "moneyness": np.exp(points.k).round(_DECIMALS).tolist(),
        "volatilities": volatilities.round(_DECIMALS).tolist(),
    }
