"""A surface's volatility at any expiry and strike. docs/mathematics.md states the rule.

k is the log-moneyness, and a deviation is volatility·√maturity.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from threading import RLock
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from roughstop.arrays import Array
from roughstop.market.calendar import Calendar
from roughstop.market.curves import shifted_volatility
from roughstop.market.market import Shift
from roughstop.marks.convex import between_nodes, without_butterflies
from roughstop.marks.shapes import LEAST_PART, REACH, Shape, Shapes
from roughstop.schema.surface import Smile
from roughstop.schema.times import LEAST_MATURITY

SAME_EXPIRY = 1e-7  # in years, some three seconds
_STEP = 0.04  # in x, of the grid on which a smile is freed of arbitrage
_FURTHEST = 30.0  # in k
_LEEWAY = 1e-6  # in k, by which a strike may lie beyond the points and count as within


class Points(NamedTuple):
    """The points of one expiry."""

    years: float
    k: Array
    volatilities: Array

    @property
    def deviations(self) -> Array:
        return self.volatilities * math.sqrt(self.years)


class SurfaceSection(NamedTuple):
    """The surface at one expiry, as `deviations` on a fine grid of `k`."""

    k: Array
    deviations: Array

    def at(self, k: Array) -> Array:
        """Returns the deviations at any k, by a cubic that may not overshoot at a kink."""
        k = k.clip(self.k[0], self.k[-1])
        around = (np.searchsorted(self.k, k) - 2).clip(0, len(self.k) - 4) + np.arange(4)[:, None]
        x, y = self.k[around], self.deviations[around]
        least = y.min(0)
        for order in (1, 2, 3):  # Neville's scheme
            low, high = x[:-order], x[order:]
            y = y[:-1] + (y[1:] - y[:-1]) * (k - low) / (high - low)
        return between_nodes(self.k, self.deviations, k, np.maximum(y[0], least / 2))


def points_of(
    smiles: Sequence[Smile], calendar: Calendar, shift: Shift | None = None
) -> list[Points]:
    """Returns the points of the expiries that have not passed, today or after a `shift`."""
    shift = shift or Shift()
    return [
        Points(
            years,
            np.log(each.moneyness),
            shifted_volatility(np.array(each.volatilities), shift.volatility),
        )
        for each in smiles
        if (years := calendar.years(each.time) - shift.years) >= LEAST_MATURITY
    ]


class Surface:
    """The volatilities that are exact at the `points`, and elsewhere follow the model's `shapes`.

    A caller that has the `own_shapes` already may pass them as `known`.
    """

    def __init__(
        self, points: list[Points], shapes: Shapes, known: list[Shape] | None = None
    ) -> None:
        self._known = known
        self.points, self.shapes = points, shapes
        self._years = [each.years for each in points]
        self._sections: dict[float, SurfaceSection] = {}
        self._floors: list[tuple[Array, Array]] = []
        self._lock = RLock()

    @cached_property
    def own_shapes(self) -> list[Shape]:
        """The model's smile at each of the surface's expiries."""
        return self._known or self.shapes.at(np.array(self._years))

    def volatilities(self, years: float, k: Array) -> Array:
        with self._lock:
            section = self._section(years)
        return section.at(k) / math.sqrt(years)

    def outside(self, years: float, k: Array) -> Array:
        """Returns whether each option lies beyond the expiries, or beyond the strikes around it."""
        first, last = self._around(years)
        if first < 0 or last == len(self.points):
            return np.ones(len(k), dtype=bool)
        before, after = self.points[first], self.points[last]
        weight = (years - before.years) / (after.years - before.years) if last > first else 0.0
        low, high = (1 - weight) * before.k[[0, -1]] + weight * after.k[[0, -1]]
        return np.asarray((k < low - _LEEWAY) | (k > high + _LEEWAY))

    def _around(self, years: float) -> tuple[int, int]:
        """Returns the indexes of the expiries before and after; twice its own, if it has one."""
        after = bisect_left(self._years, years - SAME_EXPIRY)
        same = after < len(self._years) and self._years[after] < years + SAME_EXPIRY
        return after - (not same), after

    def _section(self, years: float) -> SurfaceSection:
        if years not in self._sections:
            first, last = self._around(years)
            found = self._quoted(first) if first == last else self._unquoted(years, first, last)
            self._sections[years] = found
        return self._sections[years]

    def _quoted(self, index: int) -> SurfaceSection:
        """Returns one of the surface's own expiries: the model's smile plus a cubic spline.

        The spline is in x, and flat at both ends. Beyond the points, the total variance is kept
        above that of the earlier expiries, and below that of the later ones' points.
        """
        points, shape = self.points[index], self.own_shapes[index]
        k = _grid(shape, points.k)
        found = self._corrected(index, k)
        beyond = (k < points.k[0]) | (k > points.k[-1])
        own, wings = found[beyond], k[beyond]
        if index:
            own = np.maximum(own, np.interp(wings, *self._floor(index - 1)))
        for later in self.points[index + 1 :]:
            if later.k[0] < points.k[0] or later.k[-1] > points.k[-1]:
                own = np.minimum(own, np.interp(wings, later.k, later.deviations, np.inf, np.inf))
        found[beyond] = own
        return SurfaceSection(k, without_butterflies(k, found, np.searchsorted(k, points.k)))

    def _corrected(self, index: int, k: Array, smooth: bool = True) -> Array:
        """Returns the deviations of the model's smile plus the correction, or a linear one."""
        points, shape = self.points[index], self.own_shapes[index]
        return shape.corrected(points.k, points.volatilities, k, smooth) * math.sqrt(points.years)

    def _floor(self, index: int) -> tuple[Array, Array]:
        """Returns k and the highest deviations up to an expiry, which its own points replace."""
        while (at := len(self._floors)) <= index:
            k, points = _grid(self.own_shapes[at]), self.points[at]
            found = self._corrected(at, k, smooth=False)
            if at:
                beyond = (k < points.k[0]) | (k > points.k[-1])
                found = np.maximum(found, beyond * np.interp(k, *self._floors[-1]))
            self._floors.append((k, found))
        return self._floors[index]

    def _unquoted(self, years: float, first: int, last: int) -> SurfaceSection:
        """Returns another expiry, whose total variance is kept between those around it."""
        shape = self.shapes.at(np.array([years]))[0]
        k, root = _grid(shape), math.sqrt(years)
        found = shape.at(k) * root
        around = {i: self._section(self._years[i]).at(k) for i in (first, last) if self._has(i)}
        if len(around) == 2:
            found *= np.sqrt(self._ratios(shape, k, first))
        else:  # before the first expiry, or after the last
            [(index, deviations)] = around.items()
            volatilities = deviations / math.sqrt(self._years[index])
            added = volatilities - self.own_shapes[index].at(k)
            found = np.maximum(found + added * root, LEAST_PART * volatilities * root)
        found = np.maximum(np.minimum(found, around.get(last, np.inf)), around.get(first, 0.0))
        return SurfaceSection(k, without_butterflies(k, found))

    def _has(self, index: int) -> bool:
        return 0 <= index < len(self.points)

    def _ratios(self, shape: Shape, k: Array, first: int) -> Array:
        """Returns the surface's variance over the model's, between two expiries.

        Their product with the model's ∫xi is a monotone cubic through the nearest four expiries, of
        which today may be one. Its clock is ∫xi. But steps of xi that lie at the expiries, as a
        fit's do, say nothing about the time between them, and then the clock is the calendar.
        """
        indexes = [each for each in range(first - 1, first + 3) if self._has(each)]
        shapes = [self.own_shapes[each] for each in indexes]
        totals = []
        for own in shapes:
            there = k * (own.deviation / shape.deviation) ** self.shapes.stretch
            ratio = self._section(own.years).at(there) / (own.at(there) * math.sqrt(own.years))
            totals.append((ratio * own.deviation) ** 2)
        xi, (start, end) = self.shapes.xi(self._years[first + 1]), self._years[first : first + 2]
        silent = xi.steps and not any(start + SAME_EXPIRY < t < end - SAME_EXPIRY for t in xi.times)
        *clock, now = (
            each.years if silent else each.deviation**2 + 1e-9 * each.years
            for each in (*shapes, shape)
        )
        if not first:
            clock, totals = [0.0, *clock], [0 * k, *totals]
        return np.asarray(PchipInterpolator(clock, totals)(now) / shape.deviation**2)


def _grid(shape: Shape, points: Array | None = None) -> Array:
    """Returns rising values of k that are even in x, with any `points` in place of the nearest."""
    low, high = REACH
    if points is not None:
        knots = shape.place(points)
        low, high = min(low, knots[0] - 1), max(high, knots[-1] + 1)
    furthest = math.asinh(_FURTHEST / shape.deviation)
    x = np.arange(max(low, -furthest), min(high, furthest), _STEP)
    if points is None:
        return np.asarray(shape.deviation * np.sinh(x))
    clear = np.searchsorted(knots, x - 0.4 * _STEP) == np.searchsorted(knots, x + 0.4 * _STEP)
    return np.sort(np.append(shape.deviation * np.sinh(x[clear]), points))
