"""The exercise dates that stand for "at any time"."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.methods.presets import AmericanDates
from roughstop.schema.times import SAME_TIME

_TABLE = np.linspace(0, 1, 4097) ** 4  # fractions of the maturity
_PERIODS = 32  # about as many as an American has at `fast`
_RAMP = 0.2  # the fraction of the maturity over which the periods grow to their full length
_FINEST = 2e-5  # and the fraction down to which they shrink geometrically towards today


def carry_bound(market: Market, sign: int, maturity: float, deviation: float) -> float:
    """Returns about the most that putting exercise off costs a year, in spots; 0 if it never does.

    That is the interest on a put's strike or the yield on a call's spot, for options as far in
    the money as any that are still held. `deviation` is that of the log-spot in the first year.
    A rate that is higher for less than a period, as in a curve that was implied from daily
    expiries, counts with its mean over that period.
    """
    assert market.dividend_yield is not None
    earned, paid = (market.rate, market.dividend_yield)[::-sign]
    whole = np.array([0.0, maturity])
    most, least = float(earned.extremes(whole)[1][0]), float(paid.extremes(whole)[0][0])
    if len(earned.times) + len(paid.times) > 2:
        edges = np.linspace(0.0, maturity, _PERIODS + 1)
        means = [each.integrals(edges) * (_PERIODS / maturity) for each in (earned, paid)]
        most = min(most, max(1.001 * float(means[0].max()), most / _PERIODS))
        least = max(least, min(1.001 * float(means[1].min()), least / _PERIODS))
    depth = 1 + min(1.5 * deviation, 1.0)
    return max(most, 0.0) * depth + max(-least, 0.0)


def american_dates(
    events: Sequence[float], carry: float, rule: AmericanDates, least: float, ratio: int
) -> Array:
    """Returns the Bermudan dates, from 0 to maturity, that stand for American exercise.

    Every `ratio`-th date makes the second grid, and those hold the `events`, such as dividends,
    which rise to the maturity. The others lie evenly between, so that extrapolation is exact where
    waiting costs the whole carry. Their number is `least` or more, and keeps carry × period, which
    is about the width of the bounds, near `rule.width`. They crowd towards today, so that a spot
    next to the exercise boundary is seen as such.
    """
    maturity = events[-1]
    # Beyond a year the bounds may be wider, and the extrapolated value needs few more dates.
    periods = carry * min(maturity, maturity**0.25) / rule.width
    periods = max(min(max(periods, rule.least), rule.most), least / (1 + _RAMP))
    ramp = 2 * np.sqrt(_RAMP * np.minimum(_TABLE, _RAMP)) + np.maximum(_TABLE - _RAMP, 0)
    counted = periods * ramp + rule.crowding * np.log1p(np.sqrt(_TABLE / _FINEST))
    dates = [np.zeros(1)]
    for start, end in pairwise([0.0, *events]):
        first, last = np.interp(np.array([start, end]) / maturity, _TABLE, counted)
        numbers = np.linspace(first, last, math.ceil((last - first) / ratio) + 1)[1:-1]
        coarse = np.concatenate([[start], maturity * np.interp(numbers, counted, _TABLE), [end]])
        between = np.arange(1, ratio * (len(coarse) - 1) + 1) / ratio
        dates.append(np.interp(between, np.arange(len(coarse)), coarse))
    return np.concatenate(dates)


def dividend_times(market: Market) -> list[float]:
    """Returns the distinct times of the cash dividends after today."""
    times = [0.0]
    for cash in market.dividends:
        if cash.time > times[-1] + SAME_TIME:
            times.append(cash.time)
    return times[1:]
