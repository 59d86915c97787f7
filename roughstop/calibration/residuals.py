"""What the misses of a fit say about the quotes: which are stale, and where a forward is off."""

import numpy as np
from scipy.ndimage import median_filter

from roughstop.arrays import Array, Mask
from roughstop.calibration.black import call_delta, vega
from roughstop.calibration.smiles import Smiles

_NEIGHBOURS, _LEAST_QUOTES = 7, 4
_FAR, _FAR_STEPS = 0.01, 6  # in volatility, and in usual steps of the miss from strike to strike
_SIGNIFICANT = 3.0


def stale_quotes(smiles: Smiles, misses: Array) -> Mask:
    """Those whose whole spread lies far from their neighbours, with the model's smile off and on.

    The first test knows the shape of a smile. The second clears what is only the model's misfit.
    """
    stale, halves = np.zeros(len(misses), dtype=bool), (smiles.asks - smiles.bids) / 2
    for own in smiles.by_row:
        if len(own) < _LEAST_QUOTES:
            continue
        size = min(_NEIGHBOURS, len(own) - 1 | 1)
        off = np.abs(misses[own] - median_filter(misses[own], size, mode="mirror"))
        far = max(_FAR, _FAR_STEPS * float(np.quantile(np.abs(np.diff(misses[own])), 0.4)))
        suspect = off - halves[own] > far
        sound = own[~suspect]
        for each in own[suspect]:
            distances = smiles.k[sound] - smiles.k[each]
            near = np.abs(distances).argsort()[:_LEAST_QUOTES]
            powers = np.vander(distances[near], min(len(near), 3))
            expected = np.linalg.lstsq(powers, smiles.mids[sound[near]])[0][-1:].sum()
            stale[each] = abs(smiles.mids[each] - expected) - halves[each] > _FAR
    return stale


def forward_shifts(smiles: Smiles, misses: Array, among: Mask) -> Array:
    """For those expiries: the change of the log-forward at which puts and calls make one smile.

    It is NaN where either side is missing, and 0 where their gap is lost in the misfit.
    """
    quotes, shifts = smiles.quotes, np.full(len(among), np.nan)
    for expiry, own in zip(smiles.expiries, smiles.by_row, strict=True):
        signs = quotes.signs[own] * ~quotes.in_volatility[own]
        if not among[expiry] or min(np.sum(signs > 0), np.sum(signs < 0)) < 2 or len(own) < 5:
            continue
        k, deviation = smiles.k[own], (smiles.mids * quotes.roots)[own]
        slopes = (call_delta(k, deviation) - (signs < 0)) / vega(k, deviation) / quotes.roots[own]
        smooth = np.vander(k / deviation, min(len(own) - 2, 5))
        both = np.c_[slopes, misses[own]]
        slopes, left = (both - smooth @ np.linalg.lstsq(smooth, both)[0]).T
        shift = slopes @ left / (size := slopes @ slopes + 1e-12)
        noise = np.sum((left - shift * slopes) ** 2) / (len(own) - smooth.shape[1] - 1)
        shifts[expiry] = shift * (shift**2 > _SIGNIFICANT**2 * noise / size)
    return shifts
