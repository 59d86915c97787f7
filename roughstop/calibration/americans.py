"""The fitted model's Americans at any strike and level of volatility, and the quotes' `Premia`.

Finite differences under a deterministic volatility give most of a premium, at once. The model's
distance from them is simulated at a few strikes of each expiry, and interpolated as the shift of
`marks/level.py`. That hardly moves with the rates or the parameters, so it is seldom simulated
twice.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from roughstop.arrays import Array, Indexes
from roughstop.calibration.carry import Carry
from roughstop.calibration.early import simulated_americans
from roughstop.calibration.premia import Premia
from roughstop.calibration.quotes import Quotes
from roughstop.contracts.terms import Exercise
from roughstop.market.black import time_value
from roughstop.market.curves import Curve
from roughstop.market.market import Market
from roughstop.marks.level import Levels, Match
from roughstop.marks.lognormal import Lognormal
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.simulation.allowances import ALLOWANCES

# The simulated strikes, in standard deviations in the money. `benchmarks.marks` set them.
_NODES, _FINER = np.array([-1.4, -0.6, 0.0, 0.35, 0.8]), 5
_FINE_NODES = np.interp(np.arange(4 * _FINER + 1) / _FINER, np.arange(5), _NODES)
# An expiry takes the shifts of a later one with the same dividends, if its time since the last of
# them is above this fraction of the other's.
_ALIKE = 0.8
_FADING = 2.0  # of a shift's logarithm, over as far again as the simulated strikes reach
_PATHS = 512  # on which the tables are corrected
_NUDGE = 0.002  # of the rate and the yield
_SLOPES = 7  # strikes of each payoff at which a premium's derivatives are taken


class _Distance(NamedTuple):
    """The `shifts` and `rests` of `Levels`, and the premia's `errors`, at the rising `k`."""

    k: Array
    shifts: Array
    rests: Array
    errors: Array


class Americans:
    """The puts and calls of all expiries. Until `simulate`, their volatility is deterministic."""

    def __init__(self, quotes: Quotes) -> None:
        self._quotes, self._distances = quotes, dict[tuple[int, int], _Distance]()

    def lognormal(self, carry: Carry, xi: Curve, expiry: int, sign: int) -> Lognormal:
        return _lognormal(carry, carry.market(expiry), xi, expiry, sign)

    def levels(self, lognormal: Lognormal, expiry: int, k: Array) -> Levels:
        """Returns the options at `k`. Beyond the simulated strikes the shift is held in the money,
        and fades with the premium out of it.
        """
        if (known := self._distances.get((expiry, lognormal.sign))) is None:
            return Levels.plain(lognormal, k)
        beyond = (k - known.k[-1] if lognormal.sign > 0 else known.k[0] - k).clip(min=0)
        shifts = np.interp(k, known.k, known.shifts) * np.exp(-_FADING * beyond / np.ptp(known.k))
        return Levels(lognormal, k, shifts, np.interp(k, known.k, known.rests, 0, 0))

    def _sides(self) -> Iterator[tuple[int, int, Indexes]]:
        """Yields each expiry and payoff that has quoted prices, with those; the longest first."""
        quotes = self._quotes
        for expiry in reversed(range(len(quotes.years) * quotes.american)):
            for sign in (-1, 1):
                own = (quotes.expiries == expiry) & (quotes.signs == sign) & ~quotes.in_volatility
                if own.any():
                    yield expiry, sign, np.flatnonzero(own)

    def simulate(
        self, parameters: EquityParameters, xi: Curve, carry: Carry, seed: int, runner: Runner
    ) -> None:
        """Measures the model's distance from the lognormal values."""
        deviations = np.sqrt(xi.integrals(np.append(0.0, carry.years)).cumsum()).clip(1e-4, 1.5)
        sides = [
            (expiry, self.lognormal(carry, xi, expiry, sign)) for expiry, sign, _ in self._sides()
        ]
        sides = [(expiry, lognormal) for expiry, lognormal in sides if lognormal.early]
        sources, latest = [], dict[int, int]()  # by payoff, the side that was simulated last
        for index, (expiry, lognormal) in enumerate(sides):
            other = sides[latest.setdefault(lognormal.sign, index)][0]
            alike = carry.dividends[other] == carry.dividends[expiry]
            since = carry.years[[expiry, other]] - max(
                [0.0, *(c.time for c in carry.dividends[other])]
            )
            if not (alike and since[0] > _ALIKE * since[1]):
                latest[lognormal.sign] = index
            sources.append(latest[lognormal.sign])

        def strikes_of(expiry: int, sign: int) -> Array:
            return np.sort(np.exp(-sign * _FINE_NODES * deviations[expiry]))

        def measure(index: int) -> Array:
            expiry, lognormal = sides[index]
            strikes, market = strikes_of(expiry, lognormal.sign)[::_FINER], carry.market(expiry)
            found = simulated_americans(
                parameters,
                market,
                lognormal.years,
                lognormal.sign,
                strikes,
                _PATHS,
                seed,
                runner.silent(),
            )
            k = np.log(strikes * carry.spot / lognormal.forward)
            return _between(
                lognormal, k, *found * carry.spot / (lognormal.forward * lognormal.discount)
            )

        simulated, measured = sorted(set(sources)), {}
        for index, found in zip(simulated, runner.map(measure, simulated), strict=True):
            measured[index] = found
            runner.report(len(measured) / len(simulated))
        self._distances = {
            (expiry, each.sign): _Distance(
                np.log(strikes_of(expiry, each.sign) * carry.spot / each.forward), *measured[source]
            )
            for (expiry, each), source in zip(sides, sources, strict=True)
        }

    def premia(
        self, carry: Carry, xi: Curve, volatilities: Array, wanted: Indexes, slopes: Premia | None
    ) -> Premia:
        """Returns the premia of the `wanted` quotes at these volatilities, which are [quotes].

        Another quote gets those of the nearest wanted ones. The derivatives are those of `slopes`,
        if it is given.
        """
        quotes, found = self._quotes, Premia.none(self._quotes, carry)
        deviations = volatilities.clip(min=1e-4) * quotes.root_years
        for expiry, sign, rows in self._sides():
            own, lognormal = rows[np.isin(rows, wanted)], self.lognormal(carry, xi, expiry, sign)
            if not len(own):
                continue
            levels = self.levels(lognormal, expiry, np.log(quotes.strikes[own] / lognormal.forward))
            early, strikes = _premia(levels, lognormal, deviations[own]), quotes.strikes[rows]
            found.early[rows] = np.interp(strikes, quotes.strikes[own], early)
            if known := self._distances.get((expiry, sign)):
                errors = np.interp(np.log(strikes / lognormal.forward), known.k, known.errors)
                found.stderr[rows] = lognormal.forward * lognormal.discount * errors
            if slopes:
                continue
            few = np.unique(np.linspace(0, len(own) - 1, _SLOPES).round().astype(np.intp))
            for by, shifts in (
                (found.by_rate, (_NUDGE, _NUDGE)),
                (found.by_forward, (0, -_NUDGE)),
            ):
                moved = _lognormal(carry, _shifted(carry.market(expiry), *shifts), xi, expiry, sign)
                change = _premia(levels.select(few), moved, deviations[own[few]]) - early[few]
                by[rows] = np.interp(strikes, quotes.strikes[own[few]], change) / (
                    _NUDGE * moved.years
                )
        stderr = np.hypot(found.stderr, ALLOWANCES.calibrated_premium * found.early)
        slopes = slopes or found
        return replace(found, stderr=stderr, by_rate=slopes.by_rate, by_forward=slopes.by_forward)


def _between(
    lognormal: Lognormal, k: Array, values: Array, europeans: Array, errors: Array
) -> Array:
    """Returns the shifts, rests and errors on `_FINER` times as many strikes as were simulated.

    A shift rises steeply at the exercise boundary. So what is interpolated is the model's distance
    from the lognormal value, as a fraction of the European's time value.
    """
    match = Match(lognormal, k, values, europeans)
    fractions = np.array([match.weights(errors) * match.gaps, errors]) / (match.time_values + 1e-12)
    finer = np.interp(np.arange(len(_FINE_NODES)) / _FINER, np.arange(len(k)), k)
    deviations = np.interp(finer, k, match.deviations)
    gaps, errors = PchipInterpolator(k, fractions, axis=1)(finer) * time_value(finer, deviations)
    own, held = lognormal.values(finer, deviations)
    levels = Match(lognormal, finer, own + gaps, held).levels(0 * finer)
    return np.array([levels.shifts, levels.rests, errors])


def _lognormal(carry: Carry, market: Market, xi: Curve, expiry: int, sign: int) -> Lognormal:
    exercise = Exercise((float(carry.years[expiry]),), today=True, american=True)
    return Lognormal(market, carry.spot, exercise, sign, xi)


def _premia(levels: Levels, lognormal: Lognormal, deviations: Array) -> Array:
    """Returns the premia in money of the same strikes, in the market of `lognormal`."""
    k = levels.k + np.log(levels.lognormal.forward / lognormal.forward)
    values, europeans = replace(levels, lognormal=lognormal, k=k).values(deviations)
    return np.asarray((values - europeans) * lognormal.forward * lognormal.discount)


def _shifted(market: Market, rate: float, dividend_yield: float) -> Market:
    assert market.dividend_yield is not None
    yields = market.dividend_yield.shifted(dividend_yield)
    return replace(market, rate=market.rate.shifted(rate), dividend_yield=yields)
