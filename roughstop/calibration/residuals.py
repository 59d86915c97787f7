"""What a fit's residuals say about the quotes: which are stale, and where a forward is off.

A residual is a quote's mid volatility less the model's, and `residuals` is [quotes].
"""

import numpy as np
from scipy.ndimage import median_filter

from roughstop.arrays import Array, Mask
from roughstop.calibration.calendars import FAR
from roughstop.calibration.smiles import Smiles
from roughstop.market.black import call_delta, vega

_WINDOW = 7  # strikes in the running median
_LEAST_QUOTES = 4  # that a smile needs for any to be called stale
_FAR_STEPS = 6  # in usual changes of the residual from one strike to the next
_SIGNIFICANT = 3.0  # standard errors


def stale_quotes(smiles: Smiles, residuals: Array) -> Mask:
    """Returns, as [quotes], the used ones that are `stale_in_smile`."""
    stale = np.zeros(len(residuals), dtype=bool)
    for own in smiles.by_smile:
        stale[own] = stale_in_smile(
            smiles.k[own], smiles.bids[own], smiles.asks[own], residuals[own]
        )
    return stale


def stale_in_smile(k: Array, bids: Array, asks: Array, residuals: Array) -> Mask:
    """Returns whether a whole spread lies far from its neighbours, for one expiry and rising `k`.

    A quote is suspect if its residual lies far from their running median, a test that allows for
    the smile's shape. It is stale if its volatility also lies far from a parabola through the
    nearest unsuspected quotes, a test that clears what is only the model's misfit.
    """
    stale, mids, halves = np.zeros(len(k), dtype=bool), (bids + asks) / 2, (asks - bids) / 2
    if len(k) < _LEAST_QUOTES:
        return stale
    window = min(_WINDOW, (len(k) - 1) | 1)  # odd
    off = np.abs(residuals - median_filter(residuals, window, mode="mirror"))
    far = max(FAR, _FAR_STEPS * float(np.quantile(np.abs(np.diff(residuals)), 0.4)))
    suspect = off - halves > far
    for each in np.flatnonzero(suspect):
        distances = k[~suspect] - k[each]
        near = np.abs(distances).argsort()[:_LEAST_QUOTES]
        powers = np.vander(distances[near], min(len(near), 3))
        expected = np.linalg.lstsq(powers, mids[~suspect][near])[0][-1:].sum()
        stale[each] = abs(mids[each] - expected) - halves[each] > FAR
    return stale


def forward_shifts(smiles: Smiles, residuals: Array, among: Mask) -> Array:
    """Returns the change of each log-forward [expiries] at which puts and calls make one smile.

    A forward that is too low by ε raises a price's implied volatility by ε·delta/vega, which jumps
    where the puts give way to the calls. ε is the slope of the residuals on delta/vega, in a
    regression that also holds a polynomial in the standardised log-strike.

    The shift is 0 where it is not significant. It is NaN outside `among`, and where a smile has too
    few puts or calls that are quoted in money.
    """
    quotes, shifts = smiles.quotes, np.full(len(among), np.nan)
    for expiry, own in zip(smiles.expiries, smiles.by_smile, strict=True):
        signs = quotes.signs[own] * ~quotes.in_volatility[own]
        if not among[expiry] or min(np.sum(signs > 0), np.sum(signs < 0)) < 2 or len(own) < 5:
            continue
        k, root_years = smiles.k[own], quotes.root_years[own]
        deviation = smiles.mids[own] * root_years
        slopes = (call_delta(k, deviation) - (signs < 0)) / vega(k, deviation) / root_years
        smooth = np.vander(k / deviation, min(len(own) - 2, 5))
        both = np.c_[slopes, residuals[own]]
        x, y = (both - smooth @ np.linalg.lstsq(smooth, both)[0]).T
        shift = x @ y / (information := x @ x + 1e-12)
        variance = np.sum((y - shift * x) ** 2) / (len(own) - smooth.shape[1] - 1)
        shifts[expiry] = shift * (shift**2 > _SIGNIFICANT**2 * variance / information)
    return shifts
