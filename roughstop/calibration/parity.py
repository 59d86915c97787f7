"""The rates and forwards that put-call parity implies, by regressions that resist stale quotes.

Net of their early-exercise premia, a call and a put of one strike have

    call − put = discount·(forward − strike).

An expiry fixes its forward well and its rate poorly. So the rates are pooled across expiries, and
the forwards are then estimated under the pooled rates.
"""

from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.calibration.carry import Carry
from roughstop.calibration.premia import Premia
from roughstop.calibration.quotes import Quotes

# The least bid of the cheaper option of a pair, as a fraction of that bid at the money. It is
# higher beside an American put in the money, whose time value is soon mostly premium.
_NEAR, _NEAR_AMERICAN_PUT = 0.05, 0.3
# The fraction by which the market's premia may differ from the model's: at one strike, and at all
# strikes alike.
_PREMIUM_ERROR, _COMMON_PREMIUM_ERROR = 0.25, 0.1
_BORROWING = 0.004  # the usual size of a yield beside cash dividends
_NEWTON_STEPS, _REWEIGHTINGS = 3, 8
_WITHIN_SPREADS = 0.5  # in errors: no pair that misses its forward by less is an outlier
_CORRELATED = 3.0  # the factor on a rate's regression error, since neighbouring mids err alike
# The prior of the zero rates: their usual size, and the deviation of their change in a year.
_USUAL_RATE, _RATE_WALK = 0.2, 0.01
# An expiry is suspect if it strays from the pooled curve by the first of these in its rate, plus
# the second in its discount factor.
_STRAY_RATE, _STRAY_DISCOUNT = 0.003, 0.0005
_LEAST_RATE_ERROR = 2e-4


class Parity(NamedTuple):
    """The implied carry, and two arrays [expiries] that say how far the quotes support it.

    forwards: those that the quotes imply, or NaN. A held curve can keep the carry from them.
    rate_errors: the standard errors of `carry.rates`; 0 if given, and infinite if unknown.
    """

    carry: Carry
    forwards: Array
    rate_errors: Array


def paired_calls(quotes: Quotes, spot: float) -> Indexes:
    """Returns the calls near the money that have a put at their strike, both quoted as prices."""
    priced = ~quotes.in_volatility
    calls = np.flatnonzero((quotes.signs > 0) & (quotes.partners >= 0) & priced)
    calls = calls[priced[quotes.partners[calls]]]
    cheaper = np.minimum(quotes.bids[calls], quotes.bids[quotes.partners[calls]])
    near = np.where(quotes.american & (cheaper == quotes.bids[calls]), _NEAR_AMERICAN_PUT, _NEAR)
    kept = np.zeros(len(calls), dtype=bool)
    for expiry in np.unique(quotes.expiries[calls]):
        own = quotes.expiries[calls] == expiry
        ranked = np.sort(cheaper[own])
        at_the_money = ranked[-1 - min(len(ranked) // 5, 2)]  # of many, not the very highest
        kept[own] = cheaper[own] >= near[own] * at_the_money
        if quotes.american:  # before an ex-date, these may be the only calls that are not exercised
            above = np.flatnonzero(own & (quotes.strikes[calls] >= spot))[:2]
            kept[above] |= cheaper[above] >= _NEAR * at_the_money
    return calls[kept]


def median_forwards(
    quotes: Quotes, carry: Carry, premia: Premia, fallback: Array | float = np.nan
) -> Array:
    """Returns first estimates of the forwards: the median of strike + (call − put)/discount.

    An expiry without pairs takes the median of its quoted forwards, or else its `fallback`.
    """
    net = quotes.mids - premia.under(quotes, carry)
    each = quotes.strikes + (net - net[quotes.partners]) / carry.discounts[quotes.expiries]
    paired = _medians(quotes, each.clip(min=1e-6 * carry.spot), paired_calls(quotes, carry.spot))
    given = _medians(quotes, quotes.forwards, np.isfinite(quotes.forwards))
    return np.where(np.isnan(paired), np.where(np.isnan(given), fallback, given), paired)


def implied_carry(
    quotes: Quotes,
    carry: Carry,
    premia: Premia,
    fallback: Array | float = np.nan,
    *,
    keep_rates: bool = False,
) -> Parity:
    """Returns the rates and forwards that the quotes imply, by Gauss-Newton steps from `carry`.

    `fallback` [expiries] holds a forward or NaN for the expiries whose quotes give none. With
    `keep_rates`, no rates are regressed.
    """
    pairs, errors = _ParityRegression(quotes, premia), np.full(len(carry.years), np.inf)
    forwards = medians = median_forwards(quotes, carry, premia, fallback)
    carry = carry.with_forwards(forwards)
    for _ in range(_NEWTON_STEPS if pairs.counts.any() else 0):
        if not (keep_rates or carry.held_rate or carry.held_yield) and (pairs.counts > 1).any():
            rates, errors = _pooled(carry.years, *_with_small_yield(carry, *pairs.rates(carry)))
            carry = carry.with_rates(rates).with_forwards(forwards)
        forwards = np.where(pairs.counts > 0, pairs.forwards(carry), medians)
        carry = carry.with_forwards(forwards)
    if carry.held_rate or (carry.held_yield and np.isfinite(forwards).any()):
        errors = np.zeros(len(errors))
    return Parity(carry, forwards, errors)


def _medians(quotes: Quotes, values: Array, among: Mask | Indexes) -> Array:
    """Returns each expiry's median of `values` [quotes] over the quotes `among`, or NaN."""
    expiries, values = quotes.expiries[among], values[among]
    medians = np.full(len(quotes.years), np.nan)
    for expiry in np.unique(expiries):
        medians[expiry] = np.median(values[expiries == expiry])
    return medians


class _ParityRegression:
    """Parity's residuals, regressed within each expiry by iteratively reweighted least squares.

    `counts` [expiries] is the number of pairs of a call and a put.
    """

    def __init__(self, quotes: Quotes, premia: Premia) -> None:
        self._quotes, self._premia, self._calls = (
            quotes,
            premia,
            paired_calls(quotes, premia.carry.spot),
        )
        self._puts, self._expiry = quotes.partners[self._calls], quotes.expiries[self._calls]
        self.counts = self._sums(np.ones(len(self._calls)))

    def forwards(self, carry: Carry) -> Array:
        """Returns the forwards [expiries] after one Gauss-Newton step in their logarithms.

        The rates stay fixed, unless a held yield ties them to the forwards. The premia at the spot
        are taken as right, since there the puts must join the calls in one smile.
        """
        residuals, by_rate, slopes, _ = self._linearised(carry, anchored=True)
        if carry.held_yield and not carry.held_rate:
            slopes = slopes + by_rate
        weights = np.ones(len(residuals))
        for step in range(_REWEIGHTINGS):
            information = self._sums(weights * slopes**2) + 1e-9
            shifts = self._sums(weights * slopes * residuals) / information
            weights = _robust_weights(
                residuals - slopes * shifts[self._expiry], step, _WITHIN_SPREADS
            )
        return np.asarray(carry.forwards * np.exp(shifts.clip(-0.5, 0.5)))

    def rates(self, carry: Carry) -> tuple[Array, Array]:
        """Returns each expiry's own rate after one Gauss-Newton step, and its standard error.

        The forward is free too, and is projected out of both the residuals and their slopes. An
        expiry with fewer than two pairs has an infinite error.
        """
        residuals, by_rate, by_forward, early = self._linearised(carry)
        weights, at = _robust_weights(residuals, 0), self._expiry
        for step in range(_REWEIGHTINGS):
            norms = self._sums(weights * by_forward**2) + 1e-9
            left, slopes = (
                each - by_forward * (self._sums(weights * by_forward * each) / norms)[at]
                for each in (residuals, by_rate)
            )
            information = self._sums(weights * slopes**2) + 1e-9
            shifts = self._sums(weights * slopes * left) / information
            left -= slopes * shifts[at]
            weights = _robust_weights(left, step)
        # An expiry with few pairs takes its variance from the others, or else from its spreads.
        freedom = (self.counts - 2).clip(min=0)
        usual = (np.sum(weights * left**2) + 0.01) / (freedom.sum() + 0.1)
        variance = (self._sums(weights * left**2) + 3 * usual) / (freedom + 3)
        by_premia = _COMMON_PREMIUM_ERROR * self._sums(weights * slopes * early) / information
        errors = np.hypot(_CORRELATED * np.sqrt(variance / information), by_premia) / carry.years
        return carry.rates + shifts / carry.years, np.where(self.counts > 1, errors, np.inf)

    def _sums(self, values: Array) -> Array:
        """Sums values [pairs] within each expiry."""
        return np.bincount(self._expiry, values, len(self._quotes.years)).astype(np.float64)

    def _linearised(
        self, carry: Carry, anchored: bool = False
    ) -> tuple[Array, Array, Array, Array]:
        """Returns four arrays [pairs], each divided by the pair's expected error.

        They are the quoted call − put less the modelled one; the modelled one's derivatives in
        rate·maturity and in the log-forward; and the call's premium less the put's. The error comes
        from the half-spreads and the premia, and has a floor. If `anchored`, the premia count by
        how far they lie from those of the first pair at or above the spot.
        """
        quotes, premia, calls, puts = self._quotes, self._premia, self._calls, self._puts
        early = premia.under(quotes, carry)
        discount, forward = carry.discounts[self._expiry], carry.forwards[self._expiry]
        of_premia = np.array([early[calls], early[puts]]) * (1.0 if anchored else _PREMIUM_ERROR)
        if anchored:
            below = self._sums(np.where(quotes.strikes[calls] < carry.spot, 1.0, 0.0))
            anchors = self.counts.cumsum() - self.counts + np.minimum(below, self.counts - 1)
            of_premia = of_premia - of_premia[:, anchors[self._expiry].astype(np.intp)]
        halves = (quotes.asks - quotes.bids)[np.array([calls, puts])] / 2
        errors = np.sqrt((halves**2 + of_premia**2).sum(0))
        errors += 1e-6 * carry.spot + 0.2 * np.quantile(errors, 0.1 if anchored else 0.5)
        value = discount * (forward - quotes.strikes[calls])
        net, by_rate, by_forward, early = (
            each[calls] - each[puts]
            for each in (quotes.mids - early, premia.by_rate, premia.by_forward, early)
        )
        return (
            (net - value) / errors,
            (by_rate - value) / errors,
            (by_forward + discount * forward) / errors,
            early / errors,
        )


def _robust_weights(residuals: Array, step: int, least: float = 1e-3) -> Array:
    """Returns Cauchy's weights 1/(1 + (residual/scale)²), under which outliers count for nothing.

    All but the last three steps take their square roots, which aim at the least absolute residuals.
    """
    scale = 3 * np.median(np.abs(residuals)) + least
    weights = 1 / (1 + (residuals / scale) ** 2)
    return np.asarray(np.sqrt(weights) if step < _REWEIGHTINGS - 3 else weights)


def _with_small_yield(carry: Carry, rates: Array, errors: Array) -> tuple[Array, Array]:
    """Returns the rates and their errors, sharpened by the prior that the yield is near 0.

    Where cash dividends are given, the forward's growth, rate − yield, is a second estimate of the
    rate. The two estimates are weighted by their inverse variances.
    """
    if not any(carry.dividends):
        return rates, errors
    # The second estimate is dropped where the surest expiry shows a yield that is not small.
    surest = errors.argmin()
    implied_yield = rates[surest] - carry.rates[surest] + carry.yields[surest]
    if implied_yield > _BORROWING + 2 * errors[surest]:
        return rates, errors
    # All expiries have the same yield, so they divide its weight. The spot may be 0.1% off.
    weights = 1 / (_BORROWING**2 + (0.001 / carry.years) ** 2) / len(rates), 1 / errors**2
    both = weights[0] * (carry.rates - carry.yields) + weights[1] * rates.clip(-1, 1)
    return both / sum(weights), sum(weights) ** -0.5


def _pooled(years: Array, rates: Array, errors: Array) -> tuple[Array, Array]:
    """Returns the posterior mean and deviation of the zero rates, given each expiry's estimate.

    The prior is a Gaussian random walk in the maturity. An estimate that strays far from the curve
    loses its weight, so that a stale expiry does not bend it.
    """
    steps = np.diff(np.eye(len(years)), axis=0) / (_RATE_WALK * np.sqrt(np.diff(years)))[:, None]
    prior_precision = steps.T @ steps + np.eye(len(years)) / (len(years) * _USUAL_RATE**2)
    rates = rates.clip(-1, 1)
    weights = 1 / (errors**2 + (2 * _STRAY_RATE) ** 2)
    for _ in range(_REWEIGHTINGS):
        covariance = np.linalg.inv(prior_precision + np.diag(weights))
        curve = covariance @ (weights * rates)
        straying = (rates - curve) ** 2 / (errors**2 + (_STRAY_RATE + _STRAY_DISCOUNT / years) ** 2)
        weights = 1 / (errors**2 + _LEAST_RATE_ERROR**2) / (1 + straying / 4) ** 3
    return curve, np.sqrt(covariance.diagonal())
