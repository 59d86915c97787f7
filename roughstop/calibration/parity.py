"""The rate and the forwards that put-call parity implies, despite stale quotes.

Net of their premia, a call and a put differ by discount × (forward − strike). An expiry fixes its
forward well and its rate poorly, so the rates are pooled across expiries before forwards are taken.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.calibration.carry import Carry
from roughstop.calibration.premia import Premia
from roughstop.calibration.quotes import Quotes

# The least bid of the cheaper option of a pair, as a share of that at the money. It is higher
# beside an American put in the money, which is soon mostly premium.
_NEAR, _NEAR_AMERICAN_PUT = 0.05, 0.3
_PREMIUM_DOUBT = 0.25  # the market's own model may differ by so much at a strike
_SHARED_DOUBT = 0.1  # and by so much at all strikes alike
_BORROWING = 0.004  # the usual size of a yield beside cash dividends
_NEWTON_STEPS, _ROBUST_STEPS = 3, 8
_CORRELATED = 3.0  # neighbours' mids err alike, so a rate is so much less sure than it seems
# In a year the zero rate wanders by the first; an expiry that strays by the second is suspect.
_WANDERING, _STRAYING = 0.01, 0.003
_HARMLESS = 0.0005  # a stray in the discount factor that raises no suspicion
_LEAST_RATE_ERROR, _USUAL_RATES = 2e-4, 0.2


class Parity(NamedTuple):
    """By expiry: the `forwards` that the quotes imply or NaN, and the errors of `carry.rates`."""

    carry: Carry
    forwards: Array
    rate_errors: Array


def pairs_of(quotes: Quotes) -> Indexes:
    """The calls near the money that have a put beside them, both in money."""
    priced = ~quotes.in_volatility
    calls = np.flatnonzero((quotes.signs > 0) & (quotes.partners >= 0) & priced)
    calls = calls[priced[quotes.partners[calls]]]
    cheaper = np.minimum(quotes.bids[calls], quotes.bids[quotes.partners[calls]])
    near = np.where(quotes.american & (cheaper == quotes.bids[calls]), _NEAR_AMERICAN_PUT, _NEAR)
    kept = np.zeros(len(calls), dtype=bool)
    for expiry in np.unique(quotes.expiries[calls]):
        own = quotes.expiries[calls] == expiry
        ranked = np.sort(cheaper[own])
        kept[own] = cheaper[own] >= near[own] * ranked[-1 - min(len(ranked) // 5, 2)]
    return calls[kept]


def rough_forwards(quotes: Quotes, carry: Carry, premia: Premia, elsewhere: Array) -> Array:
    """The median by expiry: of parity's, or else of those given. Else it is from `elsewhere`."""
    net = quotes.mids - premia.under(quotes, carry)
    each = quotes.strikes + (net - net[quotes.partners]) / carry.discounts[quotes.expiries]
    paired = _medians(quotes, each.clip(min=1e-6 * carry.spot), pairs_of(quotes))
    given = _medians(quotes, quotes.forwards, np.isfinite(quotes.forwards))
    return np.where(np.isnan(paired), np.where(np.isnan(given), elsewhere, given), paired)


def implied_carry(
    quotes: Quotes, carry: Carry, premia: Premia, elsewhere: Array, *, rate: bool = True
) -> Parity:
    """From `carry` as a start. `elsewhere` has forwards or NaN for the expiries without pairs.

    Without `rate`, that stays as it is.
    """
    pairs, errors = _Pairs(quotes, pairs_of(quotes), premia), np.full(len(carry.years), np.inf)
    forwards = known = rough_forwards(quotes, carry, premia, elsewhere)
    carry = carry.with_forwards(forwards)
    for _ in range(_NEWTON_STEPS if len(pairs.calls) else 0):
        if rate and not (carry.held_rate or carry.held_yield) and (pairs.counts > 1).any():
            rates, errors = _pooled(carry.years, *_with_small_yield(carry, *pairs.rates(carry)))
            carry = carry.with_rates(rates).with_forwards(forwards)
        forwards = np.where(pairs.counts > 0, pairs.forwards(carry), known)
        carry = carry.with_forwards(forwards)
    if carry.held_rate or (carry.held_yield and np.isfinite(forwards).any()):
        errors = np.zeros(len(errors))
    return Parity(carry, forwards, errors)


def _medians(quotes: Quotes, values: Array, among: Mask | Indexes) -> Array:
    """By expiry, of the values of those quotes."""
    expiries = quotes.expiries[among]
    values = values[among]
    found = np.full(len(quotes.years), np.nan)
    for expiry in np.unique(expiries):
        found[expiry] = np.median(values[expiries == expiry])
    return found


@dataclass(frozen=True)
class _Pairs:
    quotes: Quotes
    calls: Indexes
    premia: Premia

    @property
    def counts(self) -> Array:
        return self._sums(np.ones(len(self.calls)))

    def _sums(self, values: Array) -> Array:
        return self.quotes.sums(values, self.calls)

    def _difference(self, values: Array) -> Array:
        return np.asarray(values[self.calls] - values[self.quotes.partners[self.calls]])

    def _linearised(self, carry: Carry) -> tuple[Array, Array, Array, Array]:
        """In errors: parity's miss, its slopes in rate × maturity and log-forward, and premia."""
        quotes, premia, at = self.quotes, self.premia, self.quotes.expiries[self.calls]
        early, discount, forward = premia.under(quotes, carry), carry.discounts, carry.forwards
        squares = ((quotes.asks - quotes.bids) / 2) ** 2 + (_PREMIUM_DOUBT * early) ** 2
        errors = np.sqrt(squares[self.calls] + squares[quotes.partners[self.calls]])
        errors += 1e-6 * carry.spot + 0.2 * np.median(errors)
        value = discount[at] * (forward[at] - quotes.strikes[self.calls])
        return (
            (self._difference(quotes.mids - early) - value) / errors,
            (self._difference(premia.by_rate) - value) / errors,
            (self._difference(premia.by_forward) + (discount * forward)[at]) / errors,
            self._difference(early) / errors,
        )

    def _weights(self, misses: Array, step: int) -> Array:
        """First for the least absolute miss, and then such that far ones count for nothing."""
        scale = 3 * np.median(np.abs(misses)) + 1e-3
        weights = 1 / (1 + (misses / scale) ** 2)
        return np.asarray(np.sqrt(weights) if step < _ROBUST_STEPS - 3 else weights)

    def forwards(self, carry: Carry) -> Array:
        misses, by_rate, slopes, _ = self._linearised(carry)
        if carry.held_yield and not carry.held_rate:
            slopes = slopes + by_rate
        weights, at = np.ones(len(misses)), self.quotes.expiries[self.calls]
        for step in range(_ROBUST_STEPS):
            shifts = self._sums(weights * slopes * misses) / (
                self._sums(weights * slopes**2) + 1e-9
            )
            weights = self._weights(misses - slopes * shifts[at], step)
        return np.asarray(carry.forwards * np.exp(shifts.clip(-0.5, 0.5)))

    def rates(self, carry: Carry) -> tuple[Array, Array]:
        """Each expiry's own, and their errors."""
        misses, by_rate, by_forward, early = self._linearised(carry)
        weights, at = self._weights(misses, 0), self.quotes.expiries[self.calls]
        for step in range(_ROBUST_STEPS):
            size = self._sums(weights * by_forward**2) + 1e-9
            left, slopes = (
                each - by_forward * (self._sums(weights * by_forward * each) / size)[at]
                for each in (misses, by_rate)
            )
            information = self._sums(weights * slopes**2) + 1e-9
            shifts = self._sums(weights * slopes * left) / information
            left -= slopes * shifts[at]
            weights = self._weights(left, step)
        # An expiry with few pairs takes its noise from the others, or else from its spreads.
        spare = (self.counts - 2).clip(min=0)
        usual = (np.sum(weights * left**2) + 0.01) / (spare.sum() + 0.1)
        noise = (self._sums(weights * left**2) + 3 * usual) / (spare + 3)
        by_premia = _SHARED_DOUBT * self._sums(weights * slopes * early) / information
        errors = np.hypot(_CORRELATED * np.sqrt(noise / information), by_premia) / carry.years
        return carry.rates + shifts / carry.years, np.where(self.counts > 1, errors, np.inf)


def _with_small_yield(carry: Carry, rates: Array, errors: Array) -> tuple[Array, Array]:
    """Where dividends are given, the forward's own growth is a second estimate of the rate."""
    if not any(carry.dividends):
        return rates, errors
    # That estimate is dropped where the surest expiry shows a yield that is not small.
    surest = errors.argmin()
    implied = rates[surest] - carry.rates[surest] + carry.yields[surest]
    if implied > _BORROWING + 2 * errors[surest]:
        return rates, errors
    # All expiries share one yield, and the spot may be a little off the quotes.
    weights = 1 / (_BORROWING**2 + (0.001 / carry.years) ** 2) / len(rates), 1 / errors**2
    both = weights[0] * (carry.rates - carry.yields) + weights[1] * rates.clip(-1, 1)
    return both / sum(weights), sum(weights) ** -0.5


def _pooled(years: Array, rates: Array, errors: Array) -> tuple[Array, Array]:
    """The likeliest curve and its errors, if zero rates are a random walk in the maturity."""
    steps = np.diff(np.eye(len(years)), axis=0) / (_WANDERING * np.sqrt(np.diff(years)))[:, None]
    prior = steps.T @ steps + np.eye(len(years)) / (len(years) * _USUAL_RATES**2)
    rates = rates.clip(-1, 1)
    weights = 1 / (errors**2 + (2 * _STRAYING) ** 2)
    for _ in range(_ROBUST_STEPS):
        covariance = np.linalg.inv(prior + np.diag(weights))
        curve = covariance @ (weights * rates)
        straying = (rates - curve) ** 2 / (errors**2 + (_STRAYING + _HARMLESS / years) ** 2)
        weights = 1 / (errors**2 + _LEAST_RATE_ERROR**2) / (1 + straying / 4) ** 3
    return curve, np.sqrt(covariance.diagonal())
