"""The removal of butterfly arbitrage: prices that are made convex in the strike."""

import numpy as np
from scipy.optimize import isotonic_regression

from roughstop.arrays import Array, Indexes
from roughstop.market.black import MOST_DEVIATION, implied_deviation, intrinsic_value, time_value

_ROUNDING = 1e-13  # in forwards


def minorant(x: Array, y: Array) -> Array:
    """Returns the greatest convex function that is nowhere above the points, at their rising x."""
    if len(x) < 3:
        return y
    widths = np.diff(x)
    slopes = np.diff(y) / widths
    if (slopes[1:] >= slopes[:-1]).all():
        return y
    corners = isotonic_regression(slopes, weights=widths).blocks
    return np.asarray(np.minimum(np.interp(x, x[corners], y[corners]), y))


def puts(k: Array, deviations: Array) -> Array:
    """Returns Black's undiscounted puts on a forward of 1."""
    return np.asarray(time_value(k, deviations) + intrinsic_value(k, -1))


def lowered_puts(k: Array, values: Array) -> Array:
    """Returns the highest puts without arbitrage that are nowhere above `values`.

    A put struck at 0 is worthless, and no call is worth more than one of a lower strike.
    """
    strikes = np.exp(k)
    calls = np.minimum.accumulate(values + 1 - strikes)
    values = np.where(values + 1 - strikes > calls + _ROUNDING, calls + strikes - 1, values)
    return minorant(np.append(0.0, strikes), np.append(0.0, values))[1:]


def between_nodes(nodes: Array, known: Array, k: Array, deviations: Array) -> Array:
    """Returns deviations at `k`, moved to where they are convex with the `known` ones at `nodes`.

    A price lies below the chord of its own cell, and above those of the two neighbours.
    """
    cells = (np.searchsorted(nodes, k) - 1).clip(1, len(nodes) - 3) + np.arange(-1, 3)[:, None]
    x, y = np.exp(nodes[cells]), puts(nodes[cells], known[cells])
    before, own, after = y[:-1] + np.diff(y, axis=0) / np.diff(x, axis=0) * (np.exp(k) - x[:-1])
    given, inside = puts(k, deviations), (k > nodes[1]) & (k < nodes[-2])
    found = np.where(inside, np.minimum(np.maximum(given, np.maximum(before, after)), own), given)
    return _changed(k, deviations, given, found)


def without_butterflies(k: Array, deviations: Array, kept: Indexes | None = None) -> Array:
    """Returns a smile's deviations at the rising `k`, changed only where they hold arbitrage.

    The points with the indexes `kept` stay, unless they hold arbitrage among themselves. Each gets
    a tangent that lies below its neighbours. The smile is raised to those tangents, and then
    lowered to its greatest convex minorant, which they bound from below.
    """
    deviations = deviations.clip(max=MOST_DEVIATION)
    given = puts(k, deviations)
    found = lowered_puts(k, given)
    if kept is not None and (given[kept] - found[kept]).max() > _ROUNDING:
        strikes = np.exp(k)
        x, y = strikes[kept], lowered_puts(k[kept], given[kept])
        chords = np.append(np.diff(y, prepend=0.0) / np.diff(x, prepend=0.0), 1.0)
        slopes = np.gradient(given, strikes)[kept].clip(chords[:-1], chords[1:])
        following = np.searchsorted(x, strikes)
        sides = (following - 1).clip(min=0), following.clip(max=len(x) - 1)
        tangents = [y[each] + slopes[each] * (strikes - x[each]) for each in sides]
        raised = np.max([given, *tangents], axis=0)
        raised[kept] = y
        found = lowered_puts(k, raised)
    return _changed(k, deviations, given, found)


def _changed(k: Array, deviations: Array, given: Array, found: Array) -> Array:
    """Returns the deviations of the puts `found`, which are as before where those are `given`."""
    if len(changed := np.flatnonzero(np.abs(found - given) > _ROUNDING)):
        values = (found - intrinsic_value(k, -1))[changed]
        implied, deviations = implied_deviation(k[changed], values), deviations.copy()
        deviations[changed] = np.where(np.isnan(implied), deviations[changed], implied)
    return deviations
