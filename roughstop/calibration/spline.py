"""One expiry of a surface: the smoothest correction to the model's smile that meets the spreads.

The correction is a natural cubic spline, on knots that are even in x. With r for a
quote's distance from its mid in half-spreads, the values at the knots minimise

    Σ (r² + _HINGE·(|r| − _INSIDE)₊²) + roughness + penalties for arbitrage,

by Gauss-Newton steps. A quote that stays far outside loses its weight, so that it cannot pull its
neighbours out too.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from roughstop.arrays import Array
from roughstop.marks.convex import without_butterflies
from roughstop.marks.shapes import REACH, Shape
from roughstop.marks.surface import Points

# `benchmarks.marks` set these.
_SPACING, _LEAST_KNOTS, _MOST_KNOTS = 0.11, 16, 56  # in x
_NARROWEST = 2e-4  # in the log-moneyness
_HINGE, _INSIDE, _OUTLYING = 25.0, 0.6, 1.0  # the last two in half-spreads
_USUAL = 3.0, 1.0, 1.0  # the correction's first three derivatives in x, over the volatility
_LEAST_HALF = 5e-4  # of the volatility: a tighter quote counts as this wide
_LEAST_DENSITY = 2e-4  # over a lognormal's; quotes of a cent or two leave next to none
_ARBITRAGE = 1e5, 1e8  # the weights of a density's shortfall, and of a relative excess of deviation
_CALENDAR = 0.9995  # the most that a deviation may be of a later one
_CHECKS, _MOST_STEPS, _SETTLED = 3, 30, 2e-5  # the first for each knot, the last in volatility


class Spreads(NamedTuple):
    """The bids and asks of one expiry in volatility, at the log-moneynesses `k`.

    A bid of 0 bounds nothing. `pulls` are the weights with which the mids attract the smile.
    """

    k: Array
    bids: Array
    asks: Array
    pulls: Array


def fit_smile(shape: Shape, spreads: Spreads, later: list[Points]) -> Points:
    """Returns points that span the quotes, with no butterfly and no variance above `later` ones."""
    places, root = shape.place(spreads.k), math.sqrt(shape.years)
    first, span = places.min(), np.ptp(places)
    if span < _SPACING / 10 or np.ptp(spreads.k) < _NARROWEST:  # one strike, in effect
        k, level = spreads.k[:1], np.mean(spreads.bids + spreads.asks, keepdims=True) / 2
        return Points(shape.years, k, np.minimum(level, _ceiling(k, later) / root))
    count = int(np.clip(span / _SPACING + 2, _LEAST_KNOTS, _MOST_KNOTS))
    spline, checked, differences = _basis(count)
    step = span / (count - 1)
    x = first + step * np.arange(_CHECKS * (count - 1) + 1) / _CHECKS
    k, size = shape.deviation * np.sinh(x), float(shape.at(np.zeros(1))[0])
    roughness = sum(
        each * step ** (1 - 2 * order) / (usual * size) ** 2
        for order, (each, usual) in enumerate(zip(differences, _USUAL, strict=True), 1)
    )
    mids = (spreads.bids + spreads.asks) / 2
    halves = np.maximum((spreads.asks - spreads.bids) / 2, _LEAST_HALF * mids)
    design = spline((places - first) / step) / halves[:, None]
    targets = (mids - shape.at(spreads.k)) / halves
    guard = _Guard(shape, x, checked / step ** np.arange(3)[:, None, None], _ceiling(k, later))

    normal = design.T @ (spreads.pulls[:, None] * design) + roughness
    right = design.T @ (spreads.pulls * targets)
    found: Array = np.asarray(np.linalg.solve(normal, right))
    for number in range(_MOST_STEPS):
        r = design @ found - targets
        excess = (np.abs(r) - _INSIDE).clip(min=0)
        trust = 1 / (1 + (excess / _OUTLYING) ** 2 * (number > 0))
        hinged, pulls = _HINGE * trust * (excess > 0), spreads.pulls * np.sqrt(trust)
        rows, shortfalls = guard.violated(found)
        normal = design.T @ ((pulls + hinged)[:, None] * design) + roughness + rows.T @ rows
        slope = design.T @ (pulls * r + hinged * np.sign(r) * excess) + roughness @ found
        move = np.linalg.solve(normal, rows.T @ shortfalls - slope)
        found = found + move * (1.0 if number < _MOST_STEPS // 2 else 0.5)
        if np.abs(move).max() < _SETTLED:
            break
    knots = k[::_CHECKS]
    volatilities = np.maximum(shape.at(knots) + found, 0.1 * mids.min())
    deviations = np.minimum(volatilities * root, guard.ceiling[::_CHECKS])
    return Points(shape.years, knots, without_butterflies(knots, deviations) / root)


class _Guard:
    """The conditions for no arbitrage at the places `x`, as linear penalties on the knots' values.

    For the deviation s as a function of k, the density over that of a lognormal is (Gatheral, 2006)

        g = (1 − k·s′/s)² − (s·s′)²/4 + s·s″.

    `basis` [3, places, knots] gives the correction and its two derivatives in x.
    """

    def __init__(self, shape: Shape, x: Array, basis: Array, ceiling: Array) -> None:
        inside = (x > REACH[0]) & (x < REACH[1])
        model = np.array([shape.spline(x.clip(*REACH), n) * (inside | (not n)) for n in range(3)])
        both = math.sqrt(shape.years) * np.concatenate([basis, model[..., None]], 2)
        rate = 1 / (shape.deviation * np.cosh(x))[:, None]
        both[2] = (both[2] - np.tanh(x)[:, None] * both[1]) * rate**2
        both[1] *= rate
        self._basis, self._model = both[..., :-1], both[..., -1]
        self._k = shape.deviation * np.sinh(x)
        self.ceiling, self._least = ceiling, 0.05 * self._model[0]

    def violated(self, values: Array) -> tuple[Array, Array]:
        """Returns the weighted derivatives and shortfalls of the conditions that bind."""
        s, slope, bend = self._model + self._basis @ values
        s, k = np.maximum(s, self._least), self._k
        lead = 1 - k * slope / s
        lacking = _LEAST_DENSITY - (lead**2 - (s * slope) ** 2 / 4 + s * bend)
        over = 1 - self.ceiling.clip(max=2 * s) / s
        dense, capped = lacking > 0, over > 0
        factors = np.array(
            [
                2 * lead * k * slope / s**2 - s * slope**2 / 2 + bend,
                -2 * lead * k / s - s * s * slope / 2,
                s,
            ]
        )
        by_density = (factors[:, dense, None] * self._basis[:, dense]).sum(0)
        by_calendar = -self._basis[0, capped] / s[capped, None]
        first, second = map(math.sqrt, _ARBITRAGE)
        rows = np.concatenate([first * by_density, second * by_calendar])
        return rows, np.concatenate([first * lacking[dense], second * over[capped]])


@lru_cache(maxsize=_MOST_KNOTS)
def _basis(count: int) -> tuple[CubicSpline, Array, list[Array]]:
    """Returns the spline of each knot, its derivatives at the checks, and DᵀD for differences D."""
    identity = np.eye(count)
    spline = CubicSpline(np.arange(count), identity, bc_type="natural")
    checks = np.arange(_CHECKS * (count - 1) + 1) / _CHECKS
    differences = [np.diff(identity, order, axis=0) for order in (1, 2, 3)]
    return spline, np.array([spline(checks, n) for n in range(3)]), [d.T @ d for d in differences]


def _ceiling(k: Array, later: list[Points]) -> Array:
    """Returns the most that the deviations may be, which is infinite where no later point is."""
    found = np.full(len(k), np.inf)
    for each in later:
        found = np.minimum(found, np.interp(k, each.k, each.deviations, np.inf, np.inf))
    return np.asarray(_CALENDAR * found)
